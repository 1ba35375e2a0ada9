"""Tables for settlement: participants, hubs and zones, transmission rights and meter readings."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import polars as pl

from ..case import Case
from ..commerce import TransmissionRight, Zone
from ..errors import InputError
from ..schema import LOAD_PREFIX
from ..settings import Settings
from .naming import require_free_names
from .security import IDLE, positions, read_spans
from .table import Table
from .times import read_issues, read_starts

READINGS = {"resource": pl.String, "minute": pl.Int64, "mwh": pl.Float64, "issued": pl.Float64, "known": pl.Float64}


def bus_positions(case: Case) -> dict[str, int]:
    return {name: at for at, name in enumerate(case.buses)}


def read_resources(table: Table, case: Case) -> list[str]:
    """Each row names a `unit`, or the load at a `bus`."""
    is_unit = table.filled("unit")
    names = np.empty(len(table), dtype=object)
    for row in np.flatnonzero(is_unit == table.filled("bus")):
        raise InputError(f"{table.place(row)}: give either a unit or a bus.")
    if is_unit.any():
        units = (rows := table.where(is_unit)).positions("unit", positions(case, "unit"), "a unit of the case")
        rows.require(units != IDLE, "unit", "is out of service or not modelled. Remove the row.")
        names[is_unit] = [case.units.names[at] for at in units]
    if not is_unit.all():
        buses = table.where(~is_unit).positions("bus", bus_positions(case), "a bus of the case")
        names[~is_unit] = [LOAD_PREFIX + case.buses[at] for at in buses]
    return names.tolist()


def with_participants(case: Case, table: Table) -> Case:
    table.only("participant", "unit", "bus", "issued_at")
    require_free_names(table, "participant")
    resources = read_resources(table, case)
    for row in np.flatnonzero(~pl.Series(resources, dtype=pl.String).is_first_distinct().to_numpy()):
        raise InputError(f"{table.place(row)}: {resources[row]} has an owner already. Keep one.")
    owners = dict(zip(resources, table.labels("participant"), strict=True))
    return replace(case, commerce=replace(case.commerce, owners=owners))


def with_zones(case: Case, table: Table) -> Case:
    table.only("zone", "bus", "weight", "issued_at")
    names = np.array(table.labels("zone"))
    buses = table.positions("bus", bus_positions(case), "a bus of the case")
    table.require(~np.isin(names, case.buses), "zone", "is also the name of a bus. Choose another.")
    weights = table.numbers("weight", blank=np.nan, least=0)
    zones = dict(case.commerce.zones)
    for name in dict.fromkeys(names.tolist()):
        given = weights[names == name]
        if not np.isnan(given).all() and not given.sum() > 0:
            raise InputError(f"{table.path}: give a weight to every bus of '{name}', not all 0, or to none.")
        zones[name] = Zone(buses[names == name], None if np.isnan(given).all() else given / given.sum())
    return replace(case, commerce=replace(case.commerce, zones=zones))


def with_rights(case: Case, table: Table, settings: Settings) -> Case:
    table.only("ftr", "participant", "source", "sink", "mw", "start", "end", "issued_at")
    require_free_names(table, "participant")
    nodes = {name: Zone(np.array([at]), np.ones(1)) for at, name in enumerate(case.buses)} | case.commerce.zones
    index = {name: at for at, name in enumerate(nodes)}
    zones = list(nodes.values())
    ends = ([zones[at] for at in table.positions(end, index, "a bus, hub or zone")] for end in ("source", "sink"))
    columns = (
        table.names("ftr"),
        table.labels("participant"),
        *ends,
        table.numbers("mw", least=0),
        read_spans(table, settings),
    )
    return replace(
        case,
        commerce=replace(case.commerce, rights=tuple(TransmissionRight(*row) for row in zip(*columns, strict=True))),
    )


def read_meter(case: Case, tables: Iterable[Table], settings: Settings) -> pl.DataFrame:
    """Readings by five minutes, in the order issued. A longer one is spread evenly."""
    parts = [pl.DataFrame(schema=READINGS)]
    for table in tables:
        table.only("time", "date", "hour_ending", "unit", "bus", "mwh", "minutes", "issued_at")
        resources = read_resources(table, case)
        (issued, known) = read_issues(table, settings)
        rows, minutes = spread(table, read_starts(table, settings, resources), 5)
        columns = np.array(resources, dtype=str)[rows], minutes, (table.numbers("mwh") / np.bincount(rows))[rows]
        parts.append(pl.DataFrame([*columns, issued[rows], known[rows]], READINGS, orient="col"))
        for at in (
            parts[-1].select(~pl.struct("resource", "minute", "issued").is_first_distinct()).to_series().arg_true()[:1]
        ):
            raise InputError(f"{table.place(rows[at])}: an earlier row has this reading. Keep one.")
    return pl.concat(parts).sort("issued", "known", maintain_order=True)


def spread(table: Table, starts: np.ndarray, step_min: int) -> tuple[np.ndarray, np.ndarray]:
    """Rows that last `minutes`, as rows of one step each: the row of each, and its start."""
    lasts = table.numbers("minutes", blank=60 if table.has("hour_ending") else step_min)
    table.require(
        (lasts % step_min == 0) & (lasts > 0) & (lasts <= 1500), "minutes", f"must be a multiple of {step_min}."
    )
    column = "date" if table.has("hour_ending") else "time"
    table.require(starts % 5 == 0, column, "is not the start of a five-minute interval. Correct it.")
    steps = (lasts // step_min).astype(np.intp)
    rows = np.repeat(np.arange(len(table)), steps)
    return rows, (starts[rows] + step_min * (np.arange(len(rows)) - (np.cumsum(steps) - steps)[rows])).astype(np.int64)
