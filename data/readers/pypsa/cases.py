"""Puts PyPSA's components together."""

from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ... import limits
from ...arrays import Floats
from ...case import Case
from ...clock import MINUTES_PER_HOUR, READING_MINUTES
from ...errors import InputError, some
from ...settings import Settings
from ..naming import index_of
from .attributes import TABLES_NOT_MODELLED
from .export import Components, Export
from .fleet import Fleet, read_generators, with_storage_units
from .network import A_BUS, read_branches, read_links

AMPLE = 10  # times all the load: what stands for no limit


class Snapshots(NamedTuple):
    """A network over time."""

    case: Case
    first: datetime | None  # as written, if the snapshots are times
    minutes: int  # from one to the next
    series_mw: dict[str, Floats]  # by the name of the market's series


def read_pypsa(folder: Path, settings: Settings) -> Case:
    """The `snapshot` that the settings choose."""
    return _read(Export(folder, settings, is_market=False), snapshot_h=1)[0]


def read_snapshots(folder: Path, settings: Settings) -> Snapshots | None:
    """All the snapshots, with storage and commitment. None if there is only one, or the settings choose one."""
    export = Export(folder, settings, is_market=True)
    if len(export.rows) == 1 or settings.snapshot is not None:
        return None
    first, minutes = _timing(export)
    case, fleet, load_mw = _read(export, minutes / MINUTES_PER_HOUR)
    units = case.units
    series_mw = {f"load:{bus}": mw for bus, mw in zip(case.buses, load_mw.T, strict=True) if mw.any()}
    for prefix, limit_mw, usual_mw in (("", fleet.pmax_mw, units.pmax_mw), ("min:", fleet.pmin_mw, units.pmin_mw)):
        for name, mw, own_mw in zip(units.names, limit_mw.T, usual_mw, strict=False):
            if np.ptp(mw):
                series_mw[prefix + name] = mw if prefix else np.minimum(mw, own_mw)
    inflows = zip(case.storage.names, fleet.inflow_mw.T, strict=True)
    return Snapshots(case, first, minutes, series_mw | {f"inflow:{name}": mw for name, mw in inflows if mw.any()})


def _read(export: Export, snapshot_h: float) -> tuple[Case, Fleet, Floats]:
    """Also each snapshot's load by bus."""
    folder = export.folder
    buses = Components(export, "buses")
    limits.require_within(len(buses.names), limits.BUSES, "buses", folder)
    load_mw = _read_load_mw(Components(export, "loads"), buses)
    ample_mw = AMPLE * max(np.abs(load_mw).sum(axis=1).max(), 100)
    branches, angle_limits, idle_branches = read_branches(export, buses)
    links = read_links(export, buses, ample_mw)
    fleet = read_generators(export, buses, ample_mw, snapshot_h)
    if export.is_market:
        fleet = with_storage_units(fleet, export, buses)
    _note_unread_tables(export)
    case = Case(
        name=folder.resolve().name,
        buses=buses.names,
        load_mw=load_mw.mean(axis=0),
        branches=branches,
        units=fleet.units,
        links=links,
        storage=fleet.storage,
        angle_limits=angle_limits,
        idle_branches=idle_branches,
        idle_units=fleet.idle,
        notes=tuple(export.notes),
        places=np.column_stack([buses.static(axis, np.nan) for axis in ("x", "y")]),
    )
    return case, fleet, load_mw


def _read_load_mw(loads: Components, buses: Components) -> Floats:
    bus = loads.table.positions("bus", index_of(buses.names), A_BUS)
    load_mw = np.zeros((len(buses.names), len(loads.export.rows)))
    np.add.at(load_mw, bus, (-loads.static("sign", -1) * loads.over_time("p_set", 0)).T)
    return load_mw.T


def _note_unread_tables(export: Export) -> None:
    if Components(export, "shunt_impedances").static("g", 0).any():
        export.notes.append("Shunt conductance is left out, as in PyPSA's own optimisation.")
    names = TABLES_NOT_MODELLED if export.is_market else ("storage_units", *TABLES_NOT_MODELLED)
    if unread := [name for name in names if len(export.table(name))]:
        export.notes.append(f"Not modelled{'' if export.is_market else ' in one interval'}: {some(unread)}.")
    if (export.snapshots.numbers("objective", blank=1) != 1).any():
        export.notes.append("Costs are by the hour, without the snapshots' weightings.")


def _timing(export: Export) -> tuple[datetime | None, int]:
    """The first snapshot, and the minutes between two. Snapshots that are not times are taken as hours."""
    table = export.snapshots
    column = next((name for name in ("snapshot", "timestep", "name") if table.has(name)), "(index)")
    try:
        times = [datetime.fromisoformat(text) for text in table.text(column)]
        minutes = np.array([(time - times[0]) / timedelta(minutes=1) for time in times])
    except (ValueError, TypeError):
        export.notes.append("The snapshots are not times, so they are taken as hours from the first day.")
        return None, MINUTES_PER_HOUR
    step = minutes[1]
    is_even = minutes == step * np.arange(len(minutes))
    table.require(is_even, column, "breaks the even spacing of the snapshots. Export a stretch without gaps.")
    if step % READING_MINUTES or not 0 < step <= 24 * MINUTES_PER_HOUR:
        raise InputError(f"{table.path}: the snapshots are {step:g} minutes apart. Resample them to 5 minutes or more.")
    return times[0], int(step)
