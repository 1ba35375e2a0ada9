"""The real-time market: one SCED after another, each from where the last left the units."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...data.case import Case
from ...data.clock import minute_of
from ...data.commitment_terms import no_terms
from ...data.initial_conditions import InitialConditions
from ...data.settings import Settings
from ..intervals.horizon import Commitment, Horizon
from ..intervals.interval import DispatchInterval
from ..parts.storage import limited_by_energy
from ..problems import build_real_time_elmp
from .band import ScheduleBands, clear_within_band
from .clearing import Clearer, Clears
from .conduct import conduct_in
from .following import follow_schedule
from .intraday import Recommitment
from .outlook import Outlook
from .schedule import DayAheadSchedule
from .solution import Solution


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
        self._recommitment = Recommitment(case, settings, schedule, outlook)
        self._clearer = clearer
        self._elmp_clearer = Clearer()

    def step(self, interval: DispatchInterval, initial: InitialConditions) -> Solution:
        """Clear one interval. Any look-ahead is solved with it, but does not bind."""
        assert interval.start is not None
        settings = self.settings
        minute = minute_of(interval.start)
        initial = self._recommitment.review(interval.start, initial)
        intervals = [limited_by_energy(interval, initial)]
        if settings.rt_look_ahead:
            intervals += self.outlook.intervals(interval.start, 1 + settings.rt_look_ahead, interval.minutes)[1:]
        dispatched = self._dispatch(intervals, minute, initial)
        for minutes, step in self._recommitment.rescues(interval.start):
            if self._recommitment.is_in_trouble(dispatched.solutions[0]):
                before = initial
                initial = self._recommitment.rescue(dispatched.solutions[0], initial, minutes, step)
                if not initial.has_same_calls(before):
                    dispatched = self._dispatch(intervals, minute, initial)
        solution = dispatched.solutions[0]
        conduct = conduct_in(solution.interval, solution.dispatch, solution.reach, initial, self.schedule, self.outlook)
        solution = self._with_elmp(dispatched, initial)
        solution = replace(solution, scheduled=self.schedule.at(minute), conduct=conduct)
        has_ended = ~solution.interval.online & (initial.called_until <= minute + interval.minutes)
        called_on = np.where(has_ended, no_terms(len(has_ended)), initial.called_on)
        return solution.following(replace(initial, called_on=called_on, is_held_back=conduct.is_held_back))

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

    def _with_elmp(self, dispatched: _Dispatched, initial: InitialConditions) -> Solution:
        """With the prices if online fast-start units could run anywhere from 0 MW up to what they can reach."""
        horizon, commitment, solutions = dispatched
        first = solutions[0]
        is_relaxed = horizon.case.units.commitment.fast_start & first.interval.online & (first.interval.pmax_mw > 0)
        if not is_relaxed.any() or not self.settings.settles_under("elmp"):
            return first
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
        prices, certificate = self._elmp_clearer.elmp(build, horizon)
        return replace(first, elmp=prices[0], certificates=(*first.certificates, certificate))
