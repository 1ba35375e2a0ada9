"""Forecasts and actuals: wide, with a column a series, or long, with the columns `series` and `mw`."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from ...case import Case
from ...clock import MINUTES, Market, midnight, minute_of, time_of
from ...errors import Faults, InputError, suggest
from ...series import Series
from ...settings import Settings
from ...system import Quantity, Timelines
from ..commerce import spread
from ..table import Table, finder
from ..times import read_issues, read_starts

Key = tuple[Quantity, int]
TIMING = ("time", "date", "hour_ending", "minutes", "issued_at", "note")
WHAT = "a unit, min:UNIT, inflow:UNIT, load:BUS, load:AREA or reserve:NAME"


def series_names(case: Case, areas: list[str]) -> dict[str, Key]:
    named: dict[Quantity, tuple[str, list[str]]] = {
        "pmax": ("", case.units.names),
        "pmin": ("min:", case.units.names),
        "load": ("load:", areas),
        "inflow": ("inflow:", case.storage.names),
        "requirement": ("reserve:", [product.name for product in case.products]),
    }
    return {
        prefix + name: (quantity, at) for quantity, (prefix, names) in named.items() for at, name in enumerate(names)
    }


def read_timelines(
    tables: Iterable[Table], market: Market, case: Case, names: dict[str, Key], settings: Settings
) -> Timelines:
    parts = defaultdict(list)
    sources = {}
    with Faults() as faults:
        for table in tables:
            with faults.noting():
                for name, part in _parts(table, market, case, names, settings, faults):
                    parts[names[name]].append(part)
                    sources[names[name]] = f"{table.path}, series {name}"
    timelines: Timelines = {}
    for key, found in parts.items():
        minutes, values, issued, known = (np.concatenate(column) for column in zip(*found, strict=True))
        order = np.lexsort((known, issued, minutes))
        timelines[key] = Series(sources[key], minutes[order], values[order], issued[order], known[order])
    return timelines


def _parts(
    table: Table, market: Market, case: Case, names: dict[str, Key], settings: Settings, faults: Faults
) -> Iterator[tuple[str, tuple[np.ndarray, ...]]]:
    long = table.has("series")
    (issued, known) = read_issues(table, settings)
    find = finder(names)
    which = (
        table.positions("series", {name: at for at, name in enumerate(names)}, WHAT)
        if long
        else np.zeros(len(table), int)
    )
    starts = read_starts(table, settings, list(zip(which.tolist(), issued.tolist(), strict=True)))
    rows, minutes = spread(table, starts, MINUTES[market])
    _require_regular(table, market, (which[rows], issued[rows], minutes), rows, settings)
    if long:
        table.only(*TIMING, "series", "mw")
        order = np.argsort(which[rows], kind="stable")
        listed = list(names)
        groups = np.split(order, np.flatnonzero(np.diff(which[rows][order])) + 1) if len(order) else []
        columns = [(listed[which[rows[at[0]]]], "mw", at) for at in groups]
    else:
        columns = [(header, header, np.arange(len(rows))) for key, header in table.headers.items() if key not in TIMING]
    mw = table.numbers("mw", blank=np.nan) if long else None
    for written, column, at in columns:
        with faults.noting():
            if (name := find(written)) is None:
                raise InputError(
                    f"{table.path}: unknown series '{written}'. It must be {WHAT}.{suggest(written, names)}"
                )
            values = (table.numbers(column, blank=np.nan) if mw is None else mw)[rows[at]]
            low, high = _range_mw(case, names[name])
            for bad in rows[at][(values < low) | (values > high)][:1]:
                table.fail(bad, column, f"is outside {low:g} to {high:g} MW for {name}. Correct it.")
            if (given := ~np.isnan(values)).any():
                yield name, (minutes[at][given], values[given], issued[rows[at]][given], known[rows[at]][given])


def _range_mw(case: Case, key: Key) -> tuple[float, float]:
    if key[0] in ("pmin", "pmax"):
        return case.units.pmin_mw[key[1]], case.units.pmax_mw[key[1]]
    return -np.inf if key[0] == "load" else 0, np.inf


def _require_regular(
    table: Table, market: Market, keys: tuple[np.ndarray, ...], rows: np.ndarray, settings: Settings
) -> None:
    column = "date" if table.has("hour_ending") else "time"
    order = np.lexsort(keys)
    minutes = keys[-1]
    same = np.logical_and.reduce([key[order][1:] == key[order][:-1] for key in keys])
    for at in np.flatnonzero(same)[:1]:
        table.fail(
            rows[order[at + 1]], column, f"repeats the interval of row {table.rows[rows[order[at]]]}. Remove one."
        )
    if market == "day_ahead" and len(minutes):
        for at in np.flatnonzero((minutes - minute_of(midnight(time_of(minutes[0]).date(), settings.time_zone))) % 60)[
            :1
        ]:
            table.fail(rows[at], column, "is not the start of an hour. Forecasts are hourly.")
