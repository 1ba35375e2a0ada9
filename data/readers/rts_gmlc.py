"""A folder in RTS-GMLC's format: SourceData, and the time series that it points to."""

import os
from importlib.resources import files
from pathlib import Path

import numpy as np

from ..arrays import Floats, Ints
from ..case import Case, Links, Units
from ..clock import MINUTES, Market
from ..errors import InputError, some
from ..series import Series
from ..system import System, Timelines
from . import rts_case
from .files import read_bytes
from .table import Table, read_table

BUNDLED = "rts-gmlc"
POINTERS = "timeseries_pointers.csv"
MARKETS: dict[str, Market] = {"DAY_AHEAD": "day_ahead", "REAL_TIME": "real_time"}
ALWAYS_NOTED = (
    "Every start is priced as a cold start, and minimum times round up to whole hours.",
    "Losses, reactive power, emissions, transient outages, repair times and maintenance are not modelled.",
)


class _Folder:
    """Reads tables, and keeps the bytes of each for the store."""

    def __init__(self, root: Path) -> None:
        self.source = root / "SourceData" if (root / "SourceData").is_dir() else root
        self.files: dict[str, bytes] = {}

    def table(self, name: str) -> Table:
        path = Path(os.path.normpath(self.source / name.replace("\\", "/")))
        path = path if path.exists() else _in_any_case(path)
        content = read_bytes(path)
        self.files[Path(os.path.relpath(path, self.source)).as_posix()] = content
        return read_table(path, content)


def _in_any_case(path: Path) -> Path:
    """RTS-GMLC's own pointers spell some folders in another letter case than the folders have."""
    if path.exists() or path.parent == path:
        return path
    parent = _in_any_case(path.parent)
    matches = [p for p in parent.iterdir() if p.name.lower() == path.name.lower()] if parent.is_dir() else []
    return matches[0] if len(matches) == 1 else parent / path.name


def read_system(system: str | Path = BUNDLED) -> System:
    """Read the bundled RTS-GMLC (`rts-gmlc`) or a folder in its format."""
    root = Path(str(files("dispatches_data.packages.rts_gmlc")) if system == BUNDLED else system)
    if not root.is_dir():
        raise InputError(f"{root}: no such folder. Give a folder in RTS-GMLC's format, or '{BUNDLED}'.")
    folder, notes = _Folder(root), []
    bus = folder.table("bus.csv")
    position = {name: i for i, name in enumerate(bus.names("Bus ID"))}
    units, idle_units = rts_case.read_units(folder.table("gen.csv"), position, notes)
    links = Links()
    if (folder.source / "dc_branch.csv").exists():
        links = rts_case.read_links(folder.table("dc_branch.csv"), position)
        notes.append("HVDC links are lossless and do not fail.")
    branches = rts_case.read_branches(folder.table("branch.csv"), position)
    timelines = _timelines(folder, bus, units, idle_units, notes)
    shunt_mw = bus.numbers("MW Shunt G", blank=0)
    case = Case(
        name=BUNDLED if system == BUNDLED else root.resolve().name,
        buses=list(position),
        load_mw=bus.numbers("MW Load") + shunt_mw,
        branches=branches,
        units=units,
        links=links,
        notes=(*notes, *ALWAYS_NOTED),
        idle_units=idle_units,
    )
    shares = _area_shares(bus)
    spread = np.array(list(shares.values())).reshape(len(shares), len(position))
    return System(case, list(shares), spread, shunt_mw, timelines, folder.files)


def _timelines(
    folder: _Folder, bus: Table, units: Units, idle: frozenset[str], notes: list[str]
) -> dict[Market, Timelines]:
    pointers = folder.table(POINTERS)
    simulation = np.array([word.upper() for word in pointers.text("Simulation")])
    pointers.require(np.isin(simulation, list(MARKETS)), "Simulation", "must be DAY_AHEAD or REAL_TIME.")
    kinds = zip(pointers.text("Category"), pointers.text("Parameter"), strict=True)
    kind = np.array([f"{category} {parameter}".lower() for category, parameter in kinds])
    used = np.isin(kind, ["area mw load", "generator pmax mw", "generator pmin mw"])
    used &= ~np.isin(pointers.text("Object"), list(idle))
    if not used.all():
        notes.append(f"Series not modelled: {some(sorted(set(kind[~used])))}.")
    return {
        market: _market_timelines(folder, pointers.where(used & (simulation == word)), market, bus, units)
        for word, market in MARKETS.items()
    }


