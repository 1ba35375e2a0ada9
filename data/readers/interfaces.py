"""The table of interfaces: a row for each term."""

from dataclasses import replace

import numpy as np

from ..arrays import Floats, Ints
from ..case import Case
from ..interfaces import Interfaces, Terms
from .naming import IDLE, element_index, index_of, read_positions
from .table import Table, first_occurrences, name_finder, natural_order

ELEMENTS = ("branch", "link", "unit")


def with_interfaces(case: Case, table: Table) -> Case:
    """Add the table's interfaces to those that the case has."""
    table.only("interface", *ELEMENTS, "weight", "min_mw", "max_mw", "issued_at")
    row_names = table.labels("interface")
    is_new = ~np.isin(row_names, case.interfaces.names)
    table.require(is_new, "interface", "is in the market's own table of interfaces too. Keep one.")
    named = np.sum([table.filled(kind) for kind in ELEMENTS], axis=0)
    table.require(named == 1, "interface", "must name exactly one branch, link or unit in each row.")

    names = sorted(set(row_names), key=natural_order)
    row_interface = table.positions("interface", index_of(names), "an interface")
    min_mw = _read_limits(table, "min_mw", row_interface, len(names), without=-np.inf)
    max_mw = _read_limits(table, "max_mw", row_interface, len(names), without=np.inf)
    has_limit = np.isfinite(min_mw) | np.isfinite(max_mw)
    table.require(has_limit[row_interface], "interface", "has no limit. Give min_mw or max_mw on one of its rows.")
    table.require((min_mw <= max_mw)[row_interface], "interface", "has min_mw above max_mw. Correct one of them.")

    branches, links, units = (_read_terms(table, case, kind, row_interface) for kind in ELEMENTS)
    added = Interfaces(names, min_mw, max_mw, branches, links, units)
    return replace(case, interfaces=case.interfaces.followed_by(added))


def _read_limits(table: Table, column: str, row_interface: Ints, count: int, without: float) -> Floats:
    """A limit stands on any one of its interface's rows. The others may repeat it."""
    row_mw = table.numbers(column, blank=np.nan)
    is_given = ~np.isnan(row_mw)
    limit_mw = np.full(count, without)
    limit_mw[row_interface[is_given]] = row_mw[is_given]
    agrees = ~is_given | (row_mw == limit_mw[row_interface])
    table.require(agrees, column, "differs from another row of this interface. Keep one.")
    return limit_mw


def _read_terms(table: Table, case: Case, kind: str, row_interface: Ints) -> Terms:
    """An element that the case has out of service carries nothing, and so has no term."""
    is_of_kind = table.filled(kind)
    if not is_of_kind.any():
        return Terms()
    rows = table.where(is_of_kind)
    interface = row_interface[is_of_kind]
    known = index_of(case.links.names) if kind == "link" else element_index(case, kind)
    element = read_positions(rows, kind, known)
    weight = rows.numbers("weight")
    if kind == "branch":  # a flow counts from the bus that is named first
        find = name_finder(case.branches.names)
        weight[[find(name) is None for name in rows.text(kind)]] *= -1
    pairs = [f"{number} {position}" for number, position in zip(interface, element, strict=True)]
    rows.require(first_occurrences(pairs) | (element == IDLE), kind, "is in this interface already. Keep one row.")
    order = np.lexsort((element, interface))
    order = order[element[order] != IDLE]
    return Terms(interface[order], element[order], weight[order])
