"""What the outages and derates that were known leave of each unit and branch."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ....data.arrays import Bools, Floats
from ....data.case import Case
from ....data.events import Derate
from ..given import Timeline


def unit_limits(case: Case, timeline: Timeline, pmin_mw: Floats, pmax_mw: Floats) -> tuple[Floats, Floats, Bools]:
    """Pmin, Pmax and whether the unit is in service. One that can be committed cannot run below its Pmin."""
    units = case.units
    pmax_mw = np.where(units.is_bid, np.maximum(pmax_mw, pmin_mw), pmax_mw)
    pmax_mw[(pmax_mw < pmin_mw) & units.commitment.committable] = 0  # what is available is too little to run on
    pmin_mw = np.minimum(pmin_mw, pmax_mw)
    has_nothing_to_lose = (pmin_mw == 0) & (pmax_mw == 0) & ~units.commitment.committable
    charging_unit = dict(zip(case.storage.unit.tolist(), case.storage.charge.tolist(), strict=True))
    for derate, rows in _in_force(case, timeline, of_branches=False):
        unit = derate.element
        if (charging := charging_unit.get(unit, -1)) >= 0:
            pmin_mw[rows, charging] = pmin_mw[rows, charging].clip(-derate.limit_mw)
        can_run = (pmin_mw[rows, unit] <= derate.limit_mw) | ~units.commitment.committable[unit]
        limit_mw = derate.limit_mw * can_run
        pmin_mw[rows, unit] = pmin_mw[rows, unit].clip(-limit_mw, limit_mw)
        pmax_mw[rows, unit] = pmax_mw[rows, unit].clip(-limit_mw, limit_mw)
    return pmin_mw, pmax_mw, (pmin_mw != 0) | (pmax_mw != 0) | has_nothing_to_lose


def branch_limits(case: Case, timeline: Timeline) -> list[tuple[tuple[int, float], ...]]:
    """By row: the branches that are derated, each with its limit in MW. At zero a branch is open."""
    limits: list[list[tuple[int, float]]] = [[] for _ in range(len(timeline))]
    for derate, rows in _in_force(case, timeline, of_branches=True):
        for row in np.flatnonzero(rows).tolist():
            limits[row].append((derate.element, derate.limit_mw))
    return [tuple(each) for each in limits]


def _in_force(case: Case, timeline: Timeline, of_branches: bool) -> Iterator[tuple[Derate, Bools]]:
    """Each derate with the rows in which it holds. One with the same element and start amends it, once known."""
    versions = defaultdict(list)
    last_end = timeline.start.max() + timeline.minutes
    for derate in case.derates:
        if derate.is_branch == of_branches and not derate.span.start >= last_end:
            versions[derate.element, derate.span.start].append(derate)
    for amended in versions.values():
        is_replaced = np.zeros(len(timeline), dtype=bool)
        for derate in reversed(amended):
            is_known = derate.known <= timeline.known_by
            rows = is_known & ~is_replaced & timeline.overlaps(derate.span.start, derate.span.end)
            is_replaced |= is_known
            if rows.any():
                yield derate, rows
