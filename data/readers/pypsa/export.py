"""PyPSA's tables. It leaves out a column that holds only its default, and a file for what a network lacks."""

import csv
from collections import defaultdict
from collections.abc import Container
from functools import cached_property
from pathlib import Path

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...errors import InputError, some
from ...files import decode, read_bytes
from ...settings import Settings
from ..table import Table, read_table
from .attributes import NOT_MODELLED

EMPTY_TABLE = b"name,bus,bus0,bus1\n"
INFINITIES = {"inf": np.inf, "-inf": -np.inf}


class Export:
    """A folder, with the snapshots that are read of it and the notes on what is not."""

    def __init__(self, folder: Path, settings: Settings, is_market: bool) -> None:
        if (folder / "scenarios.csv").exists():
            raise InputError(f"{folder}: a stochastic network. Export one scenario of it.")
        self.folder = folder
        self.settings = settings
        self.is_market = is_market
        self.notes: list[str] = []
        self.snapshots = self.table("snapshots")
        count = max(len(self.snapshots), 1)
        first = settings.snapshot or 0
        if not is_market and (first >= count or (settings.snapshot is None and count > 1)):
            remedy = f"Choose one from 0 to {count - 1} with --set snapshot=N."
            raise InputError(f"{folder}: it has {count} snapshots. {remedy}")
        self.rows: Ints = np.arange(count) if is_market else np.array([first])

    def table(self, name: str) -> Table:
        """Empty if there is no such file. A first column may have no name."""
        path = self.folder / f"{name}.csv"
        content = read_bytes(path) if path.exists() else EMPTY_TABLE
        return read_table(path, b"(index)" + content if content.startswith(b",") else content, self.settings)

    def about(self, column: str) -> str:
        """What network.csv says."""
        return next(iter(self._network.text(column, optional=True)), "")

    @cached_property
    def _network(self) -> Table:
        return self.table("network")


