"""Screening plus Benders: a small master grows only by the rows and cuts that its plan violates."""

from collections.abc import Iterable, Sequence

import numpy as np

from ...data.arrays import Floats
from ..lp import Optimum, Program
from .master import add_period
from .period import Period
from .prices import price_master
from .recourse import Recourse, network_free, shed_least, solve_recourse
from .rows import Row
from .security import Security
from .shortage import add_ramps, with_shortage
from .solution import Outcome, Solution
from .state import State
from .subproblem import RecourseSolver


def separate(security: Security, values: Floats, solver: RecourseSolver) -> tuple[int, State, Recourse | None]:
    """Add what a plan violates. The cheap checks go first, and the costly ones wait until those pass."""
    state = State(security.period, security.columns.plan(values))
    added = security.add_overloads(state.base_overloads, stage=0)
    if not added:
        added = security.add_overloads(state.immediate_overloads, stage=1)
    if state.grid.settings.has_recourse and len(state.grid.losing):
        added += security.add_cuts(network_free(state)[0], values)
    if added:
        return added, state, None
    recourse = solve_recourse(state, solver)
    return security.add_cuts(recourse, values), state, recourse


def converge(
    program: Program, securities: Sequence[Security], solver: RecourseSolver
) -> tuple[Optimum, list[tuple[State, Recourse]]]:
    """Solve and separate until a pass over every contingency of every interval adds nothing."""
    while True:
        optimum = program.solve()
        passes = [separate(security, optimum.values, solver) for security in securities]
        if not any(added for added, _, _ in passes):
            return optimum, [(state, recourse) for _, state, recourse in passes if recourse]


class Clearer:
    """Clears intervals one after another, each starting from the rows that bound in the one before."""

    def __init__(self) -> None:
        self._solver = RecourseSolver()
        self._binding: list[Row] = []

    def clear(self, period: Period) -> Solution:
        return self.clear_together([period], None, [self._binding])[0]

    def clear_together(
        self, periods: Sequence[Period], ramp_mw: Floats | None, seeds: Sequence[Iterable[Row]]
    ) -> list[Solution]:
        """One LP over intervals that ramps tie together."""
        program, securities, balances = Program(presolve="off"), [], []
        for period, seed in zip(with_shortage(periods, ramp_mw), seeds, strict=True):
            columns, balance = add_period(program, period)
            securities.append(Security(program, period, columns))
            securities[-1].carry(seed)
            balances.append(balance)
        add_ramps(program, [security.columns.dispatch for security in securities], ramp_mw)
        optimum, passes = converge(program, securities, self._solver)
        self._binding = securities[-1].binding(optimum.duals)
        outcomes = [Outcome.of(state, shed_least(state, recourse, self._solver)) for state, recourse in passes]
        cost = sum(outcome.objective for outcome in outcomes)
        gap = max(cost - optimum.objective, 0) / max(abs(cost), 1)
        return [
            Solution(outcome, price_master(security, balance, optimum), gap, *_free_range(outcomes, t, ramp_mw))
            for t, (outcome, security, balance) in enumerate(zip(outcomes, securities, balances, strict=True))
        ]


def _free_range(outcomes: list[Outcome], t: int, ramp_mw: Floats | None) -> tuple[Floats, Floats]:
    """What each unit could have produced in interval t with the intervals beside it unchanged."""
    low, high = outcomes[t].period.low_mw, outcomes[t].period.high_mw
    for other in (t - 1, t + 1):
        if ramp_mw is not None and 0 <= other < len(outcomes):
            mw, ramp = outcomes[other].plan.dispatch_mw, ramp_mw[min(t, other)]
            low, high = np.maximum(low, mw - ramp), np.minimum(high, mw + ramp)
    return low, high
