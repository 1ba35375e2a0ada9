"""PyPSA's lines, transformers and links."""

from dataclasses import replace
from importlib.resources import files
from pathlib import Path

import numpy as np

from ...arrays import Bools, Floats
from ...case import Branches, Links
from ...interfaces import Interfaces
from ...units import joined
from ..conventions import BASE_MVA, angle_limits, solvable_reactance
from ..naming import index_of
from ..table import read_table
from .export import Components, Export

A_BUS = "a bus in buses.csv"


def read_branches(export: Export, buses: Components) -> tuple[Branches, Interfaces, frozenset[str]]:
    """The active lines and transformers, their limits on angles, and the names of the others."""
    lines = Components(export, "lines")
    transformers = Components(export, "transformers")
    line_branches, is_dc = _read_lines(lines, buses)
    transformer_branches = _read_transformers(transformers, buses)
    if set(lines.names) & set(transformers.names):
        distinct_names = [f"transformer {name}" for name in transformers.names]
        transformer_branches = replace(transformer_branches, names=distinct_names)
    transformers.note_unmodelled()
    branches = joined(line_branches, transformer_branches)
    line_deg, transformer_deg = (each.static("v_ang_max", np.inf, True) for each in (lines, transformers))
    most_deg = np.append(np.where(is_dc, np.inf, line_deg), transformer_deg)
    return branches, angle_limits(branches, -most_deg, most_deg), lines.idle | transformers.idle


def read_links(export: Export, buses: Components, ample_mw: float) -> Links:
    """Those without a limit can carry `ample_mw`."""
    links = Components(export, "links")
    table = links.table
    for end in ("bus2", "bus3", "bus4"):
        table.require(~table.filled(end), end, "makes it a link with three ends, which is not supported.")
    links.note_unmodelled()
    min_mw, max_mw = links.held_to_set_points(*links.range_mw(links.capacity_mw("p_nom")))
    return Links(
        names=links.names,
        from_bus=table.positions("bus0", index_of(buses.names), A_BUS),
        to_bus=table.positions("bus1", index_of(buses.names), A_BUS),
        min_mw=links.steady("the least power", np.nan_to_num(min_mw, neginf=-ample_mw)),
        max_mw=links.steady("the most power", np.nan_to_num(max_mw, posinf=ample_mw)),
    )


def _read_lines(lines: Components, buses: Components) -> tuple[Branches, Bools]:
    """Their impedances are in ohms. Between buses that are not AC, flow divides by resistance."""
    has_type, of_type = _standard_types(lines, ("r_per_length", "x_per_length"))
    length_km = lines.static("length", 0) / _circuits(lines, has_type)
    resistance = np.where(has_type, of_type["r_per_length"] * length_km, lines.static("r", 0))
    reactance = np.where(has_type, of_type["x_per_length"] * length_km, lines.static("x", 0))
    bus = lines.table.positions("bus0", index_of(buses.names), A_BUS)
    bus_kv = buses.static("v_nom", 1)
    buses.table.require(bus_kv > 0, "v_nom", "must be above 0.")
    is_dc = ~np.isin(buses.table.text("carrier", optional=True), ["", "AC"])[bus]
    impedance_pu = (resistance + 1j * np.where(is_dc, resistance, reactance)) * BASE_MVA / bus_kv[bus] ** 2
    return _as_branches(lines, buses, impedance_pu, lines.capacity_mw("s_nom"), np.zeros(len(bus))), is_dc


def _read_transformers(transformers: Components, buses: Components) -> Branches:
    """Their impedances are per unit of their own rating."""
    columns = ("s_nom", "vsc", "vscr", "phase_shift", "tap_neutral", "tap_step")
    has_type, of_type = _standard_types(transformers, columns)
    type_reactance = np.sqrt(np.maximum(of_type["vsc"] ** 2 - of_type["vscr"] ** 2, 0))
    type_pu = (of_type["vscr"] + 1j * type_reactance) / 100 / _circuits(transformers, has_type)
    own_pu = np.where(has_type, type_pu, transformers.static("r", 0) + 1j * transformers.static("x", 0))
    type_ratio = 1 + (transformers.static("tap_position", 0) - of_type["tap_neutral"]) * of_type["tap_step"] / 100
    ratio = np.where(has_type, type_ratio, transformers.static("tap_ratio", 1))
    own_mva = np.where(has_type, of_type["s_nom"], transformers.static("s_nom", 0))
    transformers.table.require(own_mva > 0, "name", "needs an s_nom, the base of its impedance.")
    static_deg = np.where(has_type, of_type["phase_shift"], transformers.static("phase_shift", 0))
    shift_deg = transformers.steady("phase_shift", transformers.with_series("phase_shift", static_deg))
    rating_mw = transformers.capacity_mw("s_nom", own_mva)
    return _as_branches(transformers, buses, own_pu * ratio * BASE_MVA / own_mva, rating_mw, shift_deg)


def _circuits(components: Components, has_type: Bools) -> Floats:
    """Only a standard type is multiplied."""
    circuits = np.where(has_type, components.static("num_parallel", 1), 1)
    components.table.require(circuits > 0, "num_parallel", "must be above 0. Remove the row, or make it inactive.")
    return circuits


def _standard_types(components: Components, columns: tuple[str, ...]) -> tuple[Bools, dict[str, Floats]]:
    """Which have a type, and by column its values. The network's own types come before PyPSA's."""
    has_type = components.table.filled("type")
    values: dict[str, Floats] = {column: np.zeros(len(has_type)) for column in columns}
    if has_type.any():
        name = f"{components.kind.removesuffix('s')}_types"
        shipped = read_table(Path(name), (files(str(__package__)) / f"{name}.csv").read_bytes())
        tables = [shipped, components.export.table(name)]
        known = index_of(each for table in tables for each in table.text("name"))
        row = components.table.where(has_type).positions("type", known, f"a standard type, or in {name}.csv")
        for column in columns:
            values[column][has_type] = np.concatenate([table.numbers(column, blank=0) for table in tables])[row]
    return has_type, values


def _as_branches(
    components: Components, buses: Components, impedance_pu: np.ndarray, rating_mw: Floats, shift_deg: Floats
) -> Branches:
    """Here a rating of 0 carries nothing."""
    table = components.table
    from_bus = table.positions("bus0", index_of(buses.names), A_BUS)
    to_bus = table.positions("bus1", index_of(buses.names), A_BUS)
    table.require(from_bus != to_bus, "bus1", "is also its bus0. Correct one end.")
    usable_pu = components.numbers("s_max_pu", 1)
    table.require(usable_pu >= 0, "s_max_pu", "is below 0. Correct it.")
    count = len(table)
    reactance_pu = solvable_reactance(np.imag(impedance_pu), components.names, components.export.notes)
    return Branches(
        names=components.names,
        from_bus=from_bus,
        to_bus=to_bus,
        susceptance_mw_per_rad=BASE_MVA / reactance_pu,
        shift_rad=np.radians(shift_deg),
        normal_mw=np.where(usable_pu, rating_mw, 0) * usable_pu,
        emergency_mw=np.zeros(count),
        drastic_mw=np.zeros(count),
        outages_per_h=np.full(count, np.nan),
        repair_h=np.full(count, np.nan),
        loss_per_mw=np.real(impedance_pu) / BASE_MVA,
        closed=np.ones(count, dtype=bool),
    )
