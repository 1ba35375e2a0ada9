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
from .table import Table, read_table

A_BUS = "a bus in buses.csv"
LEFT_OUT = ("storage_units", "stores", "global_constraints", "processes")


class _Components:
    """One component's table. PyPSA leaves out a column that holds only its default."""

    def __init__(self, folder: Path, name: str, settings: Settings, snapshot: int, notes: list[str]) -> None:
        self.folder = folder
        self.name = name
        self.settings = settings
        self.snapshot = snapshot
        self.notes = notes
        table = read_table(
            folder / f"{name}.csv", None if (folder / f"{name}.csv").exists() else b"name,bus,bus0,bus1\n", settings
        )
        self.table = table.where(table.flags("active", np.ones(len(table), dtype=bool)))
        self.names = self.table.names("name")

    def numbers(self, column: str, usual: float) -> Floats:
        """A time series takes the place of the static value."""
        values = self.table.numbers(column, blank=usual)
        if (path := self.folder / f"{self.name}-{column}.csv").exists():
            series = _with_index(path, self.settings)
            if len(series) <= self.snapshot:
                raise InputError(f"{path}: no row for snapshot {self.snapshot}. Export the network again.")
            row = series.where(np.arange(len(series)) == self.snapshot)
            for at, name in enumerate(self.names):
                values[at] = row.numbers(name)[0] if row.has(name) else values[at]
        return values

    def capacity(self, column: str) -> Floats:
        grows = self.table.flags(f"{column}_extendable", np.zeros(len(self.table), dtype=bool))
        solved = f"{column}_opt"
        self.table.require(
            ~grows | self.table.has(solved), "name", f"is extendable. Optimise the network first, or fix its {column}."
        )
        if grows.any():
            self.notes.append(f"Extendable {self.name} have their optimised capacity.")
        return np.where(grows, self.table.numbers(solved, 0, 0), self.table.numbers(column, 0, 0))


def _with_index(path: Path, settings: Settings) -> Table:
    """The first column of a series has no name."""
    content = read_bytes(path)
    return read_table(path, b"(index)" + content if content.startswith(b",") else content, settings)


def read_pypsa(folder: Path, settings: Settings) -> Case:
    notes = []
    snapshot = _snapshot(folder, settings)
    buses, lines, transformers, generators, loads, links, shunts = (
        _Components(folder, name, settings, snapshot, notes)
        for name in ("buses", "lines", "transformers", "generators", "loads", "links", "shunt_impedances")
    )
    limits.require_within(len(buses.names), limits.BUSES, "buses", folder)
    position = {name: at for at, name in enumerate(buses.names)}
    kv = buses.numbers("v_nom", 1)
    buses.table.require(kv > 0, "v_nom", "must be above 0.")
    load_mw = sum_by(
        loads.table.positions("bus", position, A_BUS), -loads.numbers("sign", -1) * loads.numbers("p_set", 0), len(kv)
    )
    if shunts.numbers("g", 0).any():
        notes.append("Shunt conductance is left out, as in PyPSA's own optimisation.")
    if unread := [name for name in LEFT_OUT if (folder / f"{name}.csv").exists()]:
        notes.append(f"Not modelled in one interval: {some(unread)}.")
    both = joined(*(_branches(each, position, kv, notes) for each in (lines, transformers)))
    if len(set(both.names)) < len(both.names):
        both = replace(both, names=[*lines.names, *(f"transformer {name}" for name in transformers.names)])
    places = np.column_stack([buses.numbers(axis, np.nan) for axis in "xy"])
    units = _units(generators, position, notes)
    transfers = _links(links, position, notes)
    return Case(folder.resolve().name, buses.names, load_mw, both, units, transfers, tuple(notes), places=places)


