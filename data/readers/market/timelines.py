"""Forecasts and actuals: wide, with a column a series, or long, with the columns `series` and `mw`."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...case import Case
from ...clock import MINUTES, Market, midnight, minute_of, time_of
from ...errors import Faults, InputError, suggest
from ...series import Series
from ...settings import Settings
from ...system import Quantity, SeriesKey, Timelines
from ..naming import index_of
from ..table import Table, name_finder
from ..times import read_issues, read_starts, split_into_intervals, time_column

TIMING_COLUMNS = ("time", "date", "hour_ending", "minutes", "issued_at", "note")
A_SERIES = "a unit, min:UNIT, inflow:UNIT, load:BUS, load:AREA or reserve:NAME"


@dataclass(frozen=True)
class _Intervals:
    """The intervals that a table's rows cover. A row that lasts longer than one interval gives several."""

    rows: Ints
    minutes: Ints
    issued: Floats
    known: Floats

    def select(self, which: Ints | Bools) -> "_Intervals":
        """Some of the intervals, by position or by mask."""
        return _Intervals(self.rows[which], self.minutes[which], self.issued[which], self.known[which])


@dataclass(frozen=True)
class _Part:
    """What one table gives of one series."""

    key: SeriesKey
    source: str
    intervals: _Intervals
    mw: Floats


def series_names(case: Case, areas: list[str]) -> dict[str, SeriesKey]:
    """Every name that a series may have, and what it stands for."""
    groups: list[tuple[Quantity, str, list[str]]] = [
        ("pmax", "", case.units.names),
        ("pmin", "min:", case.units.names),
        ("load", "load:", areas),
        ("inflow", "inflow:", case.storage.names),
        ("requirement", "reserve:", [product.name for product in case.products]),
    ]
    keys: dict[str, SeriesKey] = {}
    for quantity, prefix, names in groups:
        for element, name in enumerate(names):
            keys[prefix + name] = (quantity, element)
    return keys


def read_timelines(
    tables: Iterable[Table], market: Market, case: Case, names: dict[str, SeriesKey], settings: Settings
) -> Timelines:
    """Read all of a market's series, each of which may be spread over many tables."""
    parts: list[_Part] = []
    with Faults() as faults:
        for table in tables:
            reader = _SeriesTable(table, market, case, names, settings)
            with faults.noting():
                parts += reader.read_long(faults) if table.has("series") else reader.read_wide(faults)
    parts_by_series = defaultdict(list)
    for part in parts:
        if len(part.mw):
            parts_by_series[part.key].append(part)
    return {key: _merged(series_parts) for key, series_parts in parts_by_series.items()}


def _merged(parts: list[_Part]) -> Series:
    """Join the parts of one series, in order of time and then of issue."""
    minutes = np.concatenate([part.intervals.minutes for part in parts])
    issued = np.concatenate([part.intervals.issued for part in parts])
    known = np.concatenate([part.intervals.known for part in parts])
    mw = np.concatenate([part.mw for part in parts])
    order = np.lexsort((known, issued, minutes))
    return Series(
        source=parts[-1].source, minutes=minutes[order], values=mw[order], issued=issued[order], known=known[order]
    )


