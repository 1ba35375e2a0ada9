"""A case as it stands in one interval, after its outages and derates."""

from dataclasses import replace

import numpy as np

from .arrays import Floats
from .case import Case
from .events import Derate, Span


def known_derates(case: Case, by: float) -> tuple[Derate, ...]:
    """The latest word on each, as of a time."""
    known = (each for each in case.derates if each.known <= by)
    return tuple({(each.is_branch, each.element, each.span.start): each for each in known}.values())


def offers_in(case: Case, span: Span, hour: int | None, by: float) -> tuple[int, ...]:
    """The timed offers that apply: one a unit."""
    applying = (
        (each.unit, at)
        for at, each in enumerate(case.timed_offers)
        if each.span.overlaps(span) and each.hour in (None, hour) and each.known <= by
    )
    return tuple(dict(applying).values())


def network_key(case: Case, span: Span, by: float) -> tuple[tuple[Derate, ...], tuple[int, ...]]:
    """The branch derates and listed contingencies that apply. Intervals with the same key share a network."""
    derates = tuple(each for each in known_derates(case, by) if each.is_branch and each.span.overlaps(span))
    return derates, tuple(k for k, each in enumerate(case.listed) if any(c.span.overlaps(span) for c in each.chances))


def case_in(case: Case, span: Span, by: float) -> Case:
    """A derate scales a branch's emergency ratings with its normal one."""
    derates, listed = network_key(case, span, by)
    branches = case.branches
    normal = branches.normal_mw.copy()
    closed = branches.closed.copy()
    for derate in derates:
        if derate.limit_mw == 0:
            closed[derate.element] = False
        elif branches.monitored is None or branches.monitored[derate.element]:
            normal[derate.element] = min(normal[derate.element], derate.limit_mw)
    scale = np.divide(normal, branches.normal_mw, out=np.ones(len(normal)), where=normal != branches.normal_mw)
    ratings = {"emergency_mw": branches.emergency_mw * scale, "drastic_mw": branches.drastic_mw * scale}
    branches = replace(branches, normal_mw=normal, closed=closed, **ratings)
    return replace(case, branches=branches, listed=tuple(case.listed[k] for k in listed))


def unit_limits(case: Case, span: Span, by: float, pmin_mw: Floats, pmax_mw: Floats) -> tuple[Floats, Floats]:
    """A committable unit that is derated below its Pmin cannot run. Any other's Pmin falls with the limit."""
    pmin_mw = pmin_mw.copy()
    pmax_mw = pmax_mw.copy()
    for derate in known_derates(case, by):
        if not derate.is_branch and derate.span.overlaps(span):
            unit = derate.element
            limit = derate.limit_mw
            for charge in case.storage.charge[(case.storage.unit == unit) & (case.storage.charge >= 0)]:
                pmin_mw[charge] = max(pmin_mw[charge], -limit)
            if case.units.commitment.committable[unit] and limit < pmin_mw[unit]:
                limit = 0.0
            pmin_mw[unit], pmax_mw[unit] = np.clip([pmin_mw[unit], pmax_mw[unit]], -limit, limit)
    return pmin_mw, pmax_mw
