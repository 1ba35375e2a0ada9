"""Tables for settlement: participants, hubs and zones, transmission rights and meter readings."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import polars as pl

from ..arrays import Ints
from ..case import Case
from ..clock import READING_MINUTES
from ..commerce import TransmissionRight, Zone
from ..errors import InputError
from ..schema import LOAD_PREFIX
from ..settings import Settings
from .naming import IDLE, element_index, index_of, read_elements, require_free_names
from .starts import read_row_minutes, read_starts, split_into_steps
from .table import Table, first_occurrences
from .times import read_issues, read_spans

FTR_COLUMNS = ("ftr", "participant", "source", "sink", "mw", "start", "end", "issued_at")
METER_COLUMNS = ("time", "date", "hour_ending", "unit", "bus", "mwh", "minutes", "issued_at")
READINGS = {
    "resource": pl.String,
    "minute": pl.Int64,
    "first_minute": pl.Int64,
    "mwh": pl.Float64,
    "issued": pl.Float64,
    "known": pl.Float64,
}


def with_participants(case: Case, table: Table) -> Case:
    """Add who owns each unit and each bus's load."""
    table.only("participant", "unit", "bus", "issued_at")
    require_free_names(table, "participant")
    table = _without_absent(table, case)
    resources = _read_resources(table, case)
    repeats = np.flatnonzero(~first_occurrences(resources))
    if len(repeats):
        row = repeats[0]
        raise InputError(f"{table.place(row)}: {resources[row]} has an owner already. Keep one.")
    owners = dict(zip(resources, table.labels("participant"), strict=True))
    return replace(case, commerce=replace(case.commerce, owners=owners))


def with_former_owners(case: Case, table: Table) -> Case:
    """What is retired keeps its owner in this earlier table, unless today's gives it one."""
    retired = case.retired_units | {LOAD_PREFIX + bus for bus in case.retired_buses}
    former = with_participants(case, table).commerce.owners
    owners = {resource: owner for resource, owner in former.items() if resource in retired} | case.commerce.owners
    return replace(case, commerce=replace(case.commerce, owners=owners))


def with_zones(case: Case, table: Table) -> Case:
    """Add hubs, whose buses all have weights, and zones, whose buses have none."""
    table.only("zone", "bus", "weight", "issued_at")
    table = table.sorted_by("bus").sorted_by("zone")
    names = np.array(table.labels("zone"))
    buses = _read_buses(table, case)
    table.require(~np.isin(names, case.buses), "zone", "is also the name of a bus. Choose another.")
    all_weights = table.numbers("weight", blank=np.nan, least=0)
    zones = dict(case.commerce.zones)
    for name in dict.fromkeys(names.tolist()):
        rows = names == name
        weights = all_weights[rows]
        if np.isnan(weights).all():
            zones[name] = Zone(buses[rows])
        elif weights.sum() > 0:  # false if any is nan
            zones[name] = Zone(buses[rows], weights / weights.sum())
        else:
            raise InputError(f"{table.path}: give a weight to every bus of '{name}', not all 0, or to none.")
    return replace(case, commerce=replace(case.commerce, zones=zones))


def with_rights(case: Case, table: Table, settings: Settings) -> Case:
    """Add financial transmission rights between buses, hubs and zones."""
    table.only(*FTR_COLUMNS)
    table = table.sorted_by("ftr")
    require_free_names(table, "participant")
    single_buses = {name: Zone(np.array([bus]), np.ones(1)) for bus, name in enumerate(case.buses)}
    locations = single_buses | case.commerce.zones
    names = table.names("ftr")
    holders = table.labels("participant")
    sources = _read_locations(table, "source", locations)
    sinks = _read_locations(table, "sink", locations)
    mw = table.numbers("mw", least=0)
    spans = read_spans(table, settings)
    rights = tuple(
        TransmissionRight(
            name=names[row], participant=holders[row], source=sources[row], sink=sinks[row], mw=mw[row], span=spans[row]
        )
        for row in range(len(table))
    )
    return replace(case, commerce=replace(case.commerce, rights=rights))


def read_meter(case: Case, tables: Iterable[Table], settings: Settings) -> pl.DataFrame:
    """Read meter readings by five minutes, in the order issued. A longer one is spread evenly."""
    readings = [_read_readings(table, case, settings) for table in tables]
    return pl.concat([pl.DataFrame(schema=READINGS), *readings]).sort("issued", "known", maintain_order=True)


def _read_readings(table: Table, case: Case, settings: Settings) -> pl.DataFrame:
    table.only(*METER_COLUMNS)
    table = _without_absent(table, case)
    resources = _read_resources(table, case)
    issued, known = read_issues(table, settings)
    starts = read_starts(table, settings, resources)
    rows, minutes = split_into_steps(table, starts, read_row_minutes(table, "real_time"), READING_MINUTES)
    mwh_per_interval = table.numbers("mwh") / np.bincount(rows)
    columns = {
        "resource": np.array(resources, dtype=str)[rows],
        "minute": minutes,
        "first_minute": starts[rows],
        "mwh": mwh_per_interval[rows],
        "issued": issued[rows],
        "known": known[rows],
    }
    readings = pl.DataFrame(columns, READINGS)
    is_first = readings.select(pl.struct("resource", "minute", "issued").is_first_distinct()).to_series()
    repeats = (~is_first).arg_true()
    if len(repeats):
        raise InputError(f"{table.place(rows[repeats[0]])}: an earlier row has this reading. Keep one.")
    return readings


def _without_absent(table: Table, case: Case) -> Table:
    return table.without_absent("unit", element_index(case, "unit")).without_absent("bus", case.buses)


def _read_resources(table: Table, case: Case) -> list[str]:
    """The ledger's name for what each row speaks of: a `unit`, or the load at a `bus`."""
    is_unit = table.filled("unit")
    both_or_neither = np.flatnonzero(is_unit == table.filled("bus"))
    if len(both_or_neither):
        raise InputError(f"{table.place(both_or_neither[0])}: give either a unit or a bus.")
    names = np.empty(len(table), dtype=object)
    if is_unit.any():
        unit_rows = table.where(is_unit)
        units = read_elements(unit_rows, case, "unit")
        unit_rows.require(units != IDLE, "unit", "is out of service or not modelled. Remove the row.")
        names[is_unit] = [case.units.names[unit] for unit in units]
    if not is_unit.all():
        buses = _read_buses(table.where(~is_unit), case)
        names[~is_unit] = [LOAD_PREFIX + case.buses[bus] for bus in buses]
    return names.tolist()


def _read_buses(table: Table, case: Case) -> Ints:
    return table.positions("bus", index_of(case.buses), "a bus of the case")


def _read_locations(table: Table, column: str, locations: dict[str, Zone]) -> list[Zone]:
    zones = list(locations.values())
    return [zones[position] for position in table.positions(column, index_of(locations), "a bus, hub or zone")]
