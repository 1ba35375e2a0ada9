"""Forecasts and actuals: wide, with a column a series, or long, with the columns `series` and `mw`."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import time
from math import gcd

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...case import Case
from ...clock import MINUTES_PER_HOUR, ROW_MINUTES, Market, as_local, midnight, minute_of, time_of
from ...errors import Faults, InputError, suggest
from ...input_file import KNOWN_AT
from ...series import Series
from ...settings import Settings
from ...system import SHORTEST_DAY_H, Quantity, SeriesKey, Timelines, range_mw
from ..naming import index_of
from ..starts import has_end_stamps, read_row_minutes, read_starts, split_into_steps, time_column
from ..table import Table, name_finder, settings_to_read
from ..times import read_issues

TIMING_COLUMNS = ("time", "date", "hour_ending", "minutes", "issued_at", "note")
SLIGHT_SHARE = 0.05
A_SERIES = "a unit, min:UNIT, inflow:UNIT, load:BUS, load:AREA, reserve:NAME, interface:NAME or min:interface:NAME"


@dataclass(frozen=True)
class _Intervals:
    """The steps of time that a table's rows cover. A row that lasts longer than one step gives several."""

    step_minutes: int
    rows: Ints
    minutes: Ints
    issued: Floats
    known: Floats

    def select(self, which: Ints | Bools) -> "_Intervals":
        """Some of the steps, by position or by mask."""
        return _Intervals(
            self.step_minutes, self.rows[which], self.minutes[which], self.issued[which], self.known[which]
        )


@dataclass(frozen=True)
class _Part:
    """What one table gives of one series."""

    key: SeriesKey
    source: str
    intervals: _Intervals
    mw: Floats

    def in_steps_of(self, step_minutes: int) -> "_Part":
        """The same values, in steps that divide its own."""
        offsets = np.arange(0, self.intervals.step_minutes, step_minutes)
        repeated = np.repeat(np.arange(len(self.mw)), len(offsets))
        steps = self.intervals.select(repeated)
        steps = replace(steps, step_minutes=step_minutes, minutes=steps.minutes + np.tile(offsets, len(self.mw)))
        return replace(self, intervals=steps, mw=self.mw[repeated])


def series_names(case: Case, areas: list[str]) -> dict[str, SeriesKey]:
    """Every name that a series may have, and what it stands for. What is retired has none."""
    groups: list[tuple[Quantity, str, list[str]]] = [
        ("interface_max", "interface:", case.interfaces.names),
        ("interface_min", "min:interface:", case.interfaces.names),
        ("pmax", "", case.units.names),
        ("pmin", "min:", case.units.names),
        ("load", "load:", areas),
        ("inflow", "inflow:", case.storage.names),
        ("requirement", "reserve:", [product.name for product in case.products]),
    ]
    keys: dict[str, SeriesKey] = {}
    for quantity, prefix, names in groups:
        for element, name in enumerate(names):
            retired = case.retired_buses if quantity == "load" else case.retired_units
            if name not in retired:
                keys[prefix + name] = (quantity, element)
    return keys


def series_columns(table: Table) -> list[str]:
    """The headers of a wide table that name series."""
    timing = _timing_columns(table)
    return [header for key, header in table.headers.items() if key not in timing]


def _timing_columns(table: Table) -> tuple[str, ...]:
    return (*TIMING_COLUMNS, KNOWN_AT) if table.file.is_stored else TIMING_COLUMNS


def read_timelines(
    tables: Iterable[Table],
    market: Market,
    case: Case,
    names: dict[str, SeriesKey],
    settings: Settings,
    *,
    notes: list[str],
) -> Timelines:
    """Read all of a market's series, each of which may be spread over many tables."""
    parts: list[_Part] = []
    with Faults() as faults:
        for table in tables:
            present = table.without_absent("series", names)
            reader = _SeriesTable(present, market, case, names, settings_to_read(table.file, settings), notes)
            with faults.noting():
                parts += reader.read_long(faults) if table.has("series") else reader.read_wide(faults)
    parts_by_series = defaultdict(list)
    for part in parts:
        if len(part.mw):
            parts_by_series[part.key].append(part)
    return {key: _merged(series_parts) for key, series_parts in parts_by_series.items()}


