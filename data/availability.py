"""A case as it stands in one interval, after its outages and derates.

Throughout, `by` is the time, in minutes since 1970, by which an event must be known in order to count.
"""

from dataclasses import replace

import numpy as np

from .arrays import Floats
from .case import Branches, Case
from .events import Derate, Span


def offers_in(case: Case, span: Span, hour: int | None, by: float) -> tuple[int, ...]:
    """The positions of the timed offers that apply in an interval: for each unit, the last in the case's list."""
    by_unit = {}
    for position, offer in enumerate(case.timed_offers):
        if offer.span.overlaps(span) and offer.hour in (None, hour) and offer.known <= by <= offer.withdrawn:
            by_unit[offer.unit] = position
    return tuple(by_unit.values())


def events_differ(case: Case, span: Span, one: float, other: float) -> bool:
    """Whether the outages, derates or offers for a span differ between two times at which they were known."""
    if _derates_in(case, span, one) != _derates_in(case, span, other):
        return True
    offers = [offer for offer in case.timed_offers if offer.span.overlaps(span)]
    return any(one < offer.known <= other or one <= offer.withdrawn < other for offer in offers)


def network_key(case: Case, span: Span, by: float) -> tuple[tuple[Derate, ...], tuple[int, ...]]:
    """The branch derates and listed contingencies that apply. Intervals with the same key share a network."""
    branch_derates = tuple(derate for derate in _derates_in(case, span, by) if derate.is_branch)
    listed = tuple(position for position, contingency in enumerate(case.listed) if contingency.applies_in(span))
    return branch_derates, listed


def case_in(case: Case, span: Span, by: float) -> Case:
    """The case with an interval's branch outages and derates applied, and only that interval's listed contingencies."""
    derates, listed = network_key(case, span, by)
    return replace(
        case,
        branches=_derated_branches(case.branches, derates),
        listed=tuple(case.listed[position] for position in listed),
    )


def limits_from_series(case: Case, pmin_mw: Floats, pmax_mw: Floats) -> tuple[Floats, Floats]:
    """A unit whose availability is under its Pmin is as if derated to it."""
    is_short = (pmax_mw < pmin_mw) & ~case.units.is_bid
    limit_mw = np.where(case.units.commitment.committable, 0, pmax_mw)
    return np.where(is_short, limit_mw, pmin_mw), np.where(is_short, limit_mw, np.maximum(pmax_mw, pmin_mw))


def unit_limits(case: Case, span: Span, by: float, pmin_mw: Floats, pmax_mw: Floats) -> tuple[Floats, Floats]:
    """Each unit's Pmin and Pmax after an interval's outages and derates.

    A committable unit that is derated below its Pmin cannot run. Any other's Pmin falls with the limit.
    """
    pmin_mw = pmin_mw.copy()
    pmax_mw = pmax_mw.copy()
    storage = case.storage
    for derate in _derates_in(case, span, by):
        if derate.is_branch:
            continue
        unit = derate.element
        limit_mw = derate.limit_mw
        for charging_unit in storage.charge[(storage.unit == unit) & (storage.charge >= 0)]:
            pmin_mw[charging_unit] = max(pmin_mw[charging_unit], -limit_mw)
        if case.units.commitment.committable[unit] and limit_mw < pmin_mw[unit]:
            limit_mw = 0.0
        pmin_mw[unit], pmax_mw[unit] = np.clip([pmin_mw[unit], pmax_mw[unit]], -limit_mw, limit_mw)
    return pmin_mw, pmax_mw


def _derates_in(case: Case, span: Span, by: float) -> list[Derate]:
    """The derates that apply in an interval. Of those with the same element and start, the latest known counts."""
    latest = {}
    for derate in case.derates:
        if derate.known <= by:
            latest[derate.is_branch, derate.element, derate.span.start] = derate
    return [derate for derate in latest.values() if derate.span.overlaps(span)]


def _derated_branches(branches: Branches, derates: tuple[Derate, ...]) -> Branches:
    """Open the branches that are out, and scale the emergency ratings of derated ones with their normal rating."""
    normal_mw = branches.normal_mw.copy()
    closed = branches.closed.copy()
    for derate in derates:
        branch = derate.element
        if derate.limit_mw == 0:
            closed[branch] = False
        elif branches.monitored is None or branches.monitored[branch]:
            normal_mw[branch] = min(normal_mw[branch], derate.limit_mw)
    derated = normal_mw != branches.normal_mw
    scale = np.divide(normal_mw, branches.normal_mw, out=np.ones(len(normal_mw)), where=derated)
    return replace(
        branches,
        normal_mw=normal_mw,
        emergency_mw=branches.emergency_mw * scale,
        drastic_mw=branches.drastic_mw * scale,
        closed=closed,
    )
