"""A case with its forecasts and actuals over time."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal

import numpy as np

from .arrays import Floats, Ints
from .case import Case
from .clock import MINUTES, Market, minute_of
from .errors import InputError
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
    stale: bool = False


@dataclass(frozen=True)
class System:
    case: Case
    areas: list[str]  # what has a load series: an area or a single bus
    area_shares: Floats  # areas by buses
    fixed_load_mw: Floats  # by bus: what no series scales
    timelines: dict[Market, Timelines]
    files: dict[str, bytes] = field(default_factory=dict)  # what was read, by name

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
        minutes, values = np.array([minute_of(start) for start in starts], dtype=np.int64), self._usual(len(starts))
        binding, lines = len(starts) if binding is None else binding, self.timelines[market]
        repeated, stale = np.zeros(len(starts), dtype=bool), False
        held = {key: series for key, series in self.timelines["day_ahead"].items() if key[0] != "requirement"}
        for (quantity, at), series in (held | lines).items():
            step = MINUTES[market if (quantity, at) in lines else "day_ahead"]
            wanted = minutes - (minutes - series.minutes[0]) % step if step > MINUTES[market] else minutes
            found = series.at(wanted, by)
            for back in range(step, int(stale_min) + 1, step) if np.isnan(found).any() else ():
                found, stale = np.where(np.isnan(found), series.at(wanted - back, by), found), True
            repeated |= (lacking := np.isnan(found))
            if lacking[:binding].any():
                series.refuse(int(wanted[t := int(lacking.argmax())]), np.broadcast_to(by, len(starts))[t])
            for t in np.flatnonzero(lacking):
                found[t] = found[max(t - DAY_MIN // MINUTES[market], 0) if t >= 23 else t - 1]
            values[quantity][:, at] = found
        self._require_ordered(values, starts, held | lines)
        note = f"The data lacks {repeated.sum()} look-ahead hours, so they repeat the day before."
        return Profile(list(starts), values, (note,) if repeated.any() else (), stale)

    def history(self, market: Market, keys: Sequence[tuple[Quantity, int]], minutes: Ints, by: Floats) -> Floats:
        """Values at times of any shape, with the keys as the last axis; nan where unknown."""
        return np.stack([self.timelines[market][key].at(minutes, by) for key in keys], axis=-1)

    def _usual(self, count: int) -> dict[Quantity, Floats]:
        case = self.case
        usual: dict[Quantity, Floats] = {
            "load": np.zeros(len(self.areas)),
            "pmin": case.units.pmin_mw,
            "pmax": case.units.pmax_mw,
        }
        return {quantity: np.tile(values, (count, 1)) for quantity, values in usual.items()}

    def _require_ordered(self, values: dict[Quantity, Floats], starts: Sequence[datetime], lines: Timelines) -> None:
        pmin, pmax = values["pmin"], values["pmax"]
        for t, unit in np.argwhere(pmin > pmax)[:1].tolist():
            raise InputError(
                f"{(lines.get(('pmax', unit)) or lines['pmin', unit]).source}: {self.case.units.names[unit]} has a "
                f"minimum of {pmin[t, unit]:g} MW above its maximum of {pmax[t, unit]:g} MW at {starts[t]}. Correct it."
            )
