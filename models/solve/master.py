"""The master problem: small at first, and grown only by the rows and cuts that its dispatch violates."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace

from ...data.arrays import Floats
from ..intervals.horizon import Horizon
from ..intervals.operating_point import OperatingPoint
from ..parts.problem import Problem
from ..parts.recourse import RecourseCuts
from ..program import INF, Optimum
from .benders import Benders
from .highs import OutOfTime, Solver, seconds_left
from .imbalance import LeastImbalance, least_imbalance
from .outcome import Outcome
from .recourse import Recourse, least_cost_recourse
from .subproblem import SubproblemSolver
from .ties import Nudge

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


class Master:
    """A problem on its solver, with any shortage that its units' limits force already found and fixed."""

    def __init__(
        self, build: Build, horizon: Horizon, subproblems: SubproblemSolver, warm_start: WarmStart = (), **options: str
    ) -> None:
        self.subproblems = subproblems
        self._load(build(horizon), warm_start, options)
        first = self.solver.solve_if_feasible()
        self.imbalance: LeastImbalance | None = None
        if first is None and horizon.must_balance:
            self.solver.require_not_infeasible()
        elif first is None:
            self.imbalance = least_imbalance(horizon, self.problem, self.solver)
            self._load(build(self.imbalance.horizon), warm_start, options)
        self.first_optimum = first or self.solver.solve()

    def _load(self, problem: Problem, warm_start: WarmStart, options: dict[str, str]) -> None:
        self.problem = problem
        self.nudge = Nudge(problem.program, problem.ties)
        self.solver = Solver(problem.program, **options)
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
            if not screened.added:
                return self._evaluated(optimum, screened, is_finished=True)
            if deadline < INF and all(screened.recourses):
                cheapest = _cheaper(cheapest, self._evaluated(optimum, screened))
            following = self._solve_before(deadline)
            if following is None:
                cheapest = _cheaper(cheapest, self._evaluated(optimum, screened))
                bound = cheapest.bound - self.nudge.most_usd_per_h  # there is no time to take the nudge off
                return replace(cheapest, optimum=cheapest.optimum.grown_to(self.problem.program), bound=bound)
            optimum = following

    def screen(self, values: Floats) -> Pass:
        """Add what these values violate. In each interval the costly checks wait until the cheap ones pass."""
        total = 0
        points = []
        recourses = []
        for t, dispatch in enumerate(self.problem.dispatches(values)):
            point = OperatingPoint(self.problem.networks[t].interval, dispatch)
            added = 0
            for lazy_rows in self.problem.lazy_rows[t]:
                if not (added and lazy_rows.is_costly):
                    added += lazy_rows.screen(point, values)
            recourse = None
            if t not in self._benders:
                recourse = None if added else Recourse(point)
            else:
                added += self._benders[t].add_balance_cuts(point, values)
                if not added:
                    added, recourse = self._benders[t].add_network_cuts(point, values)
            total += added
            points.append(point)
            recourses.append(recourse)
        return Pass(total, points, recourses)

    def binding_rows(self, optimum: Optimum) -> list[list[Hashable]]:
        """By interval: a warm start for a problem like this one."""
        optimum = optimum.grown_to(self.problem.program)
        return [[row for kind in kinds for row in kind.binding(optimum)] for kinds in self.problem.lazy_rows]

    def _solve_before(self, deadline: float) -> Optimum | None:
        try:
            return self.solver.solve(deadline) if seconds_left(deadline) else None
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
