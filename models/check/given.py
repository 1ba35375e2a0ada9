"""What the checker starts from, and the intervals that follow from that."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

import numpy as np

from ...data.arrays import Bools, Floats, Ints
from ...data.case import Case
from ...data.clock import MINUTES_PER_HOUR, Market, gate_closure, minute_of, time_of
from ...data.initial_conditions import InitialConditions
from ...data.samples import Samples
from ...data.schema import Tables
from ...data.settings import Settings
from ...data.system import System


@dataclass(frozen=True)
class Given:
    """A run's inputs as they were read, or a single case. Nothing here comes from the optimiser."""

    case: Case
    settings: Settings
    rules: Sequence[str]
    starts: Sequence[datetime | None]  # of the binding intervals; a single case may have no time
    initial: InitialConditions
    samples: Sequence[Samples] = ()  # by binding interval, as they were drawn
    market: Market | None = None
    system: System | None = None
    day: date | None = None
    gate: datetime | None = None  # real time: if later than an interval's start
    live: bool = False  # a recent reading may stand in for a missing one
    day_ahead: Tables | None = None  # real time: the run that it follows
    day_ahead_initial: InitialConditions | None = None
    other_rules: Sequence[str] = ()  # those of the rules that an older rulebook defines otherwise


@dataclass(frozen=True)
class Timeline:
    """Horizons of equal length, one after another, with a row for each of their intervals.

    Day-ahead is one horizon. Each real-time interval is the first of a horizon of its own.
    """

    length: int  # of a horizon
    binding: int  # how many of a horizon's intervals are published
    minutes: int
    start: Floats  # in minutes since 1970; nan for a case without a time
    known_by: Floats

    @classmethod
    def of(cls, given: Given) -> "Timeline":
        settings = given.settings
        starts = np.array([minute_of(start) if start else np.nan for start in given.starts])
        if given.market is None:
            return cls(1, 1, settings.real_time_minutes, starts, np.array([np.inf]))
        minutes = settings.minutes(given.market)
        if given.market == "day_ahead":
            assert given.day is not None
            length = len(starts) + settings.look_ahead_h * MINUTES_PER_HOUR // minutes
            gate = minute_of(gate_closure(given.day, settings.gate_closure, settings.zone_of_eve))
            return cls(length, len(starts), minutes, starts[0] + minutes * np.arange(length), np.full(length, gate))
        length = 1 + settings.rt_look_ahead
        gates = np.maximum(starts, minute_of(given.gate) if given.gate else -np.inf)
        return cls(length, 1, minutes, np.add.outer(starts, minutes * np.arange(length)).ravel(), gates.repeat(length))

    def __len__(self) -> int:
        return len(self.start)

    @property
    def hours(self) -> float:
        return self.minutes / MINUTES_PER_HOUR

    @property
    def step(self) -> Ints:
        """Each row's place in its horizon, as a column."""
        return (np.arange(len(self)) % self.length)[:, None]

    @property
    def binding_rows(self) -> Ints:
        return np.flatnonzero(self.step < self.binding)

    def lag(self, values: Any, steps: int = 1, outside: Any = 0) -> Any:
        """In each row, the one `steps` earlier in its horizon, or later if negative; `outside` where there is none."""
        is_inside = (self.step >= steps) & (self.step < self.length + steps)
        return np.where(is_inside, np.roll(values, steps, axis=0), outside)

    def by_horizon(self, values: Floats) -> Floats:
        """The sum over each horizon's rows."""
        return values.reshape(-1, self.length).sum(axis=1)

    def overlaps(self, start: float, end: float) -> Bools:
        """The rows that share any time with a span."""
        return ~((self.start >= end) | (self.start + self.minutes <= start))

    def labels(self, case: Case) -> list[str]:
        """How a fault names each row."""
        if np.isnan(self.start[0]):
            return [case.name]
        times = [f"{time_of(minute):%Y-%m-%d %H:%M}" for minute in self.start.tolist()]
        steps = self.step.ravel().tolist()
        return [
            time if step < self.binding else f"{time}, in the look-ahead from {times[row - step]}"
            for row, (time, step) in enumerate(zip(times, steps, strict=True))
        ]
