"""Real-time commitment: the SCUC again, on the forecast plus its present error.

It starts or keeps on any unit whose notice allows, and stops those that it started when they no longer pay. It never
takes back the day-ahead schedule.
"""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial

import numpy as np

from ...data.case import Case
from ...data.clock import MINUTES_PER_HOUR, minute_of
from ...data.initial_conditions import InitialConditions
from ...data.settings import Settings
from ..intervals.horizon import Horizon
from ..intervals.interval import DispatchInterval
from ..network.grid import Grid
from ..parts.commitment import settle_forced
from ..parts.ramping import ramp_mw
from ..parts.storage import limited_by_energy
from ..problems import build_sced, build_scuc
from ..solve.master import WarmStart
from ..solve.scuc import solve_scuc
from .calls import REVIEW_MINUTES, Choices
from .clearing import Clearer
from .opportunities import called_unit_is_losing, idle_unit_would_profit, margins_usd_per_h
from .outlook import Outlook
from .schedule import DayAheadSchedule
from .solution import Solution

RESCUE_MINUTES = 30  # beyond the fast starts' notice
TROUBLE_MW = 1e-3


class Recommitment:
    """One day's commitment in real time. It works on the calls that the initial conditions carry."""

    def __init__(self, case: Case, settings: Settings, schedule: DayAheadSchedule, outlook: Outlook) -> None:
        self.case = case
        self.settings = settings
        self.schedule = schedule
        self.outlook = outlook
        self._horizon_minutes = MINUTES_PER_HOUR * settings.recommit_h
        is_aligned = REVIEW_MINUTES % settings.real_time_minutes == 0
        self._step_minutes = REVIEW_MINUTES if is_aligned else settings.real_time_minutes
        self._clearer = Clearer()
        self._rows_at: dict[tuple[datetime | None, Grid], list[Hashable]] = {}
        self._last_solved: datetime | None = None

    def review(self, now: datetime, initial: InitialConditions) -> InitialConditions:
        """Every 15 minutes, commit over `recommit_h`. If nothing differs from day-ahead, the commitment stands."""
        minute = minute_of(now)
        is_due = (minute - self.schedule.first_minute) % REVIEW_MINUTES < self.settings.real_time_minutes
        if not (is_due and self._horizon_minutes and self._may_act(minute)):
            return initial
        is_off_plan = (initial.called_until > minute).any() or initial.is_held_back.any()
        if not is_off_plan and not self.outlook.has_news(now, self._horizon_minutes, self.schedule.gate_minute):
            return initial
        if not any(map(self._could_do_better, self._look_aheads(now, initial))):
            return initial
        return self._commit(self._choices(now, initial, self._horizon_minutes, self._step_minutes), may_stop=True)

    def rescues(self, start: datetime) -> Iterator[tuple[int, int]]:
        """The horizons to commit over at once, in turn, while an interval is short or over a limit.

        Each is given as its minutes and those of its intervals. The last has real time's own, and so sees its ramps.
        """
        if self._horizon_minutes and self._may_act(minute_of(start)) and self._last_solved != start:
            yield self._horizon_minutes, self._step_minutes
        if self.settings.fast_starts:
            parameters = self.case.units.commitment
            notice_minutes = MINUTES_PER_HOUR * parameters.notice_h.max(initial=0, where=parameters.fast_start)
            yield RESCUE_MINUTES + int(notice_minutes), self.settings.real_time_minutes

    def is_in_trouble(self, solution: Solution) -> bool:
        """Short of energy or reserve, or over a limit. With `recommit_h=0`, only energy counts."""
        outcome = solution.outcome
        other_mw = outcome.violation_mw + outcome.reserve_shortage_mw.sum() if self._horizon_minutes else 0
        return outcome.shortage_mw + other_mw > TROUBLE_MW

    def rescue(self, troubled: Solution, initial: InitialConditions, minutes: int, step: int) -> InitialConditions:
        """Add what calls relieve an interval for less than its penalty."""
        start = troubled.interval.start
        assert start is not None
        choices = self._choices(start, initial, minutes, step)
        first = choices.horizon.intervals[0]
        lasting = np.sum(margins_usd_per_h([first], [troubled.prices]), axis=0).repeat(len(choices.horizon), axis=0)
        if not troubled.outcome.shortage_mw and not idle_unit_would_profit(choices, lasting, hours_after=0):
            return initial
        return self._commit(choices, may_stop=False)

    def _may_act(self, minute: float) -> bool:
        return self.settings.fast_starts or bool(self.schedule.is_on_the_hour(minute))

    def _look_aheads(self, now: datetime, initial: InitialConditions) -> Iterator[Choices]:
        """Cheap stand-ins for the horizon: what cannot wait for the next review, and on the hour all, coarsely."""
        minute = minute_of(now)
        yield self._choices(now, initial, self._urgent_minutes(minute, initial), self._step_minutes)
        if self.schedule.is_on_the_hour(minute):
            yield self._choices(now, initial, self._horizon_minutes, self.schedule.minutes)

    def _urgent_minutes(self, minute: float, initial: InitialConditions) -> float:
        """How far ahead a need can lie that a start, or a stay, must be ordered for now."""
        units = self.case.units
        parameters = units.commitment
        crossing_minutes = (units.pmax_mw - units.pmin_mw) / ramp_mw(self.case, 1)
        notice_minutes = MINUTES_PER_HOUR * parameters.notice_h
        to_hour_minutes = -(minute + notice_minutes - self.schedule.first_minute) % MINUTES_PER_HOUR
        is_last_notice = (to_hour_minutes < REVIEW_MINUTES) & ~self.schedule.is_on_the_hour(minute)
        to_start_minutes = notice_minutes + to_hour_minutes * ~parameters.fast_start
        may_start = parameters.committable & ~initial.online & (parameters.fast_start | is_last_notice)
        to_stop_minutes = self.schedule.stop_minute(self.case, initial, minute) - minute
        leaving_minutes = np.nan_to_num(initial.mw - units.pmin_mw) / ramp_mw(self.case, 1)
        must_decide = initial.online & (to_stop_minutes < leaving_minutes + REVIEW_MINUTES)
        lead_minutes = np.append((to_start_minutes + crossing_minutes)[may_start], to_stop_minutes[must_decide])
        return lead_minutes.max(initial=0, where=lead_minutes < np.inf).clip(0, self._horizon_minutes - 1) + 1

    def _could_do_better(self, choices: Choices) -> bool:
        """At the prices of a dispatch with the standing commitment. A penalty that can be relieved shows in them."""
        horizon = choices.horizon
        build = partial(build_sced, commitment=choices.standing, initial=choices.initial)
        prices = self._clearer.relaxed_prices(build, horizon)
        for_energy, for_reserves = margins_usd_per_h(horizon.intervals, prices)
        hours_after = max(self.settings.recommit_h - len(horizon) * horizon.hours, 0)
        if called_unit_is_losing(choices, for_energy):
            return True
        return idle_unit_would_profit(choices, for_energy + for_reserves, hours_after)

    def _commit(self, choices: Choices, may_stop: bool) -> InitialConditions:
        now = choices.horizon.intervals[0].start
        assert now is not None
        self._last_solved = now
        if not (choices.may_call | (choices.initial.online & ~choices.is_due)).any():
            return choices.initial
        horizon, bounds = settle_forced(choices.horizon, choices.initial, choices.bounds(may_stop))
        build = partial(build_scuc, initial=choices.initial, bounds=bounds)
        solved = solve_scuc(build, horizon, self._warm_start(horizon), choices.standing.online)
        self._rows_at = {
            (interval.start, interval.grid): [*final, *relaxed]
            for interval, final, relaxed in zip(
                horizon.intervals, solved.binding_rows, solved.relaxed_rows, strict=True
            )
        }
        return choices.called(solved.commitment.online, self.outlook.known_by(now), may_stop)

    def _warm_start(self, horizon: Horizon) -> WarmStart:
        """The rows that bind now, and those that bound at the same times in the last commitment."""
        of_now = self._clearer.warm_start(horizon)
        return [
            [*rows, *self._rows_at.get((interval.start, interval.grid), ())]
            for interval, rows in zip(horizon.intervals, of_now, strict=True)
        ]

    def _choices(self, now: datetime, initial: InitialConditions, minutes: float, step: int) -> Choices:
        intervals = self._with_losses_as_load(self.outlook.intervals(now, int(np.ceil(minutes / step)), step))
        starts = [minute_of(now) + step * n for n in range(len(intervals))]
        intervals[0] = limited_by_energy(intervals[0], initial)
        return Choices(Horizon(intervals, self.schedule.storage_plan(starts, step)), self.schedule, initial)

    def _with_losses_as_load(self, intervals: Sequence[DispatchInterval]) -> list[DispatchInterval]:
        """They are taken to be the same share of load as day-ahead."""
        if not self.schedule.loss_share:
            return list(intervals)
        return [
            replace(each, load_mw=each.load_mw + self.schedule.loss_share * each.load_mw.clip(0)) for each in intervals
        ]
