"""Puts a folder in RTS-GMLC's format together into a system: SourceData, and the time series that it points to."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..arrays import Floats
from ..case import Case, Links, ReserveProduct, Storage, Units
from ..commerce import Commerce, area_zones
from ..errors import InputError, some
from ..settings import Settings
from ..system import Quantity, System
from . import rts_case
from .naming import index_of
from .rts_folder import POINTERS, RtsFolder
from .rts_series import read_timelines
from .table import Table


class _ReserveTerms(NamedTuple):
    """What is assumed of a reserve product, going by its name."""

    kind: str
    minutes: float
    shortage_price: float


RESERVE_TERMS = {
    "spin": _ReserveTerms("spinning", minutes=10, shortage_price=1000.0),
    "reg": _ReserveTerms("regulation", minutes=5, shortage_price=1100.0),
    "flex": _ReserveTerms("flexibility", minutes=20, shortage_price=250.0),
}
RESERVE_NAME = re.compile(r"(?P<kind>spin|reg|flex)_(?P<direction>up|down)(?:_r(?P<area>.+))?")
NOT_MODELLED = "Reactive power, emissions, transient outages and maintenance weeks are not modelled."


def read_rts(folder: RtsFolder, name: str) -> System:
    """Read the network, units, reserve products and series of an RTS-GMLC folder."""
    bus = folder.table("bus.csv").sorted_by("Bus ID")
    gen = folder.table("gen.csv").sorted_by("GEN UID")
    pointers = folder.table(POINTERS)
    notes = []
    buses = index_of(bus.names("Bus ID"))
    bus_areas = bus.text("Area")
    shares = _area_shares(bus, bus_areas)
    areas = list(shares)
    units, idle_units = rts_case.read_units(gen, buses, notes)
    storage = Storage()
    reservoirs = []
    if "storage" in units.kinds or "csp" in units.kinds:
        units, storage, reservoirs = rts_case.read_storage(gen, folder.table("storage.csv"), units)
    links = Links()
    if folder.has("dc_branch.csv"):
        links = rts_case.read_links(folder.table("dc_branch.csv").sorted_by("UID"), buses)
        notes.append("HVDC links are lossless and do not fail.")
    shunt_mw = bus.numbers("MW Shunt G", blank=0)
    case = Case(
        name=name,
        buses=list(buses),
        load_mw=bus.numbers("MW Load") + shunt_mw,
        branches=rts_case.read_branches(folder.table("branch.csv").sorted_by("UID"), buses, notes),
        units=units,
        links=links,
        idle_units=idle_units,
        storage=storage,
        commerce=Commerce(zones=area_zones(areas, bus_areas)),
        places=np.column_stack([bus.numbers(axis, blank=np.nan) for axis in ("lng", "lat")]),
        products=_read_products(pointers, units, bus_areas, folder.settings, notes),
    )
    series_objects: dict[Quantity, list[str]] = {
        "load": areas,
        "pmin": units.names,
        "pmax": units.names,
        "inflow": reservoirs,
        "requirement": [product.name for product in case.products],
    }
    timelines = read_timelines(folder, pointers, case, series_objects, notes)
    share_matrix = np.array(list(shares.values())).reshape(len(areas), len(buses))
    return System(
        case=replace(case, notes=(*notes, NOT_MODELLED)),
        areas=areas,
        area_shares=sp.csr_array(share_matrix),
        fixed_load_mw=shunt_mw,
        timelines=timelines,
        files=folder.files,
    )


def _area_shares(bus: Table, bus_areas: list[str]) -> dict[str, Floats]:
    """For each area that has load, every bus's share of it."""
    load_mw = bus.numbers("MW Load")
    area_by_bus = np.array(bus_areas)
    by_area = {area: np.where(area_by_bus == area, load_mw, 0) for area in dict.fromkeys(bus_areas)}
    loaded = {area: mw for area, mw in by_area.items() if mw.any()}
    if cancelling := [area for area, mw in loaded.items() if mw.sum() == 0]:
        raise InputError(f"{bus.path}: MW Load sums to zero in area {some(cancelling)}, so it gives no shares.")
    return {area: mw / mw.sum() for area, mw in loaded.items()}


def _read_products(
    pointers: Table, units: Units, bus_areas: list[str], settings: Settings, notes: list[str]
) -> tuple[ReserveProduct, ...]:
    """The reserve products that `fixed_reserves` asks for. Any unit but hydro can serve them.

    A name such as Spin_Up_R1 gives the kind, direction and area.
    """
    is_reserve = np.char.lower(pointers.text("Category")) == "reserve"
    names = dict.fromkeys(pointers.where(is_reserve).sorted_by("Object").text("Object"))
    can_serve = ~np.isin(units.kinds, ["hydro"])
    unit_areas = np.char.lower(bus_areas)[units.bus]
    products = []
    not_held = []
    for name in names:
        match = RESERVE_NAME.fullmatch(name.lower())
        if not match or RESERVE_TERMS[match["kind"]].kind not in (settings.fixed_reserves or ()):
            not_held.append(name)
            continue
        terms = RESERVE_TERMS[match["kind"]]
        in_area = unit_areas == match["area"] if match["area"] else True
        product = ReserveProduct.of(
            name=name,
            kind=terms.kind,
            sign=1 if match["direction"] == "up" else -1,
            minutes=terms.minutes,
            eligible=can_serve & in_area,
            shortage_price=terms.shortage_price,
        )
        products.append(product)
    if not_held:
        notes.append(f"Reserve requirements not held (see fixed_reserves): {some(not_held, 3)}.")
    return tuple(products)