def _market_timelines(folder: _Folder, pointers: Table, market: Market, bus: Table, units: Units) -> Timelines:
    shares, timelines = list(_area_shares(bus)), Timelines()
    unit_at = {name: i for i, name in enumerate(units.names)}
    objects, parameters = pointers.text("Object"), [word.lower() for word in pointers.text("Parameter")]
    paths, seen = np.array(pointers.text("Data File")), set()
    for path in dict.fromkeys(paths):
        table = folder.table(path)
        minutes, order = _times(table, MINUTES[market])
        for row in np.flatnonzero(paths == path).tolist():
            name, parameter = objects[row], parameters[row]
            if (name, parameter) in seen:
                pointers.fail(row, "Object", "already has this series. Remove one of the rows.")
            seen.add((name, parameter))
            if name not in (shares if parameter == "mw load" else unit_at):
                pointers.fail(row, "Object", "is not a unit in gen.csv, or an area with load in bus.csv. Correct it.")
            if parameter == "mw load":
                timelines["load", shares.index(name)] = Series(str(table.path), minutes, table.numbers(name)[order])
            else:
                series = Series(str(table.path), minutes, _unit_series(table, units, unit_at[name])[order])
                timelines["pmax" if parameter == "pmax mw" else "pmin", unit_at[name]] = series
    if unserved := [area for area in shares if (area, "mw load") not in seen]:
        raise InputError(f"{pointers.path}: no {market.upper()} MW Load series for area {some(unserved)}. Add one.")
    return timelines


def _area_shares(bus: Table) -> dict[str, Floats]:
    areas, load = np.array(bus.text("Area")), bus.numbers("MW Load")
    by_area = {str(area): load * (areas == area) for area in dict.fromkeys(areas)}
    if cancelling := [area for area, mw in by_area.items() if mw.any() and mw.sum() == 0]:
        raise InputError(f"{bus.path}: MW Load sums to zero in area {some(cancelling)}, so it gives no shares.")
    return {area: mw / mw.sum() for area, mw in by_area.items() if mw.any()}


def _unit_series(table: Table, units: Units, unit: int) -> Floats:
    name, low, high = units.names[unit], units.pmin_mw[unit], units.pmax_mw[unit]
    values = table.numbers(name)
    problem = f"is outside the unit's {low:g} to {high:g} MW. Correct it, or PMin MW and PMax MW in gen.csv."
    table.require((values >= low) & (values <= high), name, problem)
    return values


def _times(table: Table, step_min: int) -> tuple[Ints, Ints]:
    """Minutes since the epoch in rising order, and the rows in that order."""
    if not len(table):
        raise InputError(f"{table.path}: the table has no rows. Add the series.")
    months = (table.whole_numbers("Year", 1900, 2200) - 1970) * 12 + table.whole_numbers("Month", 1, 12) - 1
    days = months.astype("datetime64[M]").astype("datetime64[D]") + (table.whole_numbers("Day", 1, 31) - 1)
    table.require(days.astype("datetime64[M]").astype(np.int64) == months, "Day", "is not a day of that month.")
    minutes = days.astype(np.int64) * 1440 + (table.whole_numbers("Period", 1, 1440 // step_min) - 1) * step_min
    order = np.argsort(minutes, kind="stable")
    for repeat in np.flatnonzero(np.diff(minutes[order]) == 0)[:1].tolist():
        problem = f"repeats the interval of row {table.rows[order[repeat]]}. Remove one."
        table.fail(int(order[repeat + 1]), "Period", problem)
    return minutes[order], order
