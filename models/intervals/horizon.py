"""The consecutive intervals that one problem covers, and what it is told about the time beyond them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...data.arrays import Bools, Floats, Ints
from ...data.case import Case
from ...data.settings import Settings
from .interval import DispatchInterval

UP = 1
DOWN = -1


@dataclass(frozen=True)
class Commitment:
    """The yes-or-no decisions that an economic dispatch takes as given. Arrays are intervals by units."""

    online: Bools
    pushed: Ints | None = None  # UP or DOWN where a moving limit takes the unit along, faster than its ramp
    ceiling_mw: Floats | None = None  # the most that it may make and still stop when it is due to


@dataclass(frozen=True)
class StoragePlan:
    """What stored energy is worth when the horizon ends, and the path that stores keep to at a tie."""

    target_mwh: Floats  # by store, at the end
    worth_below_usd_per_mwh: Floats  # of each MWh short of that
    worth_above_usd_per_mwh: Floats
    path_mwh: Floats | None = None  # intervals by stores; without a path, a store idles at a tie
    path_mw: Floats | None = None  # intervals by units


@dataclass(frozen=True)
class ScheduleBand:
    """By unit: the outputs in the first interval from which its coming day-ahead schedule is within reach."""

    low_mw: Floats
    high_mw: Floats
    leaving_usd_per_mwh: float | None = None  # the cost of leaving it; None if it may not be left


@dataclass(frozen=True)
class EdgeLimits:
    """Intervals by units: the most that a unit may make in its first interval on, and in its last."""

    start_mw: Floats
    stop_mw: Floats


@dataclass(frozen=True)
class Horizon:
    """Intervals of one length, one after another. Its arrays have a row for each."""

    intervals: Sequence[DispatchInterval]
    storage_plan: StoragePlan | None = None
    band: ScheduleBand | None = None
    reserve_shares_ramp: bool = False
    stated_edges: EdgeLimits | None = None  # an instance's; a market's follow from its ramps
    must_balance: bool = False  # else it may be short, or over, where the units' limits force that

    def __len__(self) -> int:
        return len(self.intervals)

    @property
    def case(self) -> Case:
        """For its units, links and stores, which every interval shares."""
        return self.intervals[0].grid.case

    @property
    def settings(self) -> Settings:
        return self.intervals[0].grid.settings

    @property
    def minutes(self) -> int:
        return self.intervals[0].minutes

    @property
    def hours(self) -> float:
        return self.intervals[0].hours

    def with_intervals(self, intervals: Sequence[DispatchInterval]) -> "Horizon":
        """The same horizon on changed intervals."""
        return replace(self, intervals=intervals)

    def committed(self, online: Bools) -> "Horizon":
        """With the other units off."""
        return self.with_intervals([each.committed(on) for each, on in zip(self.intervals, online, strict=True)])

    def stack(self, name: str) -> Any:
        """One array of every interval."""
        return np.array([getattr(interval, name) for interval in self.intervals])

    @cached_property
    def pmin_mw(self) -> Floats:
        return self.stack("pmin_mw")

    @cached_property
    def pmax_mw(self) -> Floats:
        return self.stack("pmax_mw")

    @cached_property
    def available(self) -> Bools:
        return self.stack("available")

    @cached_property
    def online(self) -> Bools:
        return self.stack("online")

    def limit_mw(self, sign: int) -> Floats:
        """Pmax for UP, and Pmin for DOWN."""
        return self.pmax_mw if sign == UP else self.pmin_mw

    @cached_property
    def first_island(self) -> Ints:
        """The islands of all intervals are numbered in one run. This is where each interval's begin, and the count."""
        return np.cumsum([0, *(interval.grid.network.islands for interval in self.intervals)])

    def islands_of(self, t: int) -> slice:
        """Interval t's place in that numbering."""
        return slice(self.first_island[t], self.first_island[t + 1])

    def island_at(self, buses: Ints) -> Ints:
        """Intervals by these buses: the number of the island that each is in."""
        within = np.array([interval.grid.network.island[buses] for interval in self.intervals])
        return within + self.first_island[:-1, None]
