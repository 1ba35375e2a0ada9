"""One snapshot of a network that PyPSA exported as a folder of CSV files."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from .. import limits, offers
from ..arrays import Floats, sum_by
from ..case import Branches, Case, Links, Units
from ..errors import InputError, some
from ..files import read_bytes
from ..settings import Settings
from ..units import joined, new_units
from .conventions import BASE_MVA, solvable_reactance
from .naming import index_of
from .table import Table, read_table

A_BUS = "a bus in buses.csv"
NOT_MODELLED = ("storage_units", "stores", "global_constraints", "processes")
EMPTY_TABLE = b"name,bus,bus0,bus1\n"  # PyPSA writes no file for a kind of component that a network lacks


class _Components:
    """The active components of one kind, such as the lines. PyPSA leaves out a column that holds only its default."""

    def __init__(self, folder: Path, kind: str, settings: Settings, snapshot: int) -> None:
        self.folder = folder
        self.kind = kind
        self.settings = settings
        self.snapshot = snapshot
        path = folder / f"{kind}.csv"
        table = read_table(path, None if path.exists() else EMPTY_TABLE, settings)
        self.table = table.where(table.flags("active", blank=True))
        self.names = self.table.names("name")

    def numbers(self, column: str, default: float) -> Floats:
        """An attribute's values in the snapshot. A time series takes the place of the static value."""
        values = self.table.numbers(column, blank=default)
        path = self.folder / f"{self.kind}-{column}.csv"
        if not path.exists():
            return values
        series = _read_by_snapshot(path, self.settings)
        if len(series) <= self.snapshot:
            raise InputError(f"{path}: no row for snapshot {self.snapshot}. Export the network again.")
        row = series.where(np.arange(len(series)) == self.snapshot)
        for position, name in enumerate(self.names):
            if row.has(name):
                values[position] = row.numbers(name)[0]
        return values

    def capacity_mw(self, column: str, notes: list[str]) -> Floats:
        """The nominal capacity; for an extendable component, the one that PyPSA's optimisation chose."""
        table = self.table
        extendable = table.flags(f"{column}_extendable", blank=False)
        optimised = f"{column}_opt"
        if not table.has(optimised):
            table.require(~extendable, "name", f"is extendable. Optimise the network first, or fix its {column}.")
        if extendable.any():
            notes.append(f"Extendable {self.kind} have their optimised capacity.")
        optimised_mw = table.numbers(optimised, blank=0, least=0)
        nominal_mw = table.numbers(column, blank=0, least=0)
        return np.where(extendable, optimised_mw, nominal_mw)

    def range_mw(self, capacity_mw: Floats) -> tuple[Floats, Floats]:
        """The least and the most power of each generator or link."""
        min_mw = capacity_mw * self.numbers("p_min_pu", default=0)
        max_mw = capacity_mw * self.numbers("p_max_pu", default=1)
        self.table.require(min_mw <= max_mw, "name", "has p_min_pu above p_max_pu. Correct one of them.")
        return min_mw, max_mw


def read_pypsa(folder: Path, settings: Settings) -> Case:
    """Read the `snapshot` that the settings choose from PyPSA's export."""
    notes = []
    snapshot = _chosen_snapshot(folder, settings)
    buses = _Components(folder, "buses", settings, snapshot)
    lines = _Components(folder, "lines", settings, snapshot)
    transformers = _Components(folder, "transformers", settings, snapshot)
    generators = _Components(folder, "generators", settings, snapshot)
    loads = _Components(folder, "loads", settings, snapshot)
    links = _Components(folder, "links", settings, snapshot)
    shunts = _Components(folder, "shunt_impedances", settings, snapshot)
    limits.require_within(len(buses.names), limits.BUSES, "buses", folder)
    bus_index = index_of(buses.names)
    bus_kv = buses.numbers("v_nom", default=1)
    buses.table.require(bus_kv > 0, "v_nom", "must be above 0.")
    load_mw = _read_load_mw(loads, bus_index)
    if shunts.numbers("g", default=0).any():
        notes.append("Shunt conductance is left out, as in PyPSA's own optimisation.")
    if unread := [kind for kind in NOT_MODELLED if (folder / f"{kind}.csv").exists()]:
        notes.append(f"Not modelled in one interval: {some(unread)}.")
    line_branches = _read_branches(lines, bus_index, bus_kv, notes)
    transformer_branches = _read_branches(transformers, bus_index, bus_kv, notes)
    if set(lines.names) & set(transformers.names):
        distinct_names = [f"transformer {name}" for name in transformers.names]
        transformer_branches = replace(transformer_branches, names=distinct_names)
    places = np.column_stack([buses.numbers(axis, default=np.nan) for axis in ("x", "y")])
    units = _read_units(generators, bus_index, settings, notes)
    hvdc_links = _read_links(links, bus_index, notes)
    return Case(
        name=folder.resolve().name,
        buses=buses.names,
        load_mw=load_mw,
        branches=joined(line_branches, transformer_branches),
        units=units,
        links=hvdc_links,
        notes=tuple(notes),
        places=places,
    )


def _read_by_snapshot(path: Path, settings: Settings) -> Table:
    """Read a table with one row a snapshot, whose first column may have no name."""
    content = read_bytes(path)
    if content.startswith(b","):
        content = b"(index)" + content
    return read_table(path, content, settings)


