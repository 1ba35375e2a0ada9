"""The checks that stand between a solution and its publication."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain, islice

from ...data.errors import CheckError
from ...data.initial_conditions import InitialConditions
from ...models.check.network import check_network
from ...models.check.reported import ReportedSolution
from ...models.check.units import check_ramps, check_stores, check_units
from ...models.clearing.solution import Solution
from ...settlement.prices import surplus_of
from ...settlement.rules import s_lmp

FAULTS_SHOWN = 10


def verify(solutions: Sequence[Solution], minutes: int = 60, before: InitialConditions | None = None) -> None:
    """Raise CheckError unless these consecutive intervals pass every check."""
    grid = solutions[0].outcome.period.grid
    claims = [claim_of(solution) for solution in solutions]
    by_grid = defaultdict(list)
    for solution, claim in zip(solutions, claims, strict=True):
        by_grid[solution.outcome.period.grid].append(claim)
    faults = chain(
        check_units(grid.case, grid.settings, claims),
        check_ramps(grid.case, claims, minutes, before),
        check_stores(grid.case, claims, minutes, before),
        *(check_network(each.case, each.settings, each.contingencies, its) for each, its in by_grid.items()),
        *map(inadequacy, solutions),
    )
    require_none(faults)


def require_none(faults: Iterator[str]) -> None:
    if found := list(islice(faults, FAULTS_SHOWN)):
        raise CheckError("\n  ".join(["The solution failed its check and was not published:", *found]))


def claim_of(solution: Solution) -> ReportedSolution:
    outcome = solution.outcome
    period = solution.outcome.period
    plan = solution.outcome.plan
    violations: dict[tuple[int, int], dict[int, float]] = defaultdict(dict)
    for violation in outcome.violations:
        violations[violation.contingency, violation.stage][violation.line] = violation.mw
    return ReportedSolution(
        label=_label(solution),
        load_mw=period.load_mw,
        pmin_mw=period.pmin_mw,
        pmax_mw=period.pmax_mw,
        online=period.online,
        available=period.available,
        unserved_mw=period.unserved_mw,
        dispatch_mw=plan.dispatch_mw,
        link_mw=plan.link_mw,
        reserve_up_mw=plan.reserve_up_mw,
        reserve_down_mw=plan.reserve_down_mw,
        shed_mw=outcome.recourse.shed_mw,
        recourse=outcome.recourse.actions,
        violations_mw=dict(violations),
        loss_mw=period.loss_mw,
        held_up_mw=plan.held_mw(period, 1),
        held_down_mw=plan.held_mw(period, -1),
        shared_ramp_mw=plan.shared_mw(period),
        inflow_mw=period.inflow_mw,
        energy_mwh=solution.energy_mwh,
        samples=period.samples,
        spill_mw={k: answer.action.spill_mw for k, answer in outcome.recourse.answers.items()},
        policy=None if plan.policy is None else plan.policy @ period.exposure.mix,
        cvar_violation_mw=sum(each.mw for each in outcome.cvar_violations),
    )


def inadequacy(solution: Solution) -> Iterator[str]:
    """The S-LMP surplus must cover LOC, except in a shortage or over-generation, where prices are set by rule."""
    period = solution.outcome.period
    if solution.outcome.plan.policy is not None:  # there the theory gives only a sufficient condition, which is stored
        return
    left = surplus_of(solution, s_lmp.quote(solution)).after_uplift
    rounding = 0.01 + 1e-7 * abs(solution.prices.lmp) @ abs(period.load_mw)
    if left < -rounding and not period.shortage_mw.any():
        yield f"{_label(solution)}: the S-LMP surplus falls short of lost opportunity cost by {-left:.2f} $/h"


def _label(solution: Solution) -> str:
    period = solution.outcome.period
    return f"{period.start:%Y-%m-%d %H:%M}" if period.start else period.grid.case.name