def _merged(parts: list[_Part]) -> Series:
    """Join the parts of one series, in order of time and then of issue."""
    first_minute = int(parts[0].intervals.minutes[0])
    shifts = [int(part.intervals.minutes[0]) - first_minute for part in parts]  # zones' hours can be half an hour apart
    step_minutes = gcd(*(part.intervals.step_minutes for part in parts), *shifts)
    parts = [part if part.intervals.step_minutes == step_minutes else part.in_steps_of(step_minutes) for part in parts]
    minutes = np.concatenate([part.intervals.minutes for part in parts])
    issued = np.concatenate([part.intervals.issued for part in parts])
    known = np.concatenate([part.intervals.known for part in parts])
    mw = np.concatenate([part.mw for part in parts])
    order = np.lexsort((known, issued, minutes))
    return Series(
        source=parts[-1].source,
        step_minutes=step_minutes,
        minutes=minutes[order],
        values=mw[order],
        issued=issued[order],
        known=known[order],
    )


@dataclass(frozen=True)
class _SeriesTable:
    """Reads one table of series. A fault in one series is noted, so that the others are still checked."""

    table: Table
    market: Market
    case: Case
    names: dict[str, SeriesKey]
    settings: Settings
    notes: list[str]

    def read_wide(self, faults: Faults) -> list[_Part]:
        """Read a table with one column a series."""
        table = self.table
        issued, known = read_issues(table, self.settings)
        intervals = self._read_intervals(np.zeros(len(table), dtype=np.intp), issued, known)
        find = name_finder(self.names)
        parts = []
        for column in series_columns(table):
            with faults.noting():
                name = find(column)
                if name is None and table.may_name("series", column):
                    continue
                if name is None:
                    hint = suggest(column, self.names)
                    raise InputError(f"{table.path}: unknown series '{column}'. It must be {A_SERIES}.{hint}")
                parts.append(self._part(name, column, table.numbers(column, blank=np.nan), intervals))
        return parts

    def read_long(self, faults: Faults) -> list[_Part]:
        """Read a table whose rows name their series."""
        table = self.table
        issued, known = read_issues(table, self.settings)
        what = (
            "a series of the market. Put its label in the source's names or ignore" if table.file.source else A_SERIES
        )
        row_series = table.positions("series", index_of(self.names), what)
        intervals = self._read_intervals(row_series, issued, known)
        table.only(*_timing_columns(table), "series", "mw")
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
        row_minutes = read_row_minutes(self.table, self.market)
        row_steps = np.gcd(row_minutes, ROW_MINUTES[self.market])
        step_minutes = int(np.gcd.reduce(row_steps, initial=ROW_MINUTES[self.market]))
        rows, minutes = split_into_steps(self.table, starts, row_minutes, step_minutes)
        _require_on_the_clock(self.table, starts, row_steps, self.settings.time_zone)
        intervals = _Intervals(step_minutes, rows, minutes, issued[rows], known[rows])
        if not self.table.file.is_stored:
            _require_distinct(self.table, intervals, row_series[rows])
            self._note_on_stamps(starts, row_minutes)
        return intervals

    def _note_on_stamps(self, starts: Floats, row_minutes: Ints) -> None:
        """Times that end their intervals would put every value late."""
        table = self.table
        if has_end_stamps(table):
            self._note("its times run to 24:00, so each is read as the end of its interval.")
        elif len(table) > 1 and table.has("time") and not table.file.source:
            edges = starts.min() - row_minutes[starts.argmin()], starts.max()
            if all(as_local(time_of(minute), self.settings.time_zone).time() == time() for minute in edges):
                self._note('its times run to midnight, as ends do. If they are, give it a source with stamps = "end".')
            elif _look_like_utc(table, starts, self.settings.time_zone):
                self._note(
                    "its times begin at midnight only if they are UTC. If so, give it a source with that time_zone."
                )

    def _note(self, text: str) -> None:
        if not self.table.file.is_stored:
            self.notes.append(f"{self.table.path}: {text}")

    def _part(self, name: str, column: str, row_mw: Floats, intervals: _Intervals) -> _Part:
        """Check one series' values, and leave out its empty cells."""
        key = self.names[name]
        mw = row_mw[intervals.rows]
        low_mw, high_mw = range_mw(self.case, key)
        is_taken_mw = self._gives_what_a_bid_takes(key, mw)
        if is_taken_mw:
            low_mw, high_mw = 0, -low_mw
        if np.isnan(mw).all() and len(mw):
            self._note(f"{name} has no values, so this file gives it no series.")
        self._require_in_range(name, column, mw, intervals, (low_mw, high_mw))
        mw = mw.clip(low_mw, high_mw)  # a unit that has been rerated since can do no more than its present size
        if is_taken_mw:  # a bid's output is negative, so the most that it takes is its Pmin
            key = ("pmin" if key[0] == "pmax" else "pmax", key[1])
            mw = 0.0 - mw
        given = ~np.isnan(mw)
        return _Part(key, f"{self.table.path}, series {name}", intervals.select(given), mw[given])

    def _require_in_range(
        self, name: str, column: str, mw: Floats, intervals: _Intervals, limits_mw: tuple[float, float]
    ) -> None:
        """Or within `clip_share` of it."""
        low_mw, high_mw = limits_mw
        excess_mw = np.maximum(low_mw - mw, mw - high_mw)
        is_outside = (excess_mw > 0) & self.table.is_judged(intervals.minutes)
        if not is_outside.any():
            return
        size_mw = max(abs(low_mw), abs(high_mw)) if np.isfinite(high_mw) else 0
        is_refused = is_outside & (excess_mw > self.settings.clip_share * size_mw)
        if is_refused.any():
            is_slight = excess_mw[is_refused].max() <= SLIGHT_SHARE * size_mw
            remedy = f"Correct it, or set clip_share={SLIGHT_SHARE} to clip it." if is_slight else "Correct it."
            problem = f"is outside {low_mw:g} to {high_mw:g} MW for {name}. {remedy}"
            self.table.fail(intervals.rows[is_refused][0], column, problem)
        count = len(set(intervals.rows[is_outside].tolist()))
        self._note(f"{name} is clipped to its range in {count:,} rows, by at most {excess_mw[is_outside].max():g} MW.")

    def _gives_what_a_bid_takes(self, key: SeriesKey, mw: Floats) -> bool:
        """As against its output, which is what a store of format 1 holds, and what a negative minimum means."""
        quantity, unit = key
        if quantity not in ("pmin", "pmax") or self.case.units.kinds[unit] != "bid":
            return False
        return self.table.file.format_version > 1 and not (quantity == "pmin" and (mw < 0).any())


