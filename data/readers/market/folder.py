"""Puts a market's tables together."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from ... import limits
from ...arrays import Floats
from ...case import Case, Links
from ...clock import Market
from ...commerce import Commerce, Zone
from ...errors import Faults, InputError, some
from ...input_file import REPLACED, InputFile
from ...settings import Settings
from ...system import System, Timelines
from ..extras import NAMED, table_of
from ..table import Table
from .network import read_branches, read_links, read_products
from .timelines import read_timelines, series_names
from .units import read_units, with_offers

BUS = ("bus", "area", "load_mw", "x", "y")
SERIES: dict[Market, str] = {"day_ahead": "forecasts", "real_time": "actuals"}


def read_market(name: str, files: dict[str, InputFile], notes: list[str], settings: Settings) -> System:
    """Every table that can be read on its own is, so that one error lists the faults of all."""
    tables: dict[str | None, list[Table]] = {kind: [] for kind in (*REPLACED, "offers", *SERIES.values())}
    with Faults() as faults:
        for key, file in files.items():
            if file.kind in tables and file.kind not in ("settings", *NAMED) and key not in NAMED.values():
                tables[file.kind].append(faults.of(lambda file=file: table_of(file, settings)))
    for kind in REPLACED:
        if len(given := [key for key, file in files.items() if file.kind == kind and key not in NAMED.values()]) > 1:
            raise InputError(f"{name}: more than one table of {kind} ({some(given)}). Keep one.")
    if lacking := [kind for kind in ("buses", "branches", "units") if not tables[kind]]:
        raise InputError(f"{name}: no table of {some(lacking)}. `rsced init` writes a folder to start from.")
    (bus,) = tables["buses"]
    bus.only(*BUS, "issued_at")
    limits.require_within(len(bus), limits.BUSES, "buses", bus.path)
    position = {each: at for at, each in enumerate(bus.names("bus"))}
    areas = bus.labels("area", optional=True)
    bus.require(~np.isin(areas, list(position)), "area", "is also the name of a bus. Choose another.")
    with Faults() as faults:
        branches = faults.of(lambda: read_branches(tables["branches"][0], position, notes))
        links = faults.of(lambda: read_links(tables["links"][0], position)) if tables["links"] else Links()
        load_mw = faults.of(lambda: bus.numbers("load_mw", blank=0))
        places = faults.of(lambda: np.column_stack([bus.numbers(axis, blank=np.nan) for axis in "xy"]))
        with faults.noting():
            units, storage = read_units(tables["units"][0], position)
            products = (
                faults.of(lambda: read_products(tables["reserves"][0], units, areas)) if tables["reserves"] else ()
            )
            units, timed = faults.of(lambda: with_offers(units, tables["offers"], settings)) or (units, ())
            case = Case(
                name,
                list(position),
                load_mw,
                branches,
                units,
                links,
                timed_offers=timed,
                storage=storage,
                products=products or (),
            )
            loads = [*position, *dict.fromkeys(filter(None, areas))]
            names = series_names(case, loads)
            timelines: dict[Market, Timelines] = {
                m: faults.of(lambda m=m: read_timelines(tables[SERIES[m]], m, case, names, settings)) for m in SERIES
            }
    zones = {f"area:{area}": Zone(np.flatnonzero(np.array(areas) == area)) for area in loads[len(position) :]}
    shares, fixed_mw = _load_shares(bus, loads, case.load_mw, timelines, notes)
    case = replace(case, notes=tuple(notes), commerce=Commerce(zones=zones), places=places)
    return System(case, loads, shares, fixed_mw, timelines, files)


def _load_shares(
    bus: Table, loads: list[str], load_mw: Floats, timelines: dict[Market, Timelines], notes: list[str]
) -> tuple[sp.csr_array, Floats]:
    """An area's series spreads over its buses by `load_mw`. A bus that no series covers keeps its `load_mw`."""
    areas = np.array(bus.text("area", optional=True))
    shares = sp.lil_array((len(loads), len(bus)))
    forecast, actual = ({at for quantity, at in lines if quantity == "load"} for lines in timelines.values())
    if only := [loads[at] for at in sorted(actual - forecast)] if forecast else []:
        raise InputError(f"load:{some(only)} has actuals but no forecast. Give the same load series in both.")
    covered = np.zeros(len(bus), dtype=int)
    for at in forecast | actual:
        buses = np.array([at]) if at < len(bus) else np.flatnonzero(areas == loads[at])
        if len(buses) > 1 and not load_mw[buses].sum():
            raise InputError(f"{bus.path}: load_mw sums to zero in area {loads[at]}, so it gives no shares.")
        shares[at, buses] = load_mw[buses] / load_mw[buses].sum() if len(buses) > 1 else 1
        covered[buses] += 1
    bus.require(covered <= 1, "bus", "has a load series of its own and one for its area. Keep one.")
    if (constant := (covered == 0) & (load_mw != 0)).any():
        notes.append(
            f"Without a load series, load_mw is constant at bus {some(np.array(loads[: len(bus)])[constant])}."
        )
    return sp.csr_array(shares), load_mw * constant