class Components:
    """The active components of one kind, such as the lines."""

    def __init__(self, export: Export, kind: str) -> None:
        self.export = export
        self.kind = kind
        table = export.table(kind)
        is_active = table.flags("active", blank=True)
        self.table = table.where(is_active)
        self.names = self.table.names("name")
        self.idle = frozenset(table.where(~is_active).text("name"))

    def static(self, column: str, default: float, may_be_infinite: bool = False) -> Floats:
        """By component, whatever any time series says."""
        return _numbers(self.table, column, default, may_be_infinite)

    def over_time(self, column: str, default: float) -> Floats:
        """Snapshots by components. A time series takes the place of the static value."""
        return self.with_series(column, self.static(column, default, may_be_infinite=not np.isfinite(default)))

    def with_series(self, column: str, static: Floats) -> Floats:
        """The same, from these static values."""
        rows = self.export.rows
        values = np.tile(static, (len(rows), 1))
        series = self.export.table(f"{self.kind}-{column}")
        if len(series) <= rows.max() and series.path.exists():
            raise InputError(f"{series.path}: no row for snapshot {rows.max()}. Export the network again.")
        if len(series):
            series = series.where(np.isin(np.arange(len(series)), rows))
            for position, name in enumerate(self.names):
                if series.has(name):
                    values[:, position] = series.numbers(name, blank=np.nan if column.endswith("_set") else None)
        return values

    def numbers(self, column: str, default: float) -> Floats:
        """By component, for an attribute that a market holds constant."""
        return self.steady(column, self.over_time(column, default))

    def steady(self, column: str, values: Floats) -> Floats:
        """The mean over the snapshots, with a note where that differs from them."""
        varies = (values != values[0]).any(axis=0) & ~np.isnan(values).all(axis=0)
        if varies.any():
            self.note(f"the mean over time is taken of {column}", varies)
        return np.where(varies, values.mean(axis=0), values[0])

    def capacity_mw(self, column: str, nominal_mw: Floats | None = None) -> Floats:
        """The nominal capacity; for an extendable component, the one that PyPSA's optimisation chose."""
        table = self.table
        extendable = table.flags(f"{column}_extendable", blank=False)
        set_mw = self.static(f"{column}_set", np.nan)
        is_solved = table.has(f"{column}_opt") or self.export.about("_objective") or self.export.about("objective")
        is_known = ~extendable | ~np.isnan(set_mw) | bool(is_solved)
        table.require(is_known, "name", f"is extendable. Optimise the network first, or fix its {column}.")
        if extendable.any():
            self.export.notes.append(f"Extendable {self.kind} have their optimised capacity.")
        optimised_mw = np.where(np.isnan(set_mw), self.static(f"{column}_opt", 0, may_be_infinite=True), set_mw)
        nominal_mw = self.static(column, 0, may_be_infinite=True) if nominal_mw is None else nominal_mw
        capacity_mw = np.where(extendable, optimised_mw, nominal_mw)
        table.require(capacity_mw >= 0, column, "is below 0. Correct it.")
        return capacity_mw

    def range_mw(self, capacity_mw: Floats, least_pu: float = 0) -> tuple[Floats, Floats]:
        """Snapshots by components: the least and the most power."""
        low_pu = self.over_time("p_min_pu", least_pu)
        high_pu = self.over_time("p_max_pu", 1)
        self.table.require(~_ever(low_pu > high_pu), "name", "has p_min_pu above p_max_pu. Correct one of them.")
        return np.where(low_pu, capacity_mw, 0) * low_pu, np.where(high_pu, capacity_mw, 0) * high_pu

    def held_to_set_points(self, min_mw: Floats, max_mw: Floats) -> tuple[Floats, Floats]:
        """`p_set` fixes the power. Before version 1, PyPSA's optimisation took only a series of it."""
        static_mw = self.static("p_set", np.nan)
        if self.export.about("pypsa_version").startswith("0."):
            self.note("a static p_set is left out, as in its version of PyPSA", np.nan_to_num(static_mw) != 0)
            static_mw[:] = np.nan
        set_mw = self.with_series("p_set", static_mw)
        is_outside = _ever((set_mw < min_mw - 1e-6) | (set_mw > max_mw + 1e-6))
        self.table.require(~is_outside, "name", "has a p_set outside its limits. Correct one of them.")
        return np.where(np.isnan(set_mw), min_mw, set_mw), np.where(np.isnan(set_mw), max_mw, set_mw)

    def breakpoints(self, column: str) -> dict[str, tuple[Floats, Floats]]:
        """By name, for a piecewise attribute: the points per unit of power, and the value up to each."""
        path = self.export.folder / f"{self.kind}-{column}-pw.csv"
        if not path.exists():
            return {}
        columns: dict[str, dict[str, Floats]] = defaultdict(dict)
        try:
            rows = [row[1:] for row in csv.reader(decode(read_bytes(path), path).splitlines()) if row]
            for name, attribute, *cells in zip(*rows, strict=True):
                columns[name][attribute] = np.array([float(cell) for cell in cells if cell])
            curves = {name: np.array([each["p_pu"], each[column]]) for name, each in columns.items()}
        except (ValueError, KeyError, csv.Error):
            curves = None
        if curves is None or not all(np.isfinite(points).all() and points.size for points in curves.values()):
            raise InputError(f"{path}: not PyPSA's table of breakpoints. Export the network again.")
        return {name: (points[0], points[1]) for name, points in curves.items()}

    def note(self, text: str, applies: np.ndarray) -> None:
        """About those of them to which it applies, if any."""
        if applies.any():
            self.export.notes.append(f"For {self.kind} {some(np.array(self.names)[applies])}, {text}.")

    def note_unmodelled(self, but: Container[str] = ()) -> None:
        """Name each attribute that would change the dispatch, and is not modelled."""
        for column, default in NOT_MODELLED[self.kind].items():
            if column in but:
                continue
            if isinstance(default, bool):
                differs = self.table.flags(column, blank=default) != default
            else:
                differs = _ever(~np.isclose(self.over_time(column, default), default, equal_nan=True))
            has_curve = (self.export.folder / f"{self.kind}-{column}-pw.csv").exists()
            self.note(f"{column} is not modelled", differs | has_curve)


def _ever(by_snapshot: Bools) -> Bools:
    return np.asarray(by_snapshot.any(axis=0))


def _numbers(table: Table, column: str, default: float, may_be_infinite: bool) -> Floats:
    values = np.array([INFINITIES.get(cell.lower(), 0) for cell in table.text(column, optional=True)], dtype=float)
    is_plain = (values == 0) | (not may_be_infinite)
    values[is_plain] = (table if is_plain.all() else table.where(is_plain)).numbers(column, blank=default)
    return values
