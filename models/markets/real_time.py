"""The real-time market: one SCED after another, each from where the last left the units."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial
from typing import NamedTuple

import numpy as np

from ...data.case import Case
from ...data.clock import MINUTES_PER_HOUR, minute_of
from ...data.initial_conditions import InitialConditions
from ...data.settings import Settings
from ..intervals.horizon import Commitment, Horizon
from ..intervals.interval import DispatchInterval
from ..parts.storage import limited_by_energy
from ..pricing.prices import Prices
from ..problems import build_real_time_elmp
from .band import ScheduleBands, clear_within_band
from .clearing import Clearer, Clears
from .following import follow_schedule
from .intraday import recommit, start_fast_units
from .schedule import DayAheadSchedule
from .solution import Solution

Outlook = Callable[[datetime, int, int], list[DispatchInterval]]  # as seen at a time: so many of so many minutes
STRESS_MW = 1


class _Dispatched(NamedTuple):
    horizon: Horizon
    commitment: Commitment
    solutions: list[Solution]


class RealTime:
    """One day's real-time market, on top of its day-ahead schedule."""

    def __init__(
        self, case: Case, settings: Settings, schedule: DayAheadSchedule, outlook: Outlook, clearer: Clears
    ) -> None:
        self.settings = settings
        self.schedule = schedule
        self.outlook = outlook
        self._bands = ScheduleBands(case, settings, schedule)
        self._clearer = clearer
        self._elmp_clearer = Clearer()

    def step(self, interval: DispatchInterval, initial: InitialConditions) -> Solution:
        """Clear one interval. Any look-ahead is solved with it, but does not bind."""
        assert interval.start is not None
        settings = self.settings
        minute = minute_of(interval.start)
        initial = self._recommitted(interval.start, initial)
        intervals = [limited_by_energy(interval, initial)]
        if settings.rt_look_ahead:
            intervals += self.outlook(interval.start, 1 + settings.rt_look_ahead, interval.minutes)[1:]

        dispatched = self._dispatch(intervals, minute, initial)
        if settings.fast_starts and dispatched.solutions[0].outcome.shortage_mw:
            called = start_fast_units(dispatched.solutions[0], minute, initial)
            if called is not None:
                initial = called
                dispatched = self._dispatch(intervals, minute, initial)

        outcome = dispatched.solutions[0].outcome
        initial = replace(initial, stressed=outcome.shortage_mw + outcome.violation_mw > STRESS_MW)
        day_ahead_mw = self.schedule.mw[self.schedule.index(minute)]
        solution = replace(dispatched.solutions[0], elmp=self._elmp(dispatched, initial), day_ahead_mw=day_ahead_mw)
        return solution.following(initial)

    def _recommitted(self, start: datetime, initial: InitialConditions) -> InitialConditions:
        """On the hour, look again at the commitment of the next `recommit_h` hours of the day."""
        schedule = self.schedule
        minute = minute_of(start)
        if not self.settings.recommit_h or (minute - schedule.first_minute) % MINUTES_PER_HOUR:
            return initial
        left_in_day = schedule.binding - schedule.index(minute)
        count = min(self.settings.recommit_h * MINUTES_PER_HOUR // schedule.minutes, left_in_day)
        return recommit(self.outlook(start, count, schedule.minutes), minute, schedule, initial)

    def _dispatch(
        self, intervals: Sequence[DispatchInterval], minute: float, initial: InitialConditions
    ) -> _Dispatched:
        minutes = intervals[0].minutes
        band = self._bands.at(minute)
        commitment = follow_schedule(intervals, self.schedule, initial, band)
        plan = self.schedule.storage_plan([minute + n * minutes for n in range(len(intervals))], minutes)
        clear = partial(self._clearer.clear, commitment=commitment, initial=initial)
        horizon, solutions = clear_within_band(Horizon(intervals, plan, band), clear)
        return _Dispatched(horizon, commitment, solutions)

    def _elmp(self, dispatched: _Dispatched, initial: InitialConditions) -> Prices | None:
        """The prices if online fast-start units could run anywhere from 0 MW up to what they can reach."""
        horizon, commitment, solutions = dispatched
        first = solutions[0]
        is_relaxed = horizon.case.units.commitment.fast_start & first.interval.online & (first.interval.pmax_mw > 0)
        if not is_relaxed.any() or not self.settings.settles_under("elmp"):
            return None
        assert commitment.ceiling_mw is not None
        ceiling_mw = np.vstack([first.reach.high_mw, commitment.ceiling_mw[1:]])
        band = horizon.band and replace(horizon.band, low_mw=np.where(is_relaxed, -np.inf, horizon.band.low_mw))
        build = partial(
            build_real_time_elmp,
            commitment=replace(commitment, ceiling_mw=ceiling_mw),
            initial=replace(initial, mw=np.where(is_relaxed, np.nan, initial.mw)),
            fast=is_relaxed,
        )
        horizon = replace(horizon, intervals=[solution.interval for solution in solutions], band=band)
        return self._elmp_clearer.relaxed_prices(build, horizon, count=1)[0]
