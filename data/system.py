"""A case with its forecasts and actuals over time."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from typing import Any, Literal

import numpy as np

from .arrays import Bools, Floats, Ints
from .case import Case
from .clock import MINUTES_PER_DAY, MINUTES_PER_HOUR, READING_MINUTES, Market, midnight, minute_of
from .errors import InputError
from .input_file import InputFile
from .series import Series, mean_of_parts, minutes_of

Quantity = Literal["load", "pmin", "pmax", "inflow", "requirement", "interface_min", "interface_max"]
SeriesKey = tuple[Quantity, int]  # with the position of its area, unit, store, reserve product or interface
Timelines = dict[SeriesKey, Series]
SHORTEST_DAY_H = 23


@dataclass(frozen=True)
class Profile:
    """Inputs by interval: for each quantity, one row an interval and one column an element."""

    starts: list[datetime]
    minutes: int  # of one interval
    values: dict[Quantity, Floats]
    notes: tuple[str, ...] = ()
    stale: Bools | None = None  # by interval: an older value stands in
    issued: float = np.inf  # the oldest issue used, of those that say


@dataclass(frozen=True)
class System:
    """All that the markets run on: a case, its forecasts (day-ahead) and its actuals (real time)."""

    case: Case
    areas: list[str]  # what has a load series: an area or a single bus
    area_shares: Any  # areas by buses, sparse
    fixed_load_mw: Floats  # by bus: what no series scales
    timelines: dict[Market, Timelines]
    files: dict[str, InputFile] = field(default_factory=dict)  # what was read, by name

    def load_mw(self, profile: Profile) -> Floats:
        """Spread a profile's area loads over the buses: intervals by buses."""
        return self.fixed_load_mw + profile.values["load"] @ self.area_shares

    def profile(
        self,
        market: Market,
        starts: Sequence[datetime],
        minutes: int,
        by: Floats | float = np.inf,
        binding: int | None = None,
        stale_minutes: int | None = None,
    ) -> Profile:
        """The time-weighted means of the inputs over these intervals, as they were known `by` then.

        In a live market the last value stands in for a missing one, for up to `stale_minutes`. A value that is still
        missing is refused in the first `binding` intervals, and repeats the day before after them. A series without
        actuals follows its forecast, unless it is a reserve requirement. A thermal unit's series never lacks a value.
        """
        start_minutes = minutes_of(starts)
        known_by = np.broadcast_to(by, len(starts))[:, None]
        values = self._values_without_series(len(starts))
        repeated = np.zeros(len(starts), dtype=bool)
        stale = np.zeros(len(starts), dtype=bool)
        issued = np.inf
        timelines = self._timelines_with_forecasts(market)
        for (quantity, element), series in timelines.items():
            if self.is_occasional((quantity, element)):
                values[quantity][:, element] = self.limit_mw(market, (quantity, element), start_minutes, minutes, by)
                continue
            if quantity == "load" and (quantity, element) not in self.timelines[market]:
                stale[:] = True
            parts = series.parts_of(start_minutes, minutes)
            rows = series.rows(parts, known_by)
            if (rows < 0).any():
                if market == "real_time":
                    stale |= _stand_in(series, parts, rows, known_by, stale_minutes)
                missing = np.argwhere(rows[:binding] < 0)
                if len(missing):
                    t, part = missing[0]
                    series.refuse(int(parts[t, part]), known_by[t, 0])
                repeated |= (rows < 0).any(axis=1)
                _repeat_day_before(rows, minutes)
            values[quantity][:, element] = mean_of_parts(series.values[rows])
            issued = min(issued, series.oldest_issue(rows))
        stated = dict(values)  # a maximum may be under the unit's own minimum, but not under a series of it
        stated["pmin"] = np.where(values["pmin"] > self.case.units.pmin_mw, values["pmin"], -np.inf)
        _require_ordered(stated, starts, timelines, ("pmin", "pmax"), self.case.units.names)
        _require_ordered(values, starts, timelines, ("interface_min", "interface_max"), self.case.interfaces.names)
        notes = ()
        if repeated.any():
            hours = repeated.sum() * minutes / MINUTES_PER_HOUR
            notes = (f"The data lacks {hours:g} look-ahead hours, so they repeat the day before.",)
        return Profile(starts=list(starts), minutes=minutes, values=values, notes=notes, stale=stale, issued=issued)

    def is_occasional(self, key: SeriesKey) -> bool:
        """Whether this is a thermal unit's limit, which holds only in the intervals that its rows cover."""
        quantity, element = key
        return quantity in ("pmin", "pmax") and self.case.units.kinds[element] == "thermal"

    def gaps(self, days: Sequence[date], zone: str, need_actuals: bool = False) -> list[str]:
        """One message for each source that lacks rows from the first of these days to the last."""
        if need_actuals and not self.timelines["real_time"]:
            return [f"{self.case.name}: there are no actuals to run real time on. Add a table of actuals."]
        keyed = [each for timelines in self.timelines.values() for each in timelines.items()]
        every_series = [series for key, series in keyed if not self.is_occasional(key)]
        if not days:
            return []
        begins, ends = (int(minute_of(midnight(day, zone))) for day in (days[0], days[-1] + timedelta(days=1)))
        return list(dict.fromkeys(filter(None, [series.gap(begins, ends) for series in every_series])))

    def history(self, market: Market, keys: Sequence[SeriesKey], starts: Ints, minutes: int, by: Floats) -> Floats:
        """The means of some series over intervals in any shape, with the keys as the last axis; nan where unknown."""
        return np.stack([self.timelines[market][key].means(starts, minutes, by) for key in keys], axis=-1)

    def limit_mw(
        self, market: Market, key: SeriesKey, starts: Ints, minutes: int, by: Floats | float = np.inf
    ) -> Floats:
        """A limit in each interval: its actuals where there are any, else its forecast, else that of its table."""
        quantity, element = key
        parts = starts[:, None] + np.arange(0, minutes, READING_MINUTES)
        mw = np.full(parts.shape, self._values_without_series(1)[quantity][0, element], dtype=float)
        sources: list[Market] = ["day_ahead", market]
        for source in dict.fromkeys(sources):
            if series := self.timelines[source].get(key):
                rows = series.rows(parts, np.asarray(by)[..., None])
                mw = np.where(rows >= 0, series.values[rows], mw)
        return mean_of_parts(mw)

    def _timelines_with_forecasts(self, market: Market) -> Timelines:
        """A market's own series, and the forecasts that may stand in for those that it lacks."""
        forecasts = {key: series for key, series in self.timelines["day_ahead"].items() if key[0] != "requirement"}
        return forecasts | self.timelines[market]

    def _values_without_series(self, intervals: int) -> dict[Quantity, Floats]:
        case = self.case
        constants: dict[Quantity, Floats] = {
            "load": np.zeros(len(self.areas)),
            "pmin": case.units.pmin_mw,
            "pmax": case.units.pmax_mw,
            "inflow": np.zeros(len(case.storage.names)),
            "requirement": np.array([product.mw or np.nan for product in case.products]),
            "interface_min": case.interfaces.min_mw,
            "interface_max": case.interfaces.max_mw,
        }
        return {quantity: np.tile(values, (intervals, 1)) for quantity, values in constants.items()}


