"""The master problem: small at first, and grown only by the rows and cuts that its dispatch violates."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...data.arrays import Floats
from ..intervals.horizon import Horizon
from ..intervals.interval import DispatchInterval
from ..intervals.operating_point import OperatingPoint
from ..parts.problem import Problem
from ..parts.recourse import RecourseCuts
from ..program import INF, Optimum
from .benders import Benders
from .highs import Effort, HeadStart, OutOfTime, seconds_left
from .imbalance import LeastImbalance, least_imbalance
from .outcome import Outcome
from .recourse import Recourse, least_cost_recourse
from .solvers import solver_for
from .subproblem import SubproblemSolver
from .ties import Nudge

UNMOVED_MW = 1e-9

Build = Callable[[Horizon], Problem]
WarmStart = Sequence[Iterable[Hashable]]  # by interval: rows that bound in a problem like this one


@dataclass(frozen=True)
class Pass:
    """One screening of a master's solution."""

    added: int
    points: list[OperatingPoint]
    recourses: list[Recourse | None]  # by interval, where every contingency was asked


@dataclass(frozen=True)
class Converged:
    """A master's solution, with the exact recourse in each interval."""

    optimum: Optimum
    recourses: list[Recourse]
    bound: float  # on the cost of the whole problem: the one that this optimum's duals prove
    is_finished: bool

    @property
    def cost(self) -> float:
        return sum(Outcome(recourse).objective for recourse in self.recourses)


class _Passed(NamedTuple):
    """An interval's screening that added nothing."""

    seen: Floats  # all that it read of the solution
    recourse: Recourse

    def holds_for(self, interval: DispatchInterval, seen: Floats) -> bool:
        is_same_kind = interval is self.recourse.point.interval and seen.shape == self.seen.shape
        return is_same_kind and bool(np.abs(seen - self.seen).max(initial=0) < UNMOVED_MW)


class Master:
    """A problem on its solver, with any shortage that its units' limits force already found and fixed."""

    def __init__(
        self,
        build: Build,
        horizon: Horizon,
        subproblems: SubproblemSolver,
        warm_start: WarmStart = (),
        head_start: HeadStart | None = None,
        **options: str,
    ) -> None:
        self.subproblems = subproblems
        self._head_start = head_start
        self._load(build(horizon), warm_start, options)
        first = self.solver.solve_if_feasible(effort=Effort.FEASIBLE)
        self.imbalance: LeastImbalance | None = None
        if first is None and horizon.must_balance:
            self.solver.require_not_infeasible()
        elif first is None:
            self.imbalance = least_imbalance(horizon, self.problem, self.solver)
            self._load(build(self.imbalance.horizon), warm_start, options)
        self.first_optimum = first or self.solver.solve(effort=Effort.ROUGH)

    def _load(self, problem: Problem, warm_start: WarmStart, options: dict[str, str]) -> None:
        self.problem = problem
        self.nudge = Nudge(problem.program, problem.ties)
        self.solver = solver_for(problem, self._head_start, **options)
        self._passed: dict[int, _Passed] = {}  # by interval
        self._benders: dict[int, Benders] = {}
        for t, kinds in enumerate(problem.lazy_rows):
            for lazy_rows in kinds:
                lazy_rows.carry(warm_start[t] if warm_start else ())
                if isinstance(lazy_rows, RecourseCuts):
                    self._benders[t] = Benders(lazy_rows, self.subproblems)

    def converge(self, optimum: Optimum, deadline: float = INF) -> Converged:
        """Screen and solve in turn, until a pass over every contingency of every interval adds nothing.

        Past the deadline it gives the cheapest dispatch seen, after one last pass to find what the newest violates.
        """
        cheapest = None
        while True:
            for benders in self._benders.values():
                benders.cuts.prune(optimum)
            screened = self.screen(optimum.values)
            if not screened.added and optimum.is_proved:
                return self._evaluated(optimum, screened, is_finished=True)
            if deadline < INF and all(screened.recourses) and optimum.is_proved:
                cheapest = _cheaper(cheapest, self._evaluated(optimum, screened))
            following = self._solve_before(deadline, Effort.FEASIBLE if screened.added else Effort.PROVED)
            if following is None and not optimum.is_proved:
                following = self.solver.solve()  # its duals are needed, for prices and for the bound
            if following is None:
                cheapest = _cheaper(cheapest, self._evaluated(optimum, screened))
                bound = cheapest.bound - self.nudge.most_usd_per_h  # there is no time to take the nudge off
                return replace(cheapest, optimum=cheapest.optimum.grown_to(self.problem.program), bound=bound)
            optimum = following

    def screen(self, values: Floats) -> Pass:
        """Add what these values violate. An interval that has passed is not screened again until it changes."""
        total = 0
        points = []
        recourses = []
        for t, dispatch in enumerate(self.problem.dispatches(values)):
            interval = self.problem.networks[t].interval
            seen = np.concatenate([dispatch.flattened(), *(kind.reads(values) for kind in self.problem.lazy_rows[t])])
            passed = self._passed.get(t)
            if passed and passed.holds_for(interval, seen):
                points.append(passed.recourse.point)
                recourses.append(passed.recourse)
                continue
            point = OperatingPoint(interval, dispatch)
            added, recourse = self._screen_interval(t, point, values)
            if recourse and not added:
                self._passed[t] = _Passed(seen, recourse)
            total += added
            points.append(point)
            recourses.append(recourse)
        return Pass(total, points, recourses)

    def binding_rows(self, optimum: Optimum) -> list[list[Hashable]]:
        """By interval: a warm start for a problem like this one."""
        optimum = optimum.grown_to(self.problem.program)
        return [[row for kind in kinds for row in kind.binding(optimum)] for kinds in self.problem.lazy_rows]

    def _screen_interval(self, t: int, point: OperatingPoint, values: Floats) -> tuple[int, Recourse | None]:
        """The costly checks wait until the cheap ones pass."""
        added = 0
        for lazy_rows in self.problem.lazy_rows[t]:
            if not (added and lazy_rows.is_costly):
                added += lazy_rows.screen(point, values)
        if t not in self._benders:
            return added, None if added else Recourse(point)
        added += self._benders[t].add_balance_cuts(point, values)
        return (added, None) if added else self._benders[t].add_network_cuts(point, values)

    def _solve_before(self, deadline: float, effort: Effort) -> Optimum | None:
        try:
            return self.solver.solve(deadline, effort) if seconds_left(deadline) else None
        except OutOfTime:
            return None

    def _evaluated(self, optimum: Optimum, screened: Pass, is_finished: bool = False) -> Converged:
        recourses = [
            recourse or least_cost_recourse(point, self.subproblems)
            for point, recourse in zip(screened.points, screened.recourses, strict=True)
        ]
        return Converged(optimum, recourses, optimum.objective, is_finished)


def _cheaper(one: Converged | None, other: Converged) -> Converged:
    return one if one and one.cost <= other.cost else other
