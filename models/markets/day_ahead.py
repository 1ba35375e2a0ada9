"""The day-ahead market: SCUC commits the units, and SCED dispatches and prices them.

Both span the look-ahead too, so midnight is no boundary: the day ends with ramps and stored energy where the next
needs them.
"""

from collections.abc import Container, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...data.arrays import Floats
from ...data.case import ReserveProduct
from ...data.initial_conditions import InitialConditions
from ..intervals.entry import Entry
from ..intervals.horizon import DOWN, UP, Horizon, StoragePlan
from ..intervals.interval import DispatchInterval, ReserveRequirement
from ..parts.storage import limited_by_energy
from ..pricing.certificate import Certificate
from ..pricing.prices import Prices
from ..problems import build_scuc
from ..solve.scuc import SolvedCommitment, solve_scuc
from .clearing import Clearer
from .solution import Solution

LOSS_MARGIN = 1.2  # a commitment leaves room for this many times the losses first found


def clear_day_ahead(intervals: Sequence[DispatchInterval], binding: int, initial: InitialConditions) -> list[Solution]:
    """A solution for every interval. Those after the first `binding` are look-ahead. The gap is the commitment's."""
    settings = intervals[0].grid.settings
    horizon = Horizon(
        [limited_by_energy(intervals[0], initial), *intervals[1:]],
        storage_plan=_back_to_initial_energy(intervals),
        reserve_shares_ramp=settings.reserve_shares_ramp,
    )
    exposed: set[int] = set()
    committed, solutions = _commit_and_dispatch(horizon, initial, exposed)
    while violating := {t for t, each in enumerate(solutions) if each.outcome.cvar_violations} - exposed:
        exposed |= violating  # commit again, with the CVaR limits of the intervals that could not keep them
        committed, solutions = _commit_and_dispatch(horizon, initial, exposed)
    if settings.losses:
        extra_load_mw = [LOSS_MARGIN * solution.dispatch.loss_mw for solution in solutions]
        committed, solutions = _commit_and_dispatch(horizon, initial, exposed, extra_load_mw)

    elmps: list[Prices | None] = [None] * len(solutions)
    if committed.has_choice and settings.settles_under("elmp"):
        prices, certificate = _elmp(horizon, initial, committed, solutions, exposed)
        elmps[:binding] = prices[:binding]
        solutions[0] = replace(solutions[0], certificates=(*solutions[0].certificates, certificate))
    finished = []
    for solution, elmp in zip(solutions, elmps, strict=True):
        status = solution.status if committed.is_finished else "time_limit"
        solution = replace(solution, status=status, gap=max(committed.gap, solution.gap), elmp=elmp)
        finished.append(solution.following(initial))
        initial = finished[-1].final or initial
    return finished


def _back_to_initial_energy(intervals: Sequence[DispatchInterval]) -> StoragePlan:
    """A store aims to end the look-ahead as it began its first day. Each MWh less costs the dearest offer."""
    storage = intervals[0].grid.case.storage
    dearest = max(float(intervals[0].offers.price_usd_per_mwh.max()), 1.0)
    return StoragePlan(storage.initial_mwh, np.full(len(storage.names), dearest), np.zeros(len(storage.names)))


def _commit_and_dispatch(
    horizon: Horizon, initial: InitialConditions, exposed: Container[int], extra_load_mw: Sequence[Floats] = ()
) -> tuple[SolvedCommitment, list[Solution]]:
    intervals = _with_policy_as_headroom(horizon.intervals, exposed)
    if extra_load_mw:
        intervals = [
            replace(each, load_mw=each.load_mw + mw) for each, mw in zip(intervals, extra_load_mw, strict=True)
        ]
    committed = solve_scuc(partial(build_scuc, initial=initial), horizon.with_intervals(intervals))
    return committed, Clearer(committed.binding_rows).clear(horizon, committed.commitment, initial)


def _elmp(
    horizon: Horizon,
    initial: InitialConditions,
    committed: SolvedCommitment,
    solutions: Sequence[Solution],
    exposed: Container[int],
) -> tuple[list[Prices], Certificate]:
    """The prices with the commitment relaxed. The shortage, losses, GDFs and penalties stay those of the dispatch."""
    intervals = [replace(solution.interval, online=solution.interval.available) for solution in solutions]
    relaxed = horizon.with_intervals(_with_policy_as_headroom(intervals, exposed))
    build = partial(build_scuc, initial=initial)
    prices, certificate = Clearer(committed.relaxed_rows).elmp(build, relaxed, committed.relaxed_start)
    has_limits = np.array([interval.has_policy for interval in relaxed.intervals], dtype=float)
    return prices, certificate.with_entries([Entry("exposed", has_limits, step=np.arange(len(relaxed)))])


def _with_policy_as_headroom(intervals: Sequence[DispatchInterval], exposed: Container[int]) -> list[DispatchInterval]:
    """Under `cvar-ed`, commitment sees a policy only as the headroom that it needs in all, except where `exposed`."""
    if not intervals[0].has_policy:
        return list(intervals)
    grid = intervals[0].grid
    products = [
        ReserveProduct.of("policy", "policy", sign, np.inf, grid.case.units.responsive, grid.settings.violation_price)
        for sign in (UP, DOWN)
    ]
    simplified = []
    for t, interval in enumerate(intervals):
        needs_mw = [
            interval.error_response.system_need_mw(each.sign) if interval.has_policy else 0 for each in products
        ]
        requirements = (*interval.requirements, *map(ReserveRequirement, products, needs_mw))
        simplified.append(
            replace(interval, requirements=requirements, samples=interval.samples if t in exposed else None)
        )
    return simplified
