"""The checks that stand between a solution and its publication."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain, islice

import numpy as np

from ...data.errors import CheckError
from ...data.initial_conditions import InitialConditions
from ...models.check.network import check_network
from ...models.check.over_time import check_minimum_times, check_ramps, check_storage
from ...models.check.reported import ReportedSolution
from ...models.check.units import check_units
from ...models.intervals.limit import NONE
from ...models.markets.solution import Solution
from ...settlement.adequacy import surplus_of
from ...settlement.rules import s_lmp

FAULTS_SHOWN = 10


def verify(solutions: Sequence[Solution], initial: InitialConditions | None = None) -> None:
    """Raise CheckError unless these consecutive intervals pass every check."""
    case = solutions[0].grid.case
    settings = solutions[0].grid.settings
    initial = initial or InitialConditions.unknown(case)
    reports = [report_of(solution) for solution in solutions]
    by_grid = defaultdict(list)
    for solution, report in zip(solutions, reports, strict=True):
        by_grid[solution.grid].append(report)
    faults = chain(
        check_units(case, settings, reports),
        check_ramps(case, settings, reports, initial),
        check_minimum_times(case, reports, initial),
        check_storage(case, reports, initial),
        *(check_network(grid.case, settings, grid.contingencies, on_grid) for grid, on_grid in by_grid.items()),
        *map(inadequacy, solutions),
    )
    require_none(faults)


def require_none(faults: Iterator[str]) -> None:
    """Raise CheckError with the first few faults, if there are any."""
    if found := list(islice(faults, FAULTS_SHOWN)):
        raise CheckError("\n  ".join(["The solution failed its check and was not published:", *found]))


def report_of(solution: Solution) -> ReportedSolution:
    """A solution as the plain arrays that the checker takes."""
    outcome = solution.outcome
    interval = solution.interval
    dispatch = solution.dispatch
    violations_mw: dict[tuple[int, int], dict[int, float]] = defaultdict(dict)
    interface_violation_mw = np.zeros(len(interval.interface_max_mw))
    for limit, mw in outcome.violations:
        if limit.interface == NONE:
            violations_mw[limit.contingency, limit.stage][limit.branch] = mw
        else:
            interface_violation_mw[limit.interface] = mw
    return ReportedSolution(
        label=_label(solution),
        minutes=interval.minutes,
        load_mw=interval.load_mw,
        pmin_mw=interval.pmin_mw,
        pmax_mw=interval.pmax_mw,
        online=interval.online,
        available=interval.available,
        unserved_mw=interval.unserved_mw,
        dispatch_mw=dispatch.output_mw,
        link_mw=dispatch.link_mw,
        reserve_up_mw=dispatch.reserve_up_mw,
        reserve_down_mw=dispatch.reserve_down_mw,
        shed_mw=outcome.recourse.shed_mw,
        recourse=outcome.recourse.actions,
        violations_mw=dict(violations_mw),
        interface_min_mw=interval.interface_min_mw,
        interface_max_mw=interval.interface_max_mw,
        interface_violation_mw=interface_violation_mw,
        loss_mw=dispatch.loss_mw,
        has_exact_losses=solution.status != "inexact_losses",
        products=[requirement.product for requirement in interval.requirements],
        awards_mw=dispatch.awards_mw,
        reserve_shares_ramp=solution.reserve_shares_ramp,
        inflow_mw=interval.inflow_mw,
        energy_mwh=dispatch.energy_mwh,
        samples=interval.samples,
        spill_mw={k: solved.action.spill_mw for k, solved in outcome.recourse.solved.items()},
        policy=None if dispatch.policy is None else dispatch.policy @ interval.error_response.mix,
        cvar_violation_mw=sum(violation.mw for violation in outcome.cvar_violations),
    )


def inadequacy(solution: Solution) -> Iterator[str]:
    """The S-LMP surplus must cover LOC, except in a shortage or over-generation, where prices are set by rule.

    Under a policy the theory gives only a sufficient condition, which is stored.
    """
    interval = solution.interval
    if solution.dispatch.policy is not None or interval.shortage_mw.any():
        return
    left_usd_per_h = surplus_of(solution, s_lmp.settlement_prices(solution)).after_uplift
    rounding_usd_per_h = 0.01 + 1e-7 * abs(solution.prices.lmp) @ abs(interval.load_mw)
    if left_usd_per_h < -rounding_usd_per_h:
        yield f"{_label(solution)}: the S-LMP surplus falls short of lost opportunity cost by {-left_usd_per_h:.2f} $/h"


def _label(solution: Solution) -> str:
    start = solution.interval.start
    return f"{start:%Y-%m-%d %H:%M}" if start else solution.grid.case.name
