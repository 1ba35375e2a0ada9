"""A case with its forecasts and actuals over time."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Any, Literal

import numpy as np

from .arrays import Bools, Floats, Ints
from .case import Case
from .clock import MINUTES, Market, day_starts, minute_of, time_of
from .errors import InputError
from .input_file import InputFile
from .series import Series

Quantity = Literal["load", "pmin", "pmax", "inflow", "requirement"]
Timelines = dict[tuple[Quantity, int], Series]  # by quantity and the position of its area, unit, store or product
DAY_MIN = 1440


@dataclass(frozen=True)
class Profile:
    """Inputs by interval: for each quantity, one row an interval and one column an element."""

    starts: list[datetime]
    values: dict[Quantity, Floats]
    notes: tuple[str, ...] = ()
    stale: Bools | None = None  # by interval: an older value stands in
    issued: float = np.inf  # the oldest issue used, of those that say


@dataclass(frozen=True)
class System:
    case: Case
    areas: list[str]  # what has a load series: an area or a single bus
    area_shares: Any  # areas by buses, sparse
    fixed_load_mw: Floats  # by bus: what no series scales
    timelines: dict[Market, Timelines]
    files: dict[str, InputFile] = field(default_factory=dict)  # what was read, by name

    def load_mw(self, profile: Profile) -> Floats:
        return self.fixed_load_mw + profile.values["load"] @ self.area_shares

    def profile(
        self,
        market: Market,
        starts: Sequence[datetime],
        by: Floats | float = np.inf,
        binding: int | None = None,
        stale_min: float = 0,
    ) -> Profile:
        """What was known `by` then.

        After the `binding` intervals, values that the data lacks repeat the day before. Among them, the last value
        stands in for a missing one for up to `stale_min`. A unit limit without actuals follows its forecast.
        """
        minutes = np.array([minute_of(start) for start in starts], dtype=np.int64)
        values = self._usual(len(starts))
        lines = self.timelines[market]
        issued = np.inf
        repeated, stale = np.zeros((2, len(starts)), dtype=bool)
        every = {key: series for key, series in self.timelines["day_ahead"].items() if key[0] != "requirement"} | lines
        for key, series in every.items():
            step = MINUTES[market if key in lines else "day_ahead"]
            wanted = minutes - (minutes - series.minutes[0]) % step if step > MINUTES[market] else minutes
            rows = series.rows(wanted, by)
            stale |= (rows < 0) & bool(stale_min) | (key[0] == "load" and key not in lines)
            for back in range(step, int(stale_min) + 1, step) if (rows < 0).any() else ():
                rows = np.where(rows < 0, series.rows(wanted - back, by), rows)
            if (rows[:binding] < 0).any():
                series.refuse(int(wanted[t := int(rows.argmin())]), np.broadcast_to(by, len(starts))[t])
            repeated |= rows < 0
            for t in np.flatnonzero(rows < 0):
                rows[t] = rows[max(t - DAY_MIN // MINUTES[market], 0) if t >= 23 else t - 1]
            values[key[0]][:, key[1]] = series.values[rows]
            if series.issued is not None:
                issued = min(issued, series.issued[rows].min(initial=np.inf, where=np.isfinite(series.issued[rows])))
        self._require_ordered(values, starts, every)
        note = f"The data lacks {repeated.sum()} look-ahead hours, so they repeat the day before."
        return Profile(list(starts), values, (note,) if repeated.any() else (), stale, issued)

    def gaps(self, days: Sequence[date], zone: str, need_actuals: bool = False) -> list[str]:
        """One line for each source that lacks intervals of these days."""
        found = {}
        if need_actuals and not self.timelines["real_time"]:
            return [f"{self.case.name}: there are no actuals to run real time on. Add a table of actuals."]
        for market, lines in self.timelines.items():
            minutes = np.array([minute_of(start) for day in days for start in day_starts(day, market, zone)], np.int64)
            for series in lines.values():
                if series.source not in found and len(lacking := minutes[series.rows(minutes) < 0]):
                    more = f" {len(lacking):,} intervals are missing, the last at {time_of(lacking[-1])}." * (
                        len(lacking) > 1
                    )
                    found[series.source] = series.lacks(int(lacking[0])) + more
        return list(found.values())

    def history(self, market: Market, keys: Sequence[tuple[Quantity, int]], minutes: Ints, by: Floats) -> Floats:
        """Values at times of any shape, with the keys as the last axis; nan where unknown."""
        return np.stack([self.timelines[market][key].at(minutes, by) for key in keys], axis=-1)

    def _usual(self, count: int) -> dict[Quantity, Floats]:
        case = self.case
        usual: dict[Quantity, Floats] = {
            "load": np.zeros(len(self.areas)),
            "pmin": case.units.pmin_mw,
            "pmax": case.units.pmax_mw,
            "inflow": np.zeros(len(case.storage.names)),
            "requirement": np.array([product.mw or np.nan for product in case.products]),
        }
        return {quantity: np.tile(values, (count, 1)) for quantity, values in usual.items()}

    def _require_ordered(self, values: dict[Quantity, Floats], starts: Sequence[datetime], lines: Timelines) -> None:
        pmin = values["pmin"]
        pmax = values["pmax"]
        for t, unit in np.argwhere(pmin > pmax)[:1].tolist():
            raise InputError(
                f"{(lines.get(('pmax', unit)) or lines['pmin', unit]).source}: {self.case.units.names[unit]} has a "
                f"minimum of {pmin[t, unit]:g} MW above its maximum of {pmax[t, unit]:g} MW at {starts[t]}. Correct it."
            )
