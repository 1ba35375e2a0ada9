"""Finds the buses, branches and units that a table names, and guards the names that rsced keeps for itself."""

import re
from collections.abc import Iterable, Iterator

import numpy as np

from ..arrays import Ints
from ..case import Case
from ..schema import LOAD_PREFIX, OPERATOR
from ..units import CHARGING
from .table import Table

IDLE = -1  # the position of an element that is in the case file, but out of service or not modelled
BUSES_AND_CIRCUIT = re.compile(r"^(\d+)-(\d+)-([^-]+)$")
RESERVED_PREFIXES = ("site:", "min:", "inflow:", "reserve:")


def index_of(names: Iterable[str]) -> dict[str, int]:
    """Each name's position."""
    return {name: position for position, name in enumerate(names)}


def element_index(case: Case, kind: str) -> dict[str, int]:
    """The position of each branch or each unit by name, with IDLE for those that the case leaves out."""
    if kind == "branch":
        index = dict.fromkeys(case.idle_branches, IDLE) | index_of(case.branches.names)
        return {other_way(name): position for name, position in index.items()} | index
    return dict.fromkeys(case.idle_units, IDLE) | index_of(case.units.names)


def other_way(branch: str) -> str:
    """A name such as 1-2-1, of two buses and a circuit, with the buses in the other order."""
    return BUSES_AND_CIRCUIT.sub(r"\2-\1-\3", branch) if "-" in branch else branch


def read_elements(table: Table, case: Case, kind: str) -> Ints:
    """Read the column `branch` or `unit` as positions in the case."""
    return read_positions(table, kind, element_index(case, kind))


def read_positions(table: Table, column: str, known: dict[str, int]) -> Ints:
    """Read a column of elements as their positions, with IDLE for any that has retired or is still to come."""
    present = table.without_absent(column, known)
    positions = np.full(len(table), IDLE, dtype=np.intp)
    positions[np.isin(table.rows, present.rows)] = present.positions(column, known, f"a {column} of the case")
    return positions


def named_elements(table: Table, case: Case) -> Iterator[tuple[int, str, int]]:
    """The row, kind and position of all that the optional columns `branch` and `unit` name."""
    for kind in ("branch", "unit"):
        filled = table.filled(kind)
        if filled.any():
            rows = np.flatnonzero(filled).tolist()
            elements = read_elements(table.where(filled), case, kind).tolist()
            for row, element in zip(rows, elements, strict=True):
                yield row, kind, element


def require_free_names(table: Table, column: str, allow_loads: bool = False) -> None:
    """Refuse names that the ledger and the series keep for themselves."""
    prefixes = RESERVED_PREFIXES if allow_loads else (LOAD_PREFIX, *RESERVED_PREFIXES)
    taken = [name == OPERATOR or name.startswith(prefixes) or name.endswith(CHARGING) for name in table.text(column)]
    table.require(~np.array(taken, dtype=bool), column, "is a name that rsced keeps for its own use. Choose another.")
