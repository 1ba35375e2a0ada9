"""The time series that an RTS-GMLC folder's table of pointers leads to."""

from functools import lru_cache
from typing import NamedTuple, cast

import numpy as np

from ..arrays import Floats, Ints
from ..case import Case
from ..clock import MINUTES_PER_DAY, READING_MINUTES, ROW_MINUTES, Market
from ..errors import InputError, some
from ..series import Series
from ..system import Quantity, SeriesKey, Timelines, range_mw
from .rts_folder import RtsFolder
from .table import Table

QUANTITIES: dict[str, Quantity] = {  # by a pointer's category and parameter
    "area mw load": "load",
    "generator pmin mw": "pmin",
    "generator pmax mw": "pmax",
    "generator natural_inflow": "inflow",
    "reserve requirement": "requirement",
}


class _Pointer(NamedTuple):
    """One row of the table of pointers: the file that holds a series."""

    row: int
    market: Market
    quantity: Quantity
    name: str
    path: str


class _SeriesFile:
    """A file of series: one row an interval and one column a series, or one row a day and one column an interval."""

    def __init__(self, table: Table, step_minutes: int) -> None:
        self.table = table
        self.step_minutes = step_minutes
        self.periods_per_day = MINUTES_PER_DAY // self.step_minutes
        self.minutes, self.order = self._read_starts()

    def series(self, name: str, key: SeriesKey, case: Case) -> Series:
        """Read one series, in order of time."""
        values = self._read_values(name, key, case)[self.order]
        return Series(str(self.table.path), self.step_minutes, self.minutes, values)

    def _read_values(self, name: str, key: SeriesKey, case: Case) -> Floats:
        table = self.table
        quantity, element = key
        if not table.has("Period"):
            periods = range(1, self.periods_per_day + 1)
            return np.column_stack([table.numbers(str(period), least=0) for period in periods]).ravel()
        column = name
        if quantity == "inflow" and not table.has(name):  # it may be headed by the unit, not the reservoir
            column = case.storage.names[element]
        mw = table.numbers(column, least=-np.inf if quantity == "load" else 0)
        if quantity in ("pmin", "pmax"):
            low_mw, high_mw = range_mw(case, key)
            remedy = "Correct it, or PMin MW and PMax MW in gen.csv."
            in_range = (mw >= low_mw) & (mw <= high_mw)
            table.require(in_range, column, f"is outside the unit's {low_mw:g} to {high_mw:g} MW. {remedy}")
        return mw

    def _read_starts(self) -> tuple[Ints, Ints]:
        """The interval starts in rising order, in minutes since 1970, and the values' positions in that order."""
        table = self.table
        if not len(table):
            raise InputError(f"{table.path}: the table has no rows. Add the series.")
        days = _read_days(table)
        one_row_a_day = not table.has("Period") and table.has(str(self.periods_per_day))
        if one_row_a_day:
            periods = np.arange(self.periods_per_day)[None, :]
        else:
            periods = table.whole_numbers("Period", 1, self.periods_per_day)[:, None] - 1
        minutes = (days[:, None] * MINUTES_PER_DAY + periods * self.step_minutes).ravel()
        order = np.argsort(minutes, kind="stable")
        repeats = np.flatnonzero(np.diff(minutes[order]) == 0)
        if len(repeats):
            values_per_row = periods.shape[1]
            earlier_row = order[repeats[0]] // values_per_row
            later_row = order[repeats[0] + 1] // values_per_row
            column = "Day" if one_row_a_day else "Period"
            table.fail(later_row, column, f"repeats the interval of row {table.rows[earlier_row]}. Remove one.")
        return minutes[order], order


def read_timelines(
    folder: RtsFolder, pointers: Table, case: Case, names: dict[Quantity, list[str]], notes: list[str]
) -> dict[Market, Timelines]:
    """Read the series of both markets. `names` lists, for each quantity, the objects that can have a series."""
    period_minutes = _read_period_minutes(folder)

    @lru_cache(maxsize=1)  # as text, all the files together would take 400 MB
    def open_file(path: str, market: Market) -> _SeriesFile:
        return _SeriesFile(folder.table(path), period_minutes[market])

    timelines: dict[Market, Timelines] = {"day_ahead": {}, "real_time": {}}
    for row, market, quantity, name, path in _read_pointers(pointers, notes):
        reserve_not_held = quantity == "requirement" and name not in names[quantity]
        if name in case.idle_units or reserve_not_held:
            continue
        if name not in names[quantity]:
            pointers.fail(row, "Object", "is not a unit in gen.csv, a head storage or an area with load. Correct it.")
        key: SeriesKey = (quantity, names[quantity].index(name))
        if key in timelines[market]:
            pointers.fail(row, "Object", "already has this series. Remove one of the rows.")
        timelines[market][key] = open_file(path, market).series(name, key, case)
    for market, series in timelines.items():
        if lacking := [name for area, name in enumerate(names["load"]) if ("load", area) not in series]:
            raise InputError(f"{pointers.path}: no {market.upper()} MW Load series for area {some(lacking)}. Add one.")
    return timelines


def _read_period_minutes(folder: RtsFolder) -> dict[Market, int]:
    """By market: an hour and five minutes, unless simulation_objects.csv says otherwise."""
    minutes = dict(ROW_MINUTES)
    if folder.has("simulation_objects.csv"):
        table = folder.table("simulation_objects.csv")
        table = table.where(table.lower_case("Simulation_Parameters") == "period_resolution")
        for market in minutes if len(table) else ():
            stated = table.whole_numbers(market, 60 * READING_MINUTES, 60 * MINUTES_PER_DAY) / 60
            is_even = (stated % READING_MINUTES == 0) & (MINUTES_PER_DAY % stated == 0)
            table.require(is_even, market, "seconds is not a multiple of five minutes that divides a day. Correct it.")
            minutes[market] = int(stated[0])
    return minutes


def _read_pointers(table: Table, notes: list[str]) -> list[_Pointer]:
    """The pointers to series that are modelled, with those to the same file together."""
    categories = table.text("Category")
    parameters = table.text("Parameter")
    kinds = [f"{category} {parameter}".lower() for category, parameter in zip(categories, parameters, strict=True)]
    if unknown := sorted(set(kinds) - QUANTITIES.keys()):
        notes.append(f"Series not modelled: {some(unknown)}.")
    markets = cast(list[Market], table.choices("Simulation", ["day_ahead", "real_time"]))
    names = table.text("Object")
    paths = table.text("Data File")
    pointers = [
        _Pointer(row=row, market=markets[row], quantity=QUANTITIES[kind], name=names[row], path=paths[row])
        for row, kind in enumerate(kinds)
        if kind in QUANTITIES
    ]
    return sorted(pointers, key=lambda pointer: pointer.path)


def _read_days(table: Table) -> Ints:
    """Each row's date, in days since 1970."""
    year = table.whole_numbers("Year", 1900, 2200)
    month = table.whole_numbers("Month", 1, 12)
    day = table.whole_numbers("Day", 1, 31)
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    dates = months.astype("datetime64[D]") + (day - 1)
    table.require(dates.astype("datetime64[M]") == months, "Day", "is not a day of that month.")
    return dates.astype(np.int64)
