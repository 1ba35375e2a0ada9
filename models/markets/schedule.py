"""The day-ahead result, as real time follows it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...data.arrays import Bools, Floats
from ...data.case import Case
from ...data.clock import MINUTES_PER_HOUR
from ...data.commitment_terms import CommitmentTerms
from ...data.initial_conditions import InitialConditions
from ..intervals.horizon import StoragePlan
from ..parts.commitment import minutes_owed


@dataclass(frozen=True)
class ScheduledInterval:
    """What each unit sold in one day-ahead interval, and on what terms."""

    start_minute: float
    minutes: int
    gate_minute: float
    online: Bools
    available: Bools
    mw: Floats
    contingency_reserve_mw: Floats  # both ways together
    held_up_mw: Floats  # reserve of every kind
    held_down_mw: Floats
    terms: CommitmentTerms


@dataclass(frozen=True)
class DayAheadSchedule:
    """One row for each day-ahead interval, the look-ahead included. The last is taken to go on.

    Times are minutes since 1970.
    """

    first_minute: float
    minutes: int  # of one interval
    gate_minute: float
    sold: Sequence[ScheduledInterval]  # the intervals of the day itself
    online: Bools
    available: Bools
    mw: Floats
    low_mw: Floats  # the range that its limits allowed
    high_mw: Floats
    price_usd_per_mwh: Floats  # each unit's own S-LMP
    loss_share: float  # of the day's load
    energy_mwh: Floats  # by store, as each interval begins and as the last ends
    worth_below_usd_per_mwh: Floats  # by store: of a MWh short of that path
    worth_above_usd_per_mwh: Floats

    def __len__(self) -> int:
        return len(self.online)

    def index(self, minute: float) -> int:
        """The interval that holds this time."""
        return min(int(minute - self.first_minute) // self.minutes, len(self) - 1)

    def start_minute(self, index: int) -> float:
        return self.first_minute + index * self.minutes

    def end_minute(self, index: int) -> float:
        return self.start_minute(index + 1) if index + 1 < len(self) else np.inf

    def is_on_the_hour(self, minute: Floats | float) -> Bools:
        """By the market's own clock."""
        return np.asarray((minute - self.first_minute) % MINUTES_PER_HOUR == 0)

    def at(self, minute: float) -> ScheduledInterval:
        """What was sold for this time of the day."""
        return self.sold[self.index(minute)]

    def wants_on(self, initial: InitialConditions, minute: float) -> Bools:
        """The units that are scheduled on at this time, or were called on during the day."""
        is_called = (initial.called_from <= minute) & (minute < initial.called_until)
        return self.online[self.index(minute)] | is_called

    def stop_minute(self, case: Case, initial: InitialConditions, minute: float) -> Floats:
        """When each unit that is on at this time is due off: inf if never, or if an outage will stop it first.

        It stays on through a gap shorter than its minimum down time, unless an outage in the gap excuses it from that.
        """
        parameters = case.units.commitment
        min_down_minutes = MINUTES_PER_HOUR * parameters.min_down_h
        owed_minutes = np.where(initial.online, minutes_owed(case, initial), MINUTES_PER_HOUR * parameters.min_up_h)
        stop = minute + owed_minutes
        is_excused = np.zeros(len(stop), dtype=bool)

        def stay_on(wanted: Bools, begin: Floats | float, end: Floats | float) -> None:
            runs_on = wanted & ((begin <= stop) | ((begin - stop < min_down_minutes) & ~is_excused))
            np.copyto(stop, end, where=runs_on & (end > stop))

        is_called = initial.called_until > minute
        for index in range(self.index(minute), len(self)):
            begin = self.start_minute(index)
            if is_called.any():
                stay_on(is_called, initial.called_from, initial.called_until)
            stay_on(self.online[index], begin, self.end_minute(index))
            if not self.available[index].all():
                is_out = ~self.available[index]
                stop[is_out & (begin > minute) & (stop >= begin)] = np.inf
                is_excused |= is_out
        return np.where(parameters.committable & ~parameters.must_run, stop, np.inf)

    def storage_plan(self, starts: Sequence[float], minutes: int) -> StoragePlan:
        """For intervals with these starts: the day-ahead path, with stored energy at its day-ahead value."""
        edges = self.start_minute(0) + self.minutes * np.arange(len(self.energy_mwh))
        ends = np.array(starts) + minutes
        path_mwh = np.array([np.interp(ends, edges, path) for path in self.energy_mwh.T]).reshape(-1, len(ends)).T
        indices = [self.index(start) for start in starts]
        return StoragePlan(
            target_mwh=path_mwh[-1],
            worth_below_usd_per_mwh=self.worth_below_usd_per_mwh[indices[-1]],
            worth_above_usd_per_mwh=self.worth_above_usd_per_mwh[indices[-1]],
            path_mwh=path_mwh,
            path_mw=self.mw[indices],
        )
