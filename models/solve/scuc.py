"""The search for a unit commitment that is secure in every interval.

Rows and cuts are collected on the relaxation, whose cost is a lower bound. A dive from it gives a first schedule,
which is often within the gap already. If not, a slower dive follows, and then HiGHS searches the whole MILP. Each
schedule is screened with its own GDFs, and what it violates joins the problem.
"""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from ...data.arrays import NO_INDEX, Bools, Floats
from ..algebra import ABSENT
from ..intervals.horizon import Commitment, Horizon
from ..parts.balance import allow_imbalance
from ..parts.ramping import pushes_along
from ..program import INF, Optimum
from .highs import Status, deadline_after, milp_values, seconds_left
from .master import Build, Master, WarmStart
from .subproblem import SubproblemSolver

WHOLE = 1e-6
SURE = 0.8  # a dive rounds up all values above this at once
PROBE_LEVELS = (0.5, 0, 1)
SEARCHES = 3
LEAN = {"mip_find_analytic_centre": False, "mip_heuristic_run_feasibility_jump": False}  # it has a start already
LAST_RESORT = 20  # a shortage costs this many times the dearest other penalty


@dataclass(frozen=True)
class SolvedCommitment:
    """The best commitment found."""

    commitment: Commitment
    gap: float
    is_finished: bool  # within the time limit
    has_choice: bool  # whether any unit could have been otherwise
    binding_rows: list[list[Hashable]]
    relaxed_rows: list[list[Hashable]]  # those that bound in the relaxation


def solve_scuc(
    build: Build, horizon: Horizon, warm_start: WarmStart = (), standing: Bools | None = None
) -> SolvedCommitment:
    """Search until `mip_gap`, `mip_max_nodes` or `time_limit_s`. Only a cheaper commitment replaces the `standing`."""
    search = _Search(build, horizon, warm_start)
    relaxed = search.relaxation()
    bound = relaxed.objective
    best = search.secured(search.dive(relaxed))
    if standing is not None:
        best = search.unless_no_better(best, standing)

    def is_done() -> bool:
        return _gap(best, bound) <= max(horizon.settings.mip_gap, 1e-9) or not seconds_left(search.deadline)

    if not is_done():
        best = _cheaper(best, search.secured(search.probe()))
    for _ in range(SEARCHES if len(search.integers) else 0):
        if is_done():
            break
        on, proven_bound, reached_gap = search.branch(best, bound)
        best = _cheaper(best, search.secured(on))
        bound = max(bound, proven_bound)
        if not reached_gap:
            break
    return SolvedCommitment(
        commitment=search.commitment(best),
        gap=_gap(best, bound),
        is_finished=seconds_left(search.deadline) > 0,
        has_choice=bool((search.least < search.most).any()),
        binding_rows=search.master.binding_rows(best),
        relaxed_rows=search.master.binding_rows(relaxed),
    )


def _cheaper(one: Optimum, other: Optimum) -> Optimum:
    return other if other.objective < one.objective else one


def _gap(best: Optimum, bound: float) -> float:
    return max(best.objective - bound, 0) / max(abs(best.objective), 1)


def _is_fractional(values: Floats) -> Bools:
    return np.abs(values - 0.5) < 0.5 - WHOLE


