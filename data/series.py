"""One quantity over time, with when each value became known."""

from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from .arrays import Floats, Ints
from .clock import time_of
from .errors import InputError


@dataclass(frozen=True)
class Series:
    """Times are minutes since 1970. Where an interval has several values, they stand in the order issued."""

    source: str  # for messages
    minutes: Ints
    values: Floats
    issued: Floats | None = None  # -inf where not given
    known: Floats | None = None

    def rows(self, minutes: Ints, by: Floats | float = np.inf) -> Ints:
        """The row of the latest issue that was known `by` then; -1 where there is none."""
        first = np.searchsorted(self.minutes, minutes)
        rows = np.searchsorted(self.minutes, minutes, "right") - 1
        while self.known is not None and (late := (rows >= first) & (self.known[rows] > by)).any():
            rows = rows - late
        return np.where(rows >= first, rows, -1)

    def at(self, minutes: Ints, by: Floats | float = np.inf) -> Floats:
        """nan where there is no value."""
        rows = self.rows(minutes, by)
        return np.where(rows >= 0, self.values[rows], np.nan)

    def refuse(self, minute: int, by: float) -> NoReturn:
        when = f"{time_of(minute):%Y-%m-%d %H:%M} UTC"
        row = int(self.rows(np.array([minute]))[0])
        if row >= 0 and self.known is not None:
            raise InputError(
                f"{self.source}: the value for {when} became known at {time_of(self.known[row]):%Y-%m-%d %H:%M}, after "
                f"gate closure at {time_of(by):%Y-%m-%d %H:%M}. Supply one that was known in time."
            )
        raise InputError(self.lacks(minute))

    def lacks(self, minute: int) -> str:
        first = time_of(self.minutes[0])
        last = time_of(self.minutes[-1])
        return (
            f"{self.source}: no row for {time_of(minute):%Y-%m-%d %H:%M} UTC. Its rows run from {first:%Y-%m-%d} to "
            f"{last:%Y-%m-%d}. Choose a day that it covers, or supply the row before gate closure."
        )
