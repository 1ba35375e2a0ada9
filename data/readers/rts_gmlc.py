"""A folder in RTS-GMLC's format: SourceData, and the time series that it points to."""

import os
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from ..arrays import Floats, Ints
from ..case import Case, Links, ReserveProduct, Storage
from ..clock import MINUTES, Market
from ..commerce import Commerce, Zone
from ..errors import InputError, some
from ..input_file import InputFile
from ..series import Series
from ..settings import Settings
from ..system import Quantity, System, Timelines
from . import rts_case
from .files import read_bytes
from .table import Table, read_table

POINTERS = "timeseries_pointers.csv"
MARKETS: dict[str, Market] = {"day_ahead": "day_ahead", "real_time": "real_time"}
QUANTITIES: dict[str, Quantity] = {
    "area mw load": "load",
    "generator pmin mw": "pmin",
    "generator pmax mw": "pmax",
    "generator natural_inflow": "inflow",
    "reserve requirement": "requirement",
}
RESERVES = {"spin": ("spinning", 10, 1000.0), "reg": ("regulation", 5, 1100.0), "flex": ("flexibility", 20, 250.0)}
NOT_MODELLED = "Reactive power, emissions, transient outages and maintenance weeks are not modelled."


class Folder:
    """Reads tables, and keeps the bytes of each for the store. Given `files`, it reads only those."""

    def __init__(self, root: Path, settings: Settings, files: dict[str, InputFile] | None = None) -> None:
        self.source = root / "SourceData" if (root / "SourceData").is_dir() else root
        self.settings = settings
        self.stored = files is not None
        self.files = files or {}

    def has(self, name: str) -> bool:
        return name in self.files if self.stored else (self.source / name).exists()

    def table(self, name: str) -> Table:
        name = name.replace("\\", "/")
        if name not in self.files:
            path = _in_any_case(Path(os.path.normpath(self.source / name)))
            self.files[name] = InputFile(path, read_bytes(path))
        return read_table(self.files[name].path, self.files[name].content, self.settings)


def _in_any_case(path: Path) -> Path:
    """RTS-GMLC's own pointers spell some folders in another letter case than the folders have."""
    if os.path.exists(path) or path.parent == path:
        return path
    parent = _in_any_case(path.parent)
    matches = [p for p in parent.iterdir() if p.name.lower() == path.name.lower()] if os.path.isdir(parent) else []
    return matches[0] if len(matches) == 1 else parent / path.name


def read_rts(folder: Folder, name: str) -> System:
    bus = folder.table("bus.csv")
    gen = folder.table("gen.csv")
    pointers = folder.table(POINTERS)
    notes = []
    position = {name: i for i, name in enumerate(bus.names("Bus ID"))}
    shares = _area_shares(bus)
    (units, idle_units) = rts_case.read_units(gen, position, notes)
    storage = Storage()
    heads = []
    links = Links()
    if {"storage", "csp"} & set(units.kinds):
        units, storage, heads = rts_case.read_storage(gen, folder.table("storage.csv"), units)
    if folder.has("dc_branch.csv"):
        links = rts_case.read_links(folder.table("dc_branch.csv"), position)
        notes.append("HVDC links are lossless and do not fail.")
    areas = np.array(bus.text("Area"))
    shunt_mw = bus.numbers("MW Shunt G", blank=0)
    case = Case(
        name=name,
        buses=list(position),
        load_mw=bus.numbers("MW Load") + shunt_mw,
        branches=rts_case.read_branches(folder.table("branch.csv"), position, notes),
        units=units,
        links=links,
        idle_units=idle_units,
        storage=storage,
        commerce=Commerce(zones={f"area:{area}": Zone(np.flatnonzero(areas == area)) for area in shares}),
        places=np.column_stack([bus.numbers(axis, blank=np.nan) for axis in ("lng", "lat")]),
    )
    case = replace(case, products=_products(pointers, case, areas, folder.settings, notes))
    names: dict[Quantity, list[str]] = {"load": list(shares), "pmin": units.names, "pmax": units.names, "inflow": heads}
    names["requirement"] = [each.name for each in case.products]
    timelines = _timelines(folder, pointers, case, names, notes)
    spread = sp.csr_array(np.array(list(shares.values())).reshape(len(shares), len(position)))
    return System(replace(case, notes=(*notes, NOT_MODELLED)), list(shares), spread, shunt_mw, timelines, folder.files)


def _products(
    pointers: Table, case: Case, areas: np.ndarray, settings: Settings, notes: list[str]
) -> tuple[ReserveProduct, ...]:
    """A name such as Spin_Up_R1 gives the kind, direction and area. Thermal, wind and solar units can serve."""
    named = dict.fromkeys(pointers.where(np.char.lower(pointers.text("Category")) == "reserve").text("Object"))
    able = np.isin(case.units.kinds, ["thermal", "wind", "solar"])
    products = []
    for name in named:
        found = re.fullmatch(r"(spin|reg|flex)_(up|down)(?:_r(.+))?", name.lower())
        if found and RESERVES[found[1]][0] in (settings.fixed_reserves or ()):
            (kind, minutes, price) = RESERVES[found[1]]
            here = areas[case.units.bus] == found[3] if found[3] else True
            products.append(ReserveProduct(name, kind, 1 if found[2] == "up" else -1, minutes, able & here, 0, price))
    if idle := [name for name in named if name not in [product.name for product in products]]:
        notes.append(f"Reserve requirements not held (see fixed_reserves): {some(idle, 3)}.")
    return tuple(products)