class _Search:
    """A commitment is a flat array here, with an entry for each column of `on`."""

    def __init__(self, build: Build, horizon: Horizon, warm_start: WarmStart) -> None:
        self.settings = horizon.settings
        self.deadline = deadline_after(self.settings.time_limit_s)
        self.master = Master(build, horizon, SubproblemSolver(), warm_start)
        self.problem = self.master.problem
        self.program = self.problem.program
        self.solver = self.master.solver
        self.on = self.problem.decisions.columns[self.problem.is_choice]
        self.unit = np.nonzero(self.problem.is_choice)[1]
        self.least = self.program.low[self.on]
        self.most = self.program.high[self.on]
        pushed = np.concatenate([NO_INDEX, *(each.columns.ravel() for each in self.problem.pushed)])
        self.pushed = pushed[pushed != ABSENT]
        self.integers = np.concatenate([self.on, self.pushed])

        parameters = horizon.case.units.commitment
        is_free_to_stop = np.maximum(parameters.min_up_h, parameters.min_down_h) <= horizon.hours
        self.may_run_dry = np.isin(self.unit, horizon.case.storage.unit) & is_free_to_stop[self.unit]

    def relaxation(self) -> Optimum:
        """The secure optimum with every commitment fractional."""
        self._take_gdfs_from(self.master.first_optimum)
        dearest = max(self.settings.shortage_price, self.settings.violation_price)
        allow_imbalance(self.problem, LAST_RESORT * dearest)  # a whole commitment may not fit where a fraction did
        return self._converge()

    def dive(self, optimum: Optimum) -> Floats:
        """Round up the largest fractions and solve again, until none is left. A store's unit rounds to the nearest."""
        floor = np.zeros(len(self.on))
        ceiling = np.ones(len(self.on))
        on = optimum.values[self.on]
        while _is_fractional(on).any():
            fractional = _is_fractional(on)
            chosen = fractional & (on >= min(on[fractional].max() - 1e-9, SURE))
            runs_dry = chosen & self.may_run_dry & (on < 0.5)
            floor[chosen & ~runs_dry] = 1
            ceiling[runs_dry] = 0
            self._bound(floor, ceiling)
            rounded = self.solver.solve_if_feasible()
            if rounded is None:  # something could not stop after all
                ceiling[:] = 1
                floor[chosen] = 1
                self._bound(floor, ceiling)
            on = (rounded or self.solver.solve()).values[self.on]
        return on

    def probe(self) -> Floats:
        """A slower dive: the unit with the most fractional capacity is rounded at a few levels; the cheapest stays."""
        floor = np.zeros(len(self.on))
        ceiling = np.ones(len(self.on))
        size_mw = self.problem.horizon.case.units.pmax_mw
        self._bound(floor, ceiling)
        on = self.solver.solve().values[self.on]
        while _is_fractional(on).any():
            fractional = _is_fractional(on)
            doubt_mw = np.bincount(self.unit, np.minimum(on, 1 - on) * fractional, len(size_mw)) * (np.abs(size_mw) + 1)
            chosen = fractional & (self.unit == doubt_mw.argmax())
            rounding = self._cheapest_rounding(on, chosen, floor, ceiling)
            if rounding is None:
                self._bound(np.zeros(len(on)), np.ones(len(on)))
                return self.dive(self.solver.solve())
            optimum, rounded_up = rounding
            floor[rounded_up] = 1
            ceiling[chosen & ~rounded_up] = 0
            on = optimum.values[self.on]
        return on

    def secured(self, on: Floats) -> Optimum:
        """The cost of one commitment, once it is secure under its own GDFs."""
        self._bound(on.round(), on.round())
        optimum = self.solver.solve()
        if _is_fractional(optimum.values[self.pushed]).any():
            optimum = self._with_pushes_decided(on.round())
        self.program.fix(self.pushed, optimum.values[self.pushed].round())
        self._take_gdfs_from(optimum)
        return self._converge()

    def unless_no_better(self, best: Optimum, standing: Bools) -> Optimum:
        """The standing commitment, if it is feasible and costs no more."""
        on = standing[self.problem.is_choice].clip(self.least, self.most)
        if (on == best.values[self.on].round()).all():
            return best
        self._bound(on, on)
        if self.solver.solve_if_feasible(below=best.objective + WHOLE) is None:
            return best
        return _cheaper(self.secured(on), best)

    def branch(self, best: Optimum, bound: float) -> tuple[Floats, float, bool]:
        """Run the MILP from `best`. Returns its commitment, its bound and whether it reached the gap."""
        gap = self.settings.mip_gap
        self._bound(np.zeros(len(self.on)), np.ones(len(self.on)))
        milp = self.solver.as_milp(self.integers, mip_rel_gap=gap, mip_max_nodes=self.settings.mip_max_nodes, **LEAN)
        milp.setOptionValue("objective_target", bound + 0.98 * gap * abs(bound))
        milp.setOptionValue("time_limit", seconds_left(self.deadline))
        milp.setSolution(len(self.integers), self.integers.astype(np.int32), best.values[self.integers].round())
        milp.run()
        values = milp_values(milp)
        if values is None:
            return best.values[self.on], -INF, False
        reached_gap = milp.getModelStatus() in (Status.kOptimal, Status.kObjectiveTarget)
        return values[self.on], milp.getInfo().mip_dual_bound, reached_gap

    def commitment(self, optimum: Optimum) -> Commitment:
        """As the dispatch takes it."""
        output_mw = optimum.values[self.problem.output.columns]
        return Commitment(self.problem.on.value(optimum.values) > 0.5, pushes_along(self.problem.horizon, output_mw))

    def _converge(self) -> Optimum:
        return self.master.converge(self.solver.solve(), self.deadline).optimum

    def _cheapest_rounding(
        self, on: Floats, chosen: Bools, floor: Floats, ceiling: Floats
    ) -> tuple[Optimum, Bools] | None:
        """The optimum, and which of the chosen are rounded up in it."""
        roundings = [chosen & (on >= level) for level in PROBE_LEVELS]
        best = None
        for rounded_up in {rounding.tobytes(): rounding for rounding in roundings}.values():
            self._bound(np.where(rounded_up, 1, floor), np.where(chosen & ~rounded_up, 0, ceiling))
            if optimum := self.solver.solve_if_feasible(below=best[0].objective if best else INF):
                best = optimum, rounded_up
        return best

    def _with_pushes_decided(self, on: Floats) -> Optimum:
        """A small MILP, for the few intervals in which a moving limit may or may not take a unit along."""
        self._bound(on, np.ones(len(on)))  # a unit may have to stay on for longer
        milp = self.solver.as_milp(self.integers, mip_rel_gap=self.settings.mip_gap)
        milp.run()
        values = milp_values(milp)
        if values is not None:
            self.program.fix(self.integers, values[self.integers].round())
        return self.solver.solve()

    def _take_gdfs_from(self, optimum: Optimum) -> None:
        """Give each interval the GDFs of the units that this solution has on."""
        on = self.problem.on.value(optimum.values)
        for t, interval in enumerate(self.problem.horizon.intervals):
            response_mw = interval.response_mw * np.where(on[t] > WHOLE, on[t], 0)
            self.problem.networks[t].interval = replace(interval, response_mw=response_mw)
            for lazy_rows in self.problem.lazy_rows[t]:
                lazy_rows.restate()

    def _bound(self, floor: Floats, ceiling: Floats) -> None:
        self.program.low[self.on] = np.maximum(floor, self.least)
        self.program.high[self.on] = np.minimum(ceiling, self.most)
        self.program.low[self.pushed] = 0
        self.program.high[self.pushed] = 1