def _chosen_snapshot(folder: Path, settings: Settings) -> int:
    """The setting may be left unset only for a network with one snapshot."""
    path = folder / "snapshots.csv"
    count = len(_read_by_snapshot(path, settings)) if path.exists() else 1
    snapshot = settings.snapshot or 0
    if snapshot >= count or (settings.snapshot is None and count > 1):
        raise InputError(f"{folder}: it has {count} snapshots. Choose one from 0 to {count - 1} with --set snapshot=N.")
    return snapshot


def _read_load_mw(loads: _Components, bus_index: dict[str, int]) -> Floats:
    bus = loads.table.positions("bus", bus_index, A_BUS)
    withdrawal_mw = -loads.numbers("sign", default=-1) * loads.numbers("p_set", default=0)
    return sum_by(bus, withdrawal_mw, len(bus_index))


def _read_branches(components: _Components, bus_index: dict[str, int], bus_kv: Floats, notes: list[str]) -> Branches:
    """Read the lines or the transformers. Here a rating of 0 carries nothing."""
    table = components.table
    rating_mw = components.capacity_mw("s_nom", notes)
    from_bus = table.positions("bus0", bus_index, A_BUS)
    to_bus = table.positions("bus1", bus_index, A_BUS)
    table.require(from_bus != to_bus, "bus1", "is also its bus0. Correct one end.")
    resistance = components.numbers("r", default=0)
    reactance = components.numbers("x", default=0)
    only_a_type = table.filled("type") & (reactance == 0)
    table.require(~only_a_type, "type", "is a standard type. Call calculate_dependent_values(), and export again.")
    to_pu = _impedance_to_pu(components, bus_kv[from_bus])
    count = len(components.names)
    return Branches(
        names=components.names,
        from_bus=from_bus,
        to_bus=to_bus,
        susceptance_mw_per_rad=BASE_MVA / solvable_reactance(reactance * to_pu, components.names, notes),
        shift_rad=np.radians(components.numbers("phase_shift", default=0)),
        normal_mw=rating_mw * components.numbers("s_max_pu", default=1),
        emergency_mw=np.zeros(count),
        drastic_mw=np.zeros(count),
        outages_per_h=np.full(count, np.nan),
        repair_h=np.full(count, np.nan),
        loss_per_mw=resistance * to_pu / BASE_MVA,
        closed=np.ones(count, dtype=bool),
    )


def _impedance_to_pu(components: _Components, from_kv: Floats) -> Floats:
    """The factor to per unit of BASE_MVA: from ohms for a line, from per unit of its own rating for a transformer."""
    if components.kind == "lines":
        return BASE_MVA / from_kv**2
    own_mva = components.table.numbers("s_nom", blank=0)
    components.table.require(own_mva > 0, "name", "needs an s_nom, the base of its impedance.")
    return BASE_MVA / own_mva * components.numbers("tap_ratio", default=1)


def _read_units(generators: _Components, bus_index: dict[str, int], settings: Settings, notes: list[str]) -> Units:
    table = generators.table
    capacity_mw = generators.capacity_mw("p_nom", notes)
    if not len(table):
        raise InputError(f"{table.path}: no active generator. Add one.")
    pmin_mw, pmax_mw = generators.range_mw(capacity_mw)
    sign = generators.numbers("sign", default=1)
    table.require(sign == 1, "sign", "is not 1, which is not supported. Rescale the generator.")
    if table.flags("committable", blank=False).any():
        notes.append("Committable generators are all taken to be online.")
    coefficients = _cost_coefficients(generators, settings)
    curves = [
        offers.polynomial(coefficients[unit], pmin_mw[unit], pmax_mw[unit], settings.cost_segments, table.place(unit))
        for unit in range(len(table))
    ]
    units = new_units(generators.names, "thermal", table.positions("bus", bus_index, A_BUS), curves)
    return replace(units, responsive=np.ones(len(table), dtype=bool))


def _cost_coefficients(generators: _Components, settings: Settings) -> Floats:
    """Each generator's cost as a polynomial, highest power first."""
    quadratic = generators.numbers("marginal_cost_quadratic", default=0)
    linear = generators.numbers("marginal_cost", default=0)
    constant = generators.numbers("stand_by_cost", default=0)
    if settings.cost_terms == "linear":
        return np.column_stack([linear, np.zeros(len(linear))])
    return np.column_stack([quadratic, linear, constant])


def _read_links(links: _Components, bus_index: dict[str, int], notes: list[str]) -> Links:
    table = links.table
    capacity_mw = links.capacity_mw("p_nom", notes)
    table.require(~table.filled("bus2"), "bus2", "makes it a link with three ends, which is not supported.")
    has_losses = (links.numbers("efficiency", default=1) != 1).any()
    if has_losses or links.numbers("marginal_cost", default=0).any():
        notes.append("Links are taken to be lossless and free of cost.")
    from_bus = table.positions("bus0", bus_index, A_BUS)
    to_bus = table.positions("bus1", bus_index, A_BUS)
    min_mw, max_mw = links.range_mw(capacity_mw)
    return Links(names=links.names, from_bus=from_bus, to_bus=to_bus, min_mw=min_mw, max_mw=max_mw)
