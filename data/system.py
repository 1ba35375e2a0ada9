"""A case with its forecasts and actuals over time."""

from dataclasses import dataclass, field
from datetime import date, datetime
from pathlib import Path

import numpy as np

from .arrays import Floats, Ints
from .case import Case
from .clock import MINUTES, Market, day_starts, minute_of, time_of
from .errors import InputError


@dataclass(frozen=True)
class Series:
    """One quantity over time, from one column of a file."""

    path: Path
    minutes: Ints  # since the epoch, rising
    values: Floats

    def rows(self, minutes: Ints) -> Ints:
        """-1 where the series has no value."""
        rows = np.minimum(np.searchsorted(self.minutes, minutes), len(self.minutes) - 1)
        return np.where(self.minutes[rows] == minutes, rows, -1)

    def at(self, minutes: Ints) -> Floats:
        rows = self.rows(minutes)
        if (rows < 0).any():
            first, last = time_of(self.minutes[0]), time_of(self.minutes[-1])
            raise InputError(
                f"{self.path}: no row for {time_of(minutes[np.argmin(rows)]):%Y-%m-%d %H:%M}. Its rows run from "
                f"{first:%Y-%m-%d} to {last:%Y-%m-%d}. Choose a day that it covers, or add the row."
            )
        return self.values[rows]


@dataclass(frozen=True)
class Timelines:
    """One market's series. Each load series spreads over the buses by its shares."""

    loads: list[tuple[Series, Floats]] = field(default_factory=list)
    pmin: dict[int, Series] = field(default_factory=dict)
    pmax: dict[int, Series] = field(default_factory=dict)

    def every(self) -> list[Series]:
        return [series for series, _ in self.loads] + [*self.pmin.values(), *self.pmax.values()]


@dataclass(frozen=True)
class Profile:
    """Load and unit limits: one row an interval."""

    starts: list[datetime]
    load_mw: Floats
    pmin_mw: Floats
    pmax_mw: Floats
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class System:
    case: Case
    fixed_load_mw: Floats  # shunt conductance, which no series scales
    timelines: dict[Market, Timelines]
    files: dict[str, bytes]  # what was read, by path inside the system's folder

    def profile(self, day: date, market: Market, look_ahead_h: int = 0, zone: str = "UTC") -> Profile:
        """A day's inputs. Look-ahead hours that the data lacks repeat the day before."""
        starts = day_starts(day, market, zone, look_ahead_h)
        minutes = np.array([minute_of(start) for start in starts], dtype=np.int64)
        lines, per_day = self.timelines[market], len(day_starts(day, market, zone))
        lacking = [t for t in range(per_day, len(starts)) if any(s.rows(minutes[[t]])[0] < 0 for s in lines.every())]
        for t in lacking:
            minutes[t] = minutes[t - min(per_day, 24 * 60 // MINUTES[market])]
        notes = [f"The data lacks {len(lacking)} look-ahead hours, so they repeat the day before."] if lacking else []
        load = np.tile(self.fixed_load_mw, (len(starts), 1))
        for series, shares in lines.loads:
            load += np.outer(series.at(minutes), shares)
        pmin, pmax = (np.tile(mw, (len(starts), 1)) for mw in (self.case.units.pmin_mw, self.case.units.pmax_mw))
        for limits, by_unit in ((pmin, lines.pmin), (pmax, lines.pmax)):
            for unit, series in by_unit.items():
                limits[:, unit] = series.at(minutes)
        for t, unit in np.argwhere(pmin > pmax)[:1]:
            raise InputError(
                f"{(lines.pmax.get(unit) or lines.pmin[unit]).path}: {self.case.units.names[unit]} has a minimum of "
                f"{pmin[t, unit]:g} MW above its maximum of {pmax[t, unit]:g} MW at {starts[t]}. Correct one of them."
            )
        return Profile(starts, load, pmin, pmax, tuple(notes))
