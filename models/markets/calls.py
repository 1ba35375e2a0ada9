"""Calls: the commitments that real time adds to the day-ahead schedule. Each unit has at most one."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ...data.arrays import Bools, Floats
from ...data.clock import MINUTES_PER_HOUR, minute_of
from ...data.commitment_terms import terms_of
from ...data.initial_conditions import InitialConditions
from ..algebra import shifted
from ..intervals.horizon import Commitment, Horizon
from ..parts.commitment import CommitmentBounds, minutes_owed
from ..parts.storage import storage_units
from .following import follow_schedule
from .schedule import DayAheadSchedule

REVIEW_MINUTES = 15


def can_be_called(horizon: Horizon) -> Bools:
    """By unit. One with a store keeps to the day-ahead plan for its energy."""
    return horizon.case.units.commitment.committable & ~storage_units(horizon.case)


class Choices:
    """What real time may decide over one horizon. Arrays are intervals by units."""

    def __init__(self, horizon: Horizon, schedule: DayAheadSchedule, initial: InitialConditions) -> None:
        first_start = horizon.intervals[0].start
        assert first_start is not None
        self.horizon = horizon
        self.schedule = schedule
        self.initial = initial
        self.minute = minute_of(first_start)
        self.starts = self.minute + horizon.minutes * np.arange(len(horizon))
        self._parameters = horizon.case.units.commitment

    @cached_property
    def standing(self) -> Commitment:
        """What happens if nothing new is decided."""
        return follow_schedule(self.horizon.intervals, self.schedule, self.initial, band=None)

    @cached_property
    def is_scheduled(self) -> Bools:
        """On by the day-ahead schedule, which real time never takes back."""
        return self.schedule.online[[self.schedule.index(start) for start in self.starts]] | self._parameters.must_run

    @cached_property
    def is_due(self) -> Bools:
        """On without any call: by the schedule, or for a minimum time."""
        no_calls = replace(self.initial, called_until=np.zeros(len(self.initial.online)))
        stop_minute = self.schedule.stop_minute(self.horizon.case, no_calls, self.minute)
        runs_on = self.initial.online & (self.starts[:, None] < stop_minute)
        return self.is_scheduled | (runs_on & np.logical_and.accumulate(self.horizon.available))

    @cached_property
    def may_call(self) -> Bools:
        """Where a new call may start a unit: after its notice and its rest, and between hours only if it is fast."""
        parameters = self._parameters
        minutes_ahead = (self.starts - self.minute)[:, None]
        is_on_the_hour = self.schedule.is_on_the_hour(self.starts)[:, None]
        is_in_time = minutes_ahead >= MINUTES_PER_HOUR * parameters.notice_h - 1e-6
        has_rested = self.initial.online | (minutes_ahead >= minutes_owed(self.horizon.case, self.initial))
        is_allowed = is_on_the_hour & (self.horizon.settings.recommit_h > 0)
        is_allowed = is_allowed | (parameters.fast_start & self.horizon.settings.fast_starts)
        return is_allowed & is_in_time & has_rested & self.horizon.available & can_be_called(self.horizon)

    def bounds(self, may_stop: bool) -> CommitmentBounds:
        """For the SCUC. Without `may_stop`, the calls that are open hold."""
        is_called = (self.initial.called_from <= self.starts[:, None]) & (
            self.starts[:, None] < self.initial.called_until
        )
        return CommitmentBounds(
            must_be_on=self.is_scheduled if may_stop else self.is_scheduled | is_called,
            may_start=self.may_call | self.is_scheduled | is_called,
            run_on_usd=self.run_on_usd,
        )

    @cached_property
    def run_on_usd(self) -> Floats:
        """For a start in each interval: what its minimum run loses beyond the horizon, at day-ahead prices."""
        schedule = self.schedule
        last = self.horizon.intervals[-1]
        horizon_end = self.starts[-1] + self.horizon.minutes
        run_end = self.starts[:, None] + MINUTES_PER_HOUR * self._parameters.min_up_h
        loss_usd = np.zeros(run_end.shape)
        for index in range(schedule.index(horizon_end), schedule.index(max(run_end.max(), horizon_end)) + 1):
            begin = max(schedule.start_minute(index), horizon_end)
            hours = np.maximum(np.minimum(run_end, schedule.end_minute(index)) - begin, 0) / MINUTES_PER_HOUR
            margin = last.offers.best_margin_usd_per_h(schedule.price_usd_per_mwh[index], last.pmin_mw, last.pmax_mw)
            loss_usd -= hours * margin * (schedule.available[index] & ~schedule.online[index])
        return np.maximum(loss_usd, 0)

    def called(self, online: Bools, known_by: float, may_stop: bool) -> InitialConditions:
        """The conditions with this commitment as calls. A start that can wait for the next review is left to it."""
        initial = self.initial
        minutes = self.horizon.minutes
        is_added = online & ~self.is_due & can_be_called(self.horizon)
        run_number = np.cumsum(online & ~shifted(online, 1, False), axis=0) * online
        first_added = is_added.argmax(axis=0)
        in_first_run = run_number == run_number[first_added, np.arange(len(first_added))]
        begin = self.starts[in_first_run.argmax(axis=0)]
        end = self.starts[::-1][(is_added & in_first_run)[::-1].argmax(axis=0)] + minutes

        is_open = initial.called_until > self.minute
        is_fast = self._parameters.fast_start & self.horizon.settings.fast_starts
        next_chance_minutes = np.where(is_fast, REVIEW_MINUTES, MINUTES_PER_HOUR)
        cannot_wait = begin - self.minute < MINUTES_PER_HOUR * self._parameters.notice_h + next_chance_minutes
        is_called = is_added.any(axis=0) & (cannot_wait | is_open)
        if not may_stop:
            begin = np.where(is_open, np.minimum(begin, initial.called_from), begin)
            end = np.maximum(end, initial.called_until)
        uncalled_until = np.minimum(initial.called_until, self.minute) if may_stop else initial.called_until
        return replace(
            initial,
            called_from=np.where(is_called, begin, initial.called_from),
            called_until=np.where(is_called, end, uncalled_until),
            called_on=np.where(is_called & ~is_open & ~initial.online, self._terms(known_by), initial.called_on),
        )

    def _terms(self, known_by: float) -> np.ndarray:
        """Each unit's, with the tightest limits that it is known to have while it is in service."""
        horizon = self.horizon
        pmax_mw = np.where(horizon.available, horizon.pmax_mw, horizon.case.units.pmax_mw).min(axis=0)
        return terms_of(horizon.case.units, known_by, horizon.pmin_mw.max(axis=0), pmax_mw)
