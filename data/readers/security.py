"""A user's monitored branches, planned outages and derates, and units without frequency response."""

from collections.abc import Container, Iterable
from dataclasses import replace

import numpy as np

from ..case import Case
from ..errors import InputError, suggest
from ..events import Derate
from ..settings import Settings
from .naming import IDLE, element_index, named_elements, read_elements
from .table import Table
from .times import read_issues, read_spans

OUTAGE_COLUMNS = ("branch", "unit", "start", "end", "limit_mw", "issued_at")


def with_responsive(case: Case, settings: Settings, accepted: Container[str] = ()) -> Case:
    """Mark the `non_responsive_units` as picking up no lost generation. One `accepted` earlier may have retired."""
    units = element_index(case, "unit")
    for name in settings.non_responsive_units:
        if name not in units and name not in accepted:
            raise InputError(f"non_responsive_units names '{name}', which is not a unit.{suggest(name, units)}")
    responsive = case.units.responsive & ~np.isin(case.units.names, settings.non_responsive_units)
    return replace(case, units=replace(case.units, responsive=responsive))


def with_monitored(case: Case, table: Table) -> Case:
    """Keep the limits of the branches in the table, and lift those of all others."""
    table.only("branch", "issued_at")
    listed = read_elements(table, case, "branch")
    monitored = np.isin(np.arange(len(case.branches.names)), listed)
    branches = replace(
        case.branches,
        normal_mw=np.where(monitored, case.branches.normal_mw, np.inf),
        emergency_mw=case.branches.emergency_mw * monitored,
        drastic_mw=case.branches.drastic_mw * monitored,
        monitored=monitored,
    )
    note = f"Only {monitored.sum()} of {len(monitored)} branches are monitored; the others have no limit."
    return replace(case, branches=branches, notes=(*case.notes, note))


def with_derates(case: Case, tables: Iterable[Table], settings: Settings) -> Case:
    """Add planned outages and derates in the order issued, so that a later row can amend an earlier one."""
    issues = [issue for table in tables for issue in _read_derates(table, case, settings)]
    issues.sort(key=lambda issue: issue[0])
    derates = tuple(derate for _, derate in issues)
    return replace(case, derates=case.derates + derates)


def _read_derates(table: Table, case: Case, settings: Settings) -> list[tuple[float, Derate]]:
    """One table's derates, each after the time of its issue."""
    table.only(*OUTAGE_COLUMNS)
    spans = read_spans(table, settings)
    is_unclear = table.filled("limit_mw") & np.isnan(table.numbers("limit_mw", blank=np.nan))
    remedy = "Write a number, or leave it empty for out of service."
    table.require(~is_unclear | table.file.is_stored, "limit_mw", f"could mean no limit or no output. {remedy}")
    limit_mw = table.numbers("limit_mw", blank=0, least=0)
    elements = list(named_elements(table, case))
    issued, known = read_issues(table, settings)
    empty_rows = set(range(len(table))) - {row for row, _, _ in elements}
    if empty_rows:
        raise InputError(f"{table.place(min(empty_rows))}: no branch or unit is named. Fill in one.")
    derates = []
    seen = set()
    for row, kind, element in elements:
        if element == IDLE or (kind == "unit" and case.units.names[element] in case.retired_units):
            continue
        key = (kind, element, spans[row].start, issued[row])
        if key in seen:
            table.fail(row, kind, "has an earlier row with the same start. Keep one.")
        seen.add(key)
        derate = Derate(
            span=spans[row], is_branch=kind == "branch", element=element, limit_mw=limit_mw[row], known=known[row]
        )
        derates.append((issued[row], derate))
    return derates