def _timelines(
    folder: Folder, pointers: Table, case: Case, names: dict[Quantity, list[str]], notes: list[str]
) -> dict[Market, Timelines]:
    timelines: dict[Market, Timelines] = {"day_ahead": {}, "real_time": {}}
    kinds = [f"{a} {b}".lower() for a, b in zip(pointers.text("Category"), pointers.text("Parameter"), strict=True)]
    if unknown := sorted(set(kinds) - QUANTITIES.keys()):
        notes.append(f"Series not modelled: {some(unknown)}.")
    loaded: dict[tuple[str, Market], tuple[Table, Ints, Ints]] = {}
    rows = zip(
        pointers.choices("Simulation", list(MARKETS)),
        kinds,
        pointers.text("Object"),
        pointers.text("Data File"),
        strict=True,
    )
    for row, (word, kind, name, path) in sorted(enumerate(rows), key=lambda each: each[1][3]):
        market = MARKETS[word]
        quantity = QUANTITIES.get(kind)
        if quantity is None or name in case.idle_units or (quantity == "requirement" and name not in names[quantity]):
            continue
        if name not in names[quantity]:
            pointers.fail(row, "Object", "is not a unit in gen.csv, a head storage or an area with load. Correct it.")
        if (key := (quantity, names[quantity].index(name))) in timelines[market]:
            pointers.fail(row, "Object", "already has this series. Remove one of the rows.")
        if (path, market) not in loaded:
            loaded.clear()  # as text, all the files together would take 400 MB
            loaded[path, market] = (table := folder.table(path)), *_times(table, MINUTES[market])
        table, minutes, order = loaded[path, market]
        timelines[market][key] = Series(
            str(table.path), minutes, _values(table, case, key, name, MINUTES[market])[order]
        )
    for market, lines in timelines.items():
        if unserved := [area for at, area in enumerate(names["load"]) if ("load", at) not in lines]:
            raise InputError(f"{pointers.path}: no {market.upper()} MW Load series for area {some(unserved)}. Add one.")
    return timelines


def _area_shares(bus: Table) -> dict[str, Floats]:
    areas = np.array(bus.text("Area"))
    load = bus.numbers("MW Load")
    by_area = {str(area): load * (areas == area) for area in dict.fromkeys(areas)}
    if cancelling := [area for area, mw in by_area.items() if mw.any() and mw.sum() == 0]:
        raise InputError(f"{bus.path}: MW Load sums to zero in area {some(cancelling)}, so it gives no shares.")
    return {area: mw / mw.sum() for area, mw in by_area.items() if mw.any()}


def _values(table: Table, case: Case, key: tuple[Quantity, int], name: str, step_min: int) -> Floats:
    quantity, at = key
    if not table.has("Period"):  # one row a day, and one column a period
        return np.column_stack([table.numbers(str(n + 1), least=0) for n in range(1440 // step_min)]).ravel()
    if quantity == "inflow" and not table.has(name):
        name = case.storage.names[at]
    values = table.numbers(name, least=-np.inf if quantity == "load" else 0)
    if quantity in ("pmin", "pmax"):
        low = case.units.pmin_mw[at]
        high = case.units.pmax_mw[at]
        problem = f"is outside the unit's {low:g} to {high:g} MW. Correct it, or PMin MW and PMax MW in gen.csv."
        table.require((values >= low) & (values <= high), name, problem)
    return values


def _times(table: Table, step_min: int) -> tuple[Ints, Ints]:
    """Minutes since the epoch in rising order, and the values' positions in that order."""
    if not len(table):
        raise InputError(f"{table.path}: the table has no rows. Add the series.")
    months = (table.whole_numbers("Year", 1900, 2200) - 1970) * 12 + table.whole_numbers("Month", 1, 12) - 1
    days = months.astype("datetime64[M]").astype("datetime64[D]") + (table.whole_numbers("Day", 1, 31) - 1)
    table.require(days.astype("datetime64[M]").astype(np.int64) == months, "Day", "is not a day of that month.")
    by_day = not table.has("Period") and table.has(str(1440 // step_min))
    periods = (
        np.arange(1440 // step_min)[None] if by_day else table.whole_numbers("Period", 1, 1440 // step_min)[:, None] - 1
    )
    minutes = (days.astype(np.int64)[:, None] * 1440 + periods * step_min).ravel()
    order = np.argsort(minutes, kind="stable")
    for repeat in np.flatnonzero(np.diff(minutes[order]) == 0)[:1].tolist():
        earlier, later = order[repeat : repeat + 2] // periods.shape[1]
        table.fail(
            int(later), "Day" if by_day else "Period", f"repeats the interval of row {table.rows[earlier]}. Remove one."
        )
    return minutes[order], order