@dataclass(frozen=True)
class _SeriesTable:
    """Reads one table of series. A fault in one series is noted, so that the others are still checked."""

    table: Table
    market: Market
    case: Case
    names: dict[str, SeriesKey]
    settings: Settings

    def read_wide(self, faults: Faults) -> list[_Part]:
        """Read a table with one column a series."""
        table = self.table
        issued, known = read_issues(table, self.settings)
        intervals = self._read_intervals(np.zeros(len(table), dtype=np.intp), issued, known)
        find = name_finder(self.names)
        columns = [header for key, header in table.headers.items() if key not in TIMING_COLUMNS]
        parts = []
        for column in columns:
            with faults.noting():
                name = find(column)
                if name is None:
                    hint = suggest(column, self.names)
                    raise InputError(f"{table.path}: unknown series '{column}'. It must be {A_SERIES}.{hint}")
                parts.append(self._part(name, column, table.numbers(column, blank=np.nan), intervals))
        return parts

    def read_long(self, faults: Faults) -> list[_Part]:
        """Read a table whose rows name their series."""
        table = self.table
        issued, known = read_issues(table, self.settings)
        row_series = table.positions("series", index_of(self.names), A_SERIES)
        intervals = self._read_intervals(row_series, issued, known)
        table.only(*TIMING_COLUMNS, "series", "mw")
        row_mw = table.numbers("mw", blank=np.nan)
        names = list(self.names)
        parts = []
        for series, positions in _positions_by_value(row_series[intervals.rows]).items():
            with faults.noting():
                parts.append(self._part(names[series], "mw", row_mw, intervals.select(positions)))
        return parts

    def _read_intervals(self, row_series: Ints, issued: Floats, known: Floats) -> _Intervals:
        row_keys = list(zip(row_series.tolist(), issued.tolist(), strict=True))
        starts = read_starts(self.table, self.settings, row_keys)
        rows, minutes = split_into_intervals(self.table, starts, MINUTES[self.market])
        intervals = _Intervals(rows, minutes, issued[rows], known[rows])
        _require_distinct(self.table, intervals, row_series[rows])
        if self.market == "day_ahead":
            _require_whole_hours(self.table, intervals, self.settings.time_zone)
        return intervals

    def _part(self, name: str, column: str, row_mw: Floats, intervals: _Intervals) -> _Part:
        """Check one series' values, and leave out its empty cells."""
        key = self.names[name]
        mw = row_mw[intervals.rows]
        low_mw, high_mw = _range_mw(self.case, key)
        bad_rows = intervals.rows[(mw < low_mw) | (mw > high_mw)]
        if len(bad_rows):
            self.table.fail(bad_rows[0], column, f"is outside {low_mw:g} to {high_mw:g} MW for {name}. Correct it.")
        given = ~np.isnan(mw)
        return _Part(key, f"{self.table.path}, series {name}", intervals.select(given), mw[given])


def _positions_by_value(values: Ints) -> dict[int, Ints]:
    """Where each distinct value stands, from the least value up."""
    if not len(values):
        return {}
    order = np.argsort(values, kind="stable")
    group_starts = np.flatnonzero(np.diff(values[order])) + 1
    return {int(values[group[0]]): group for group in np.split(order, group_starts)}


def _range_mw(case: Case, key: SeriesKey) -> tuple[float, float]:
    """The least and the most that a series may hold."""
    quantity, element = key
    if quantity in ("pmin", "pmax"):
        return case.units.pmin_mw[element], case.units.pmax_mw[element]
    if quantity == "load":
        return -np.inf, np.inf
    return 0, np.inf


def _require_distinct(table: Table, intervals: _Intervals, series: Ints) -> None:
    """Refuse two values for the same series, interval and issue."""
    keys = (series, intervals.issued, intervals.minutes)
    order = np.lexsort(keys)
    same_as_next = np.logical_and.reduce([key[order][1:] == key[order][:-1] for key in keys])
    if same_as_next.any():
        first = same_as_next.argmax()
        earlier_row = intervals.rows[order[first]]
        later_row = intervals.rows[order[first + 1]]
        table.fail(later_row, time_column(table), f"repeats the interval of row {table.rows[earlier_row]}. Remove one.")


def _require_whole_hours(table: Table, intervals: _Intervals, zone: str) -> None:
    """Hours count from local midnight, as some zones are not a whole number of hours from UTC."""
    if not len(intervals.minutes):
        return
    first_day = time_of(intervals.minutes[0]).date()
    minutes_past_hour = (intervals.minutes - minute_of(midnight(first_day, zone))) % 60
    bad_rows = intervals.rows[minutes_past_hour != 0]
    if len(bad_rows):
        table.fail(bad_rows[0], time_column(table), "is not the start of an hour. Forecasts are hourly.")
