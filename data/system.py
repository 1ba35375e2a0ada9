"""A case with its forecasts and actuals over time."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Any, Literal

import numpy as np

from .arrays import Bools, Floats, Ints
from .case import Case
from .clock import MINUTES, Market, day_starts, time_of
from .errors import InputError
from .input_file import InputFile
from .series import Series, minutes_of

Quantity = Literal["load", "pmin", "pmax", "inflow", "requirement"]
SeriesKey = tuple[Quantity, int]  # with the position of its area, unit, store or reserve product
Timelines = dict[SeriesKey, Series]
DAY_MIN = 1440
SHORTEST_DAY_H = 23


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
        by: Floats | float = np.inf,
        binding: int | None = None,
        stale_min: float = 0,
    ) -> Profile:
        """The inputs for these intervals, as they were known `by` then.

        The last value stands in for a missing one for up to `stale_min`. A value that is still missing is refused in
        the first `binding` intervals, and repeats the day before after them. A series without actuals follows its
        forecast, unless it is a reserve requirement.
        """
        minutes = minutes_of(starts)
        values = self._values_without_series(len(starts))
        repeated = np.zeros(len(starts), dtype=bool)
        stale = np.zeros(len(starts), dtype=bool)
        issued = np.inf
        timelines = self._timelines_with_forecasts(market)
        for (quantity, element), series in timelines.items():
            step_min = MINUTES[market]
            wanted = minutes
            if (quantity, element) not in self.timelines[market]:  # the forecast for the hour stands in
                step_min = MINUTES["day_ahead"]
                wanted = minutes - (minutes - series.minutes[0]) % step_min
                stale |= quantity == "load"
            rows = series.rows(wanted, by)
            if stale_min and (rows < 0).any():
                stale |= rows < 0
                for age_min in range(step_min, int(stale_min) + 1, step_min):
                    rows = np.where(rows < 0, series.rows(wanted - age_min, by), rows)
            missing = rows < 0
            if missing[:binding].any():
                first = int(missing.argmax())
                series.refuse(int(wanted[first]), np.broadcast_to(by, len(starts))[first])
            repeated |= missing
            _repeat_day_before(rows, market)
            values[quantity][:, element] = series.values[rows]
            issued = min(issued, series.oldest_issue(rows))
        self._require_pmin_below_pmax(values, starts, timelines)
        notes = ()
        if repeated.any():
            notes = (f"The data lacks {repeated.sum()} look-ahead hours, so they repeat the day before.",)
        return Profile(starts=list(starts), values=values, notes=notes, stale=stale, issued=issued)

    def gaps(self, days: Sequence[date], zone: str, need_actuals: bool = False) -> list[str]:
        """One message for each source that lacks intervals of these days."""
        if need_actuals and not self.timelines["real_time"]:
            return [f"{self.case.name}: there are no actuals to run real time on. Add a table of actuals."]
        by_source = {}
        for market, timelines in self.timelines.items():
            minutes = minutes_of(start for day in days for start in day_starts(day, market, zone))
            for series in timelines.values():
                if series.source in by_source:
                    continue
                missing = minutes[series.rows(minutes) < 0]
                if len(missing):
                    by_source[series.source] = _describe_gap(series, missing)
        return list(by_source.values())

    def history(self, market: Market, keys: Sequence[SeriesKey], minutes: Ints, by: Floats) -> Floats:
        """Look up several series at times of any shape, with the keys as the last axis; nan where unknown."""
        return np.stack([self.timelines[market][key].at(minutes, by) for key in keys], axis=-1)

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
        }
        return {quantity: np.tile(values, (intervals, 1)) for quantity, values in constants.items()}

    def _require_pmin_below_pmax(
        self, values: dict[Quantity, Floats], starts: Sequence[datetime], timelines: Timelines
    ) -> None:
        pmin_mw = values["pmin"]
        pmax_mw = values["pmax"]
        crossed = pmin_mw > pmax_mw
        if crossed.any():
            t, unit = np.argwhere(crossed)[0].tolist()
            series = timelines.get(("pmax", unit)) or timelines["pmin", unit]
            raise InputError(
                f"{series.source}: {self.case.units.names[unit]} has a minimum of {pmin_mw[t, unit]:g} MW "
                f"above its maximum of {pmax_mw[t, unit]:g} MW at {starts[t]}. Correct it."
            )


def _repeat_day_before(rows: Ints, market: Market) -> None:
    """Fill each missing row, in place, with that of a day earlier; within the first day, with the one before it."""
    intervals_per_day = DAY_MIN // MINUTES[market]
    for t in np.flatnonzero(rows < 0):
        earlier = max(t - intervals_per_day, 0) if t >= SHORTEST_DAY_H else t - 1
        rows[t] = rows[earlier]


def _describe_gap(series: Series, missing_minutes: Ints) -> str:
    message = series.lacks(int(missing_minutes[0]))
    if len(missing_minutes) > 1:
        message += f" {len(missing_minutes):,} intervals are missing, the last at {time_of(missing_minutes[-1])}."
    return message
