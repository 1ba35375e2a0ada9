"""Puts a folder in RTS-GMLC's format together into a system: SourceData, and the time series that it points to."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from ..arrays import Floats
from ..case import Case, Links, Storage
from ..commerce import Commerce, area_zones
from ..errors import InputError, some
from ..system import Quantity, System
from . import rts_case
from .naming import index_of
from .rts_folder import POINTERS, RtsFolder
from .rts_reserves import read_products
from .rts_series import read_timelines
from .table import Table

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
        products=read_products(folder, pointers, gen, units, np.array(bus_areas)[units.bus], notes=notes),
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
