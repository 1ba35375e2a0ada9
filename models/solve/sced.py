"""Solves an economic dispatch to its proven optimum, and breaks its ties."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from ...data.arrays import Floats
from ..intervals.horizon import Horizon
from ..parts.output_range import OutputRange, reach_of
from ..parts.problem import Problem
from ..program import Optimum
from .highs import HeadStart, deadline_after
from .imbalance import LeastImbalance
from .master import Build, Converged, Master, WarmStart
from .outcome import Outcome
from .recourse import shed_least
from .subproblem import SubproblemSolver
from .ties import share_pro_rata


@dataclass(frozen=True)
class SolvedDispatch:
    """A solved problem. Its optimum has the dispatch that the tie rules chose, and the duals that price it."""

    problem: Problem
    optimum: Optimum
    reach: OutputRange
    outcomes: list[Outcome]
    gap: float  # between the outcomes' cost and the proven lower bound, relative
    is_finished: bool
    binding_rows: list[list[Hashable]]
    imbalance: LeastImbalance | None


def solve_sced(build: Build, horizon: Horizon, subproblems: SubproblemSolver, warm_start: WarmStart) -> SolvedDispatch:
    """By lazy rows and Benders cuts, within `time_limit_s`."""
    deadline = deadline_after(horizon.settings.time_limit_s)
    master = Master(build, horizon, subproblems, warm_start, presolve="off")
    reach = reach_of(master.problem)  # before any tie is broken
    converged = master.converge(master.first_optimum, deadline)
    if converged.is_finished:
        converged = _with_ties_broken(master, converged)
    outcomes = [Outcome(shed_least(recourse, subproblems)) for recourse in converged.recourses]
    cost = sum(outcome.objective for outcome in outcomes)
    steering_cost = sum(each.value(converged.optimum.values).sum() for each in master.problem.steering_costs)
    gap = max(cost + steering_cost - converged.bound, 0) / max(abs(cost), 1)
    return _solved(master, converged, reach, outcomes, float(gap))


def solve_relaxation(
    build: Build, horizon: Horizon, subproblems: SubproblemSolver, warm_start: WarmStart, head_start: HeadStart | None
) -> SolvedDispatch:
    """A problem that is solved only for its prices, as ELMP's is. No gap is worked out."""
    deadline = deadline_after(horizon.settings.time_limit_s)
    presolve = "off" if len(horizon) == 1 else "choose"
    master = Master(build, horizon, subproblems, warm_start, head_start, presolve=presolve)
    converged = master.converge(master.first_optimum, deadline)
    if converged.is_finished:
        converged = replace(converged, optimum=master.nudge.with_true_duals(master.solver, converged.optimum))
    outcomes = [Outcome(recourse) for recourse in converged.recourses]
    return _solved(master, converged, reach_of(master.problem), outcomes, gap=np.nan)


def _solved(
    master: Master, converged: Converged, reach: OutputRange, outcomes: list[Outcome], gap: float
) -> SolvedDispatch:
    return SolvedDispatch(
        problem=master.problem,
        optimum=converged.optimum,
        reach=reach,
        outcomes=outcomes,
        gap=gap,
        is_finished=converged.is_finished,
        binding_rows=master.binding_rows(converged.optimum),
        imbalance=master.imbalance,
    )


def _with_ties_broken(master: Master, converged: Converged) -> Converged:
    """An evenly shared dispatch is screened like any other. The rows that it adds have no price."""
    priced = master.nudge.with_true_duals(master.solver, converged.optimum)
    recourses = converged.recourses

    def screen(values: Floats) -> bool:
        nonlocal recourses
        screened = master.screen(values)
        if not screened.added:
            recourses = [recourse for recourse in screened.recourses if recourse]
        return screened.added > 0

    values = share_pro_rata(master.solver, converged.optimum, master.problem.ties, screen)
    optimum = replace(priced.grown_to(master.problem.program), values=values)
    return Converged(optimum, recourses, priced.objective, is_finished=True)