def _look_like_utc(table: Table, starts: Floats, zone: str) -> bool:
    """A day or more of times without an offset, of which the first is not midnight, but would be if it were UTC."""
    first = as_local(time_of(starts.min()), zone)
    has_offset = table.cells["time"].str.contains(r"(?i):\d\d\s*(z|utc|gmt|[-+]\d\d:?(\d\d)?)$").any()
    is_long = float(np.ptp(starts)) >= SHORTEST_DAY_H * MINUTES_PER_HOUR
    would_be_midnight = as_local(first.replace(tzinfo=None), zone).time() == time()
    return is_long and not has_offset and first.time() != time() and would_be_midnight


def _positions_by_value(values: Ints) -> dict[int, Ints]:
    """Where each distinct value stands, from the least value up."""
    if not len(values):
        return {}
    order = np.argsort(values, kind="stable")
    group_starts = np.flatnonzero(np.diff(values[order])) + 1
    return {int(values[group[0]]): group for group in np.split(order, group_starts)}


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


def _require_on_the_clock(table: Table, starts: Floats, row_steps: Ints, zone: str) -> None:
    """An hour's row starts on the hour, and a quarter's on a quarter. Not every zone is whole hours from UTC."""
    if not len(starts):
        return
    local_midnight = minute_of(midnight(time_of(starts[0]).date(), zone))
    bad_rows = np.flatnonzero((starts - local_midnight) % row_steps)
    if len(bad_rows):
        step = row_steps[bad_rows[0]]
        length = "an hour" if step == ROW_MINUTES["day_ahead"] else f"an interval of {step} minutes"
        table.fail(bad_rows[0], time_column(table), f"is not the start of {length}. Give a shorter row its `minutes`.")
