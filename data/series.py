"""One quantity over time, with when each value became known."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from math import ceil, gcd
from typing import NoReturn

import numpy as np

from .arrays import Floats, Ints
from .clock import MINUTES_PER_DAY, minute_of, time_of
from .errors import MissingSeriesError

LIKELY_TYPO_MINUTES = 300 * MINUTES_PER_DAY


def minutes_of(starts: Iterable[datetime]) -> Ints:
    """Interval starts as a series keeps them: in whole minutes since 1970."""
    return np.array([minute_of(start) for start in starts], dtype=np.int64)


def mean_of_parts(values: Floats) -> Floats:
    """The mean along the last axis. Equal values stay the same to the last digit, and so within their limits."""
    return values[..., 0] + (values - values[..., :1]).mean(axis=-1)


@dataclass(frozen=True)
class Series:
    """Values in steps of one length, by start in minutes since 1970. A step's values stand in the order issued."""

    source: str  # for messages
    step_minutes: int
    minutes: Ints
    values: Floats
    issued: Floats | None = None  # -inf where not given
    known: Floats | None = None

    def parts_of(self, starts: Ints, minutes: int) -> Ints:
        """Cut intervals into equal parts that each lie in one step, and give the parts' starts along a last axis."""
        return starts[..., None] + np.arange(0, minutes, gcd(minutes, self.step_minutes))

    def rows(self, minutes: Ints, by: Floats | float = np.inf) -> Ints:
        """The row that holds each time, of the latest issue that was known `by` then; -1 where there is none."""
        minutes = minutes - (minutes - self.minutes[0]) % self.step_minutes
        first = np.searchsorted(self.minutes, minutes)
        rows = np.searchsorted(self.minutes, minutes, "right") - 1
        while self.known is not None:
            too_late = (rows >= first) & (self.known[rows] > by)
            if not too_late.any():
                break
            rows = rows - too_late  # step back to the issue before
        return np.where(rows >= first, rows, -1)

    def means(self, starts: Ints, minutes: int, by: Floats | float = np.inf) -> Floats:
        """The time-weighted mean over each interval of what was known `by` then; nan where any of it is missing."""
        rows = self.rows(self.parts_of(starts, minutes), np.asarray(by)[..., None])
        return mean_of_parts(np.where(rows >= 0, self.values[rows], np.nan))

    def oldest_issue(self, rows: Ints) -> float:
        """When the oldest of these rows was issued; inf if none of them says."""
        if self.issued is None:
            return np.inf
        issued = self.issued[rows]
        return issued.min(initial=np.inf, where=np.isfinite(issued))

    def refuse(self, minute: int, by: float) -> NoReturn:
        """Raise the error for an interval without a usable value: it came too late, or not at all."""
        when = f"{time_of(minute):%Y-%m-%d %H:%M} UTC"
        row = int(self.rows(np.array([minute]))[0])
        if row >= 0 and self.known is not None:
            raise MissingSeriesError(
                f"{self.source}: the value for {when} became known at {time_of(self.known[row]):%Y-%m-%d %H:%M}, after "
                f"gate closure at {time_of(by):%Y-%m-%d %H:%M}. Supply one that was known in time."
            )
        raise MissingSeriesError(self.lacks(minute))

    def lacks(self, minute: int) -> str:
        """The message for an interval that has no row."""
        first = time_of(self.minutes[0])
        last = time_of(self.minutes[-1])
        remedy = "Choose a day that it covers, or supply the row before gate closure."
        apart_minutes = np.diff(np.unique(self.minutes))
        if len(apart_minutes) > 1 and apart_minutes.min() > self.step_minutes:
            apart = apart_minutes.min()
            remedy = f"They are {apart} minutes apart, but last {self.step_minutes}. Add a column minutes={apart}."
        elif len(apart_minutes) and apart_minutes.max() > LIKELY_TYPO_MINUTES:
            remedy += " Or look for a mistyped year."
        return (
            f"{self.source}: no row for {time_of(minute):%Y-%m-%d %H:%M} UTC. Its rows run from {first:%Y-%m-%d} to "
            f"{last:%Y-%m-%d}. {remedy}"
        )

    def gap(self, begins: int, ends: int) -> str | None:
        """The message for what it lacks between two times, if anything. However far apart they are, this is quick."""
        step = self.step_minutes
        begins -= (begins - int(self.minutes[0])) % step
        steps = ceil((ends - begins) / step)
        minutes = self.minutes[(self.minutes >= begins) & (self.minutes < ends)]
        held = (minutes[np.diff(minutes, prepend=begins - 1) > 0] - begins) // step
        if len(held) >= steps:
            return None
        edges = np.concatenate([[-1], held, [steps]])
        before_gaps = np.flatnonzero(np.diff(edges) > 1)
        message = self.lacks(begins + step * int(edges[before_gaps[0]] + 1))
        if steps - len(held) > 1:
            last = time_of(begins + step * int(edges[before_gaps[-1] + 1] - 1))
            message += f" {steps - len(held):,} intervals are missing, the last at {last}."
        return message
