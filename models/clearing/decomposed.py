"""Screening plus Benders: a small master grows only by the rows and cuts that its plan violates."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ...data.arrays import Floats
from ..lp import Optimum, OutOfTime, Program, deadline_after, seconds_left
from ..network.grid import Grid
from .coupling import Coupling, add_coupling, share_ramps
from .losses import clear_with_losses
from .master import add_period
from .period import DispatchInterval
from .prices import price_master
from .recourse import Recourse, network_free, shed_least, solve_recourse
from .rows import Row
from .security import Security
from .shortage import with_shortage
from .solution import Outcome, Solution, free_range
from .state import State
from .subproblem import RecourseSolver

NEARLY = 0.03


def separate(security: Security, values: Floats, solver: RecourseSolver) -> tuple[int, State, Recourse | None]:
    """Add what a plan violates. The cheap checks go first, and the costly ones wait until those pass."""
    state = State(security.period, security.columns.plan(values))
    if security.policy:  # the CVaR limits imply the base ones
        return security.policy.add_violated(state.plan, state.flow_mw, values), state, solve_recourse(state, solver)
    added = security.add_overloads(state.base_overloads, stage=0)
    if not added:
        added = security.add_overloads(state.immediate_overloads, stage=1)
    if state.grid.settings.has_recourse and len(state.grid.injection_outages):
        added += len(security.add_cuts(network_free(state)[0], values))
    if added:
        return added, state, None
    recourse = solve_recourse(state, solver, only=security.unsettled or None)
    cut = security.add_cuts(recourse, values)
    whole = not security.unsettled
    if not whole and (not cut or security.missed_usd < NEARLY * security.missed_in_full_usd):  # now ask the rest
        recourse = solve_recourse(state, solver, known=recourse.answers)
        whole = True
        cut += security.add_cuts(recourse, values)
    if whole:
        security.missed_in_full_usd = security.missed_usd
    security.unsettled = cut
    return len(cut), state, recourse if whole else None


@dataclass(frozen=True)
class Evaluated:
    """A master's optimum, with the true cost of its plan in each interval."""

    optimum: Optimum
    passes: list[tuple[State, Recourse]]
    bound: float
    finished: bool

    @property
    def cost(self) -> float:
        return sum(Outcome.of(*each).objective for each in self.passes)


def converge(
    program: Program, securities: Sequence[Security], solver: RecourseSolver, deadline: float = np.inf
) -> Evaluated:
    """Solve and separate until a pass over every contingency of every interval adds nothing.

    Past the deadline it gives the cheapest plan seen, after one last pass to find what the newest one violates.
    """
    optimum = program.solve()
    best = None
    while True:
        for security in securities:
            security.prune(optimum)
        found = [separate(security, optimum.values, solver) for security in securities]
        passes = [(state, recourse) for _, state, recourse in found if recourse]
        if not any(added for added, _, _ in found):
            return Evaluated(optimum, passes, optimum.objective, True)
        if np.isfinite(deadline) and len(passes) == len(found):
            best = _cheaper(best, Evaluated(optimum, passes, optimum.objective, False))
        with suppress(OutOfTime):
            if seconds_left(deadline):
                optimum = program.solve(deadline)
                continue
        passes = [(state, recourse or solve_recourse(state, solver)) for _, state, recourse in found]
        best = _cheaper(best, Evaluated(optimum, passes, optimum.objective, False))
        return replace(best, optimum=best.optimum.grown_to(program), bound=optimum.objective)


def _cheaper(one: Evaluated | None, other: Evaluated) -> Evaluated:
    return one if one and one.cost <= other.cost else other


class Clearer:
    """Clears intervals one after another, each starting from the rows that bound in the one before."""

    def __init__(self) -> None:
        self._solver = RecourseSolver()
        self._binding: dict[Grid, list[Row]] = {}

    def clear(self, period: DispatchInterval) -> Solution:
        return self.clear_together([period])[0]

    def clear_together(
        self,
        periods: Sequence[DispatchInterval],
        coupling: Coupling | None = None,
        seeds: Sequence[Iterable[Row]] | None = None,
    ) -> list[Solution]:
        """One LP over intervals that ramps and storage tie together."""
        if periods[0].grid.settings.losses:
            return clear_with_losses(periods, lambda lossy: self._solve(lossy, coupling, seeds))
        return self._solve(periods, coupling, seeds)

    def _solve(
        self, periods: Sequence[DispatchInterval], coupling: Coupling | None, seeds: Sequence[Iterable[Row]] | None
    ) -> list[Solution]:
        deadline = deadline_after(periods[0].grid.settings.time_limit_s)
        program = Program(presolve="off")
        securities = []
        balances = []
        for t, period in enumerate(with_shortage(periods, coupling)):
            columns, balance = add_period(program, period)
            securities.append(Security(program, period, columns))
            securities[-1].carry(seeds[t] if seeds else self._binding.get(period.grid, ()))
            balances.append(balance)
        dispatch = [security.columns.dispatch for security in securities]
        first = program.columns
        energy = (
            add_coupling(program, periods, dispatch, coupling) if coupling else np.zeros((len(periods), 0), np.intp)
        )
        stored = np.arange(first, program.columns)  # what is left in the stores has a worth too
        if coupling:
            share_ramps(program, periods, [security.columns for security in securities], coupling.ramp_mw)
        found = converge(program, securities, self._solver, deadline)
        self._binding = {each.period.grid: each.binding(found.optimum.duals) for each in reversed(securities)}
        outcomes = [Outcome.of(state, shed_least(state, recourse, self._solver)) for state, recourse in found.passes]
        cost = sum(outcome.objective for outcome in outcomes)
        gap = max(cost + float(program.costs[stored] @ found.optimum.values[stored]) - found.bound, 0) / max(
            abs(cost), 1
        )
        status = "cleared" if found.finished else "time_limit"
        ramp_mw = coupling.ramp_mw if coupling else None
        prices = [price_master(*each, found.optimum) for each in zip(securities, balances, strict=True)]
        return [
            Solution(
                outcome, prices[t], gap, *free_range(outcomes, t, ramp_mw), status, found.optimum.values[energy[t]]
            )
            for t, outcome in enumerate(outcomes)
        ]