def range_mw(case: Case, key: SeriesKey) -> tuple[float, float]:
    """The least and the most that a series may hold."""
    quantity, element = key
    if quantity == "pmax":  # under its minimum, it acts as a derate
        return min(case.units.pmin_mw[element], 0), case.units.pmax_mw[element]
    if quantity == "pmin":
        return case.units.pmin_mw[element], case.units.pmax_mw[element]
    if quantity in ("inflow", "requirement"):
        return 0, np.inf
    return -np.inf, np.inf


def _require_ordered(
    values: dict[Quantity, Floats],
    starts: Sequence[datetime],
    timelines: Timelines,
    limits: tuple[Quantity, Quantity],
    names: list[str],
) -> None:
    """Refuse a series that takes an element's lower limit above its upper one."""
    lower, upper = limits
    crossed = values[lower] > values[upper]
    if crossed.any():
        t, element = np.argwhere(crossed)[0].tolist()
        series = timelines.get((upper, element)) or timelines[lower, element]
        raise InputError(
            f"{series.source}: {names[element]} has a minimum of {values[lower][t, element]:g} MW "
            f"above its maximum of {values[upper][t, element]:g} MW at {starts[t]}. Correct it."
        )


def _stand_in(series: Series, parts: Ints, rows: Ints, known_by: Floats, stale_minutes: int | None) -> Bools:
    """Fill in, in place, the rows that real time lacks. Returns the intervals that begin on a stale one.

    An interval is dispatched as it begins, so its later parts may not be known yet. They are like the part before.
    """
    is_stale = (rows[:, 0] < 0) & bool(stale_minutes)
    for age_minutes in range(series.step_minutes, (stale_minutes or 0) + 1, series.step_minutes):
        rows[:, 0] = np.where(rows[:, 0] < 0, series.rows(parts[:, 0] - age_minutes, known_by[:, 0]), rows[:, 0])
    is_live = stale_minutes is not None
    is_still_to_come = (rows < 0) & (is_live | (series.rows(parts) >= 0))
    for part in range(1, rows.shape[1]):
        rows[:, part] = np.where(is_still_to_come[:, part], rows[:, part - 1], rows[:, part])
    return is_stale


def _repeat_day_before(rows: Ints, minutes: int) -> None:
    """Fill each incomplete interval, in place, from a day earlier; within the first day, from the one before it."""
    for t in np.flatnonzero((rows < 0).any(axis=1)):
        is_later_day = t * minutes >= SHORTEST_DAY_H * MINUTES_PER_HOUR
        earlier = max(t - MINUTES_PER_DAY // minutes, 0) if is_later_day else t - 1
        rows[t] = np.where(rows[t] < 0, rows[earlier], rows[t])