def _snapshot(folder: Path, settings: Settings) -> int:
    count = len(_with_index(path, settings)) if (path := folder / "snapshots.csv").exists() else 1
    if (settings.snapshot or 0) >= count or (settings.snapshot is None and count > 1):
        raise InputError(f"{folder}: it has {count} snapshots. Choose one from 0 to {count - 1} with --set snapshot=N.")
    return settings.snapshot or 0


def _branches(parts: _Components, position: dict[str, int], kv: Floats, notes: list[str]) -> Branches:
    """A line's impedance is in ohms, a transformer's in per unit of its rating. A rating of 0 carries nothing."""
    table = parts.table
    rating = parts.capacity("s_nom")
    none = np.zeros(len(parts.names))
    start, end = (table.positions(column, position, A_BUS) for column in ("bus0", "bus1"))
    table.require(start != end, "bus1", "is also its bus0. Correct one end.")
    r = parts.numbers("r", 0)
    x = parts.numbers("x", 0)
    table.require(
        ~table.filled("type") | (x != 0),
        "type",
        "is a standard type. Call calculate_dependent_values(), and export again.",
    )
    if parts.name == "lines":
        to_pu = BASE_MVA / kv[start] ** 2
    else:
        table.require(table.numbers("s_nom", blank=0) > 0, "name", "needs an s_nom, the base of its impedance.")
        to_pu = BASE_MVA / table.numbers("s_nom", blank=0) * parts.numbers("tap_ratio", 1)
    susceptance = BASE_MVA / solvable_reactance(x * to_pu, parts.names, notes)
    shift = np.radians(parts.numbers("phase_shift", 0))
    limit_mw = rating * parts.numbers("s_max_pu", 1)
    return Branches(
        parts.names,
        start,
        end,
        susceptance,
        shift,
        limit_mw,
        none,
        none,
        none + np.nan,
        none + np.nan,
        r * to_pu / BASE_MVA,
        none == 0,
    )


def _units(parts: _Components, position: dict[str, int], notes: list[str]) -> Units:
    table = parts.table
    size_mw = parts.capacity("p_nom")
    if not len(table):
        raise InputError(f"{table.path}: no active generator. Add one.")
    low = size_mw * parts.numbers("p_min_pu", 0)
    high = size_mw * parts.numbers("p_max_pu", 1)
    table.require(low <= high, "name", "has p_min_pu above p_max_pu. Correct one of them.")
    table.require(parts.numbers("sign", 1) == 1, "sign", "is not 1, which is not supported. Rescale the generator.")
    if table.flags("committable", np.zeros(len(table), dtype=bool)).any():
        notes.append("Committable generators are all taken to be online.")
    terms = np.column_stack(
        [parts.numbers(name, 0) for name in ("marginal_cost_quadratic", "marginal_cost", "stand_by_cost")]
    )
    terms *= [0, 1, 0] if parts.settings.cost_terms == "linear" else 1
    curves = [
        offers.polynomial(terms[at], low[at], high[at], parts.settings.cost_segments, table.place(at))
        for at in range(len(low))
    ]
    units = new_units(parts.names, "thermal", table.positions("bus", position, A_BUS), curves)
    return replace(units, responsive=np.ones(len(low), dtype=bool))


def _links(parts: _Components, position: dict[str, int], notes: list[str]) -> Links:
    table = parts.table
    size_mw = parts.capacity("p_nom")
    table.require(~table.filled("bus2"), "bus2", "makes it a link with three ends, which is not supported.")
    if (parts.numbers("efficiency", 1) != 1).any() or parts.numbers("marginal_cost", 0).any():
        notes.append("Links are taken to be lossless and free of cost.")
    start, end = (table.positions(column, position, A_BUS) for column in ("bus0", "bus1"))
    low = size_mw * parts.numbers("p_min_pu", 0)
    high = size_mw * parts.numbers("p_max_pu", 1)
    table.require(low <= high, "name", "has p_min_pu above p_max_pu. Correct one of them.")
    return Links(parts.names, start, end, low, high)
