"""The ways of finding a commitment near a relaxation, from the quickest to the most thorough.

Each schedule is screened with its own GDFs, and what it violates joins the problem.
"""

from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np

from ...data.arrays import NO_INDEX, Bools, Floats
from ..algebra import ABSENT
from ..intervals.horizon import Commitment, Horizon
from ..parts.balance import allow_imbalance
from ..parts.ramping import pushes_along
from ..program import INF, Optimum
from .highs import Effort, Status, milp_values, seconds_left
from .master import Build, Master, WarmStart
from .subproblem import SubproblemSolver

WHOLE = 1e-6
SURE = 0.8  # a dive rounds up all values above this at once
HASTE = 0.1  # the share of its fractions that a hasty dive rounds at a time
HASTY_STEPS = 25
PROBE_LEVELS = (0.5, 0, 1)
LEAN = {"mip_find_analytic_centre": False, "mip_heuristic_run_feasibility_jump": False}  # it has a start already
LAST_RESORT = 20  # a shortage costs this many times the dearest other penalty


class Branched(NamedTuple):
    """What the MILP gave."""

    on: Floats | None
    bound: float  # inf if it has no solution
    reached_gap: bool


def relative_gap(cost: float, bound: float) -> float:
    """How far a cost may be above the best, as a share of itself."""
    return max(cost - bound, 0) / max(abs(cost), 1)


def _cheaper(one: Optimum, other: Optimum) -> Optimum:
    return other if other.objective < one.objective else one


def _is_fractional(values: Floats) -> Bools:
    return np.abs(values - 0.5) < 0.5 - WHOLE


class CommitmentSearch:
    """One problem on its solver. A commitment is a flat array here, with an entry for each column of `on`."""

    def __init__(self, build: Build, horizon: Horizon, warm_start: WarmStart, deadline: float) -> None:
        self.settings = horizon.settings
        self.deadline = deadline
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
        if not self.problem.horizon.must_balance:
            allow_imbalance(self.problem, LAST_RESORT * dearest)  # a whole commitment may not fit where a fraction did
        return self._converge()

    def relaxed_again(self) -> Optimum:
        """With every commitment free once more, under the rows that it has by now."""
        self._bound(np.zeros(len(self.on)), np.ones(len(self.on)))
        return self.solver.solve()

    def dive(self, optimum: Optimum, is_hasty: bool = False) -> Floats | None:
        """Round up the largest fractions and solve again, until none is left. A store's unit rounds to the nearest.

        A hasty one takes a share of the fractions at each step, and in the end keeps on all that is on at all.
        None if it meets a dead end, as it can only where the balance or a reserve is hard.
        """
        floor = np.zeros(len(self.on))
        ceiling = np.ones(len(self.on))
        on = optimum.values[self.on]
        effort = Effort.FEASIBLE if self.problem.horizon.must_balance else Effort.ROUGH
        for step in count():
            fractional = _is_fractional(on)
            if not fractional.any():
                return on
            least = np.quantile(on[fractional], 1 - HASTE * is_hasty, method="higher")
            chosen = fractional & (on >= min(least - 1e-9, SURE))
            if is_hasty and step >= HASTY_STEPS:  # else each unit that is rounded up makes another a fraction
                chosen = on > WHOLE
            runs_dry = chosen & self.may_run_dry & (on < 0.5)
            largest = np.arange(len(on)) == (on * fractional).argmax()
            nothing = np.zeros_like(chosen)
            for up, down in ((chosen & ~runs_dry, runs_dry), (largest, nothing), (nothing, largest)):
                self._bound(np.maximum(floor, up), ceiling * ~down)
                if rounded := self.solver.solve_if_feasible(effort=effort):
                    floor[up] = 1
                    ceiling[down] = 0
                    on = rounded.values[self.on]
                    break
            else:
                return None

    def probe(self) -> Floats | None:
        """A slower dive: the unit with the most fractional capacity is rounded at a few levels; the cheapest stays."""
        floor = np.zeros(len(self.on))
        ceiling = np.ones(len(self.on))
        size_mw = self.problem.horizon.case.units.pmax_mw
        on = self.relaxed_again().values[self.on]
        while _is_fractional(on).any():
            fractional = _is_fractional(on)
            doubt_mw = np.bincount(self.unit, np.minimum(on, 1 - on) * fractional, len(size_mw)) * (np.abs(size_mw) + 1)
            chosen = fractional & (self.unit == doubt_mw.argmax())
            rounding = self._cheapest_rounding(on, chosen, floor, ceiling)
            if rounding is None or not seconds_left(self.deadline):
                return None
            optimum, rounded_up = rounding
            floor[rounded_up] = 1
            ceiling[chosen & ~rounded_up] = 0
            on = optimum.values[self.on]
        return on

    def secured(self, on: Floats) -> Optimum:
        """The cost of one commitment, once it is secure under its own GDFs."""
        self._bound(on.round(), on.round())
        optimum = self.solver.solve(effort=Effort.ROUGH)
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

    def branch(self, start: Floats | None, bound: float, own_gap_share: float = 1) -> Branched:
        """Run the MILP, from these values of the integers, until its best is within the gap of `bound` or its own."""
        gap = self.settings.mip_gap
        self._bound(np.zeros(len(self.on)), np.ones(len(self.on)))
        milp = self.solver.as_milp(self.integers, mip_rel_gap=own_gap_share * gap, **LEAN)
        milp.setOptionValue("objective_target", bound + 0.98 * gap * abs(bound))
        if start is not None:  # without one, it must go on until it has a schedule
            milp.setOptionValue("mip_max_nodes", self.settings.mip_max_nodes)
            milp.setOptionValue("time_limit", seconds_left(self.deadline))
            milp.setSolution(len(self.integers), self.integers.astype(np.int32), start.round())
        else:
            milp.setOptionValue("mip_max_improving_sols", 1)
        milp.run()
        status = milp.getModelStatus()
        values = milp_values(milp)
        if values is None:
            return Branched(None, INF if status == Status.kInfeasible else -INF, reached_gap=False)
        reached_gap = status in (Status.kOptimal, Status.kObjectiveTarget)
        return Branched(values[self.on], milp.getInfo().mip_dual_bound, reached_gap)

    def commitment(self, optimum: Optimum) -> Commitment:
        """As the dispatch takes it."""
        output_mw = optimum.values[self.problem.output.columns]
        return Commitment(self.problem.on.value(optimum.values) > 0.5, pushes_along(self.problem.horizon, output_mw))

    def _converge(self) -> Optimum:
        """Where no limit may be left unpaid for, screening goes on past the deadline."""
        deadline = INF if self.problem.horizon.must_balance else self.deadline
        return self.master.converge(self.solver.solve(effort=Effort.FEASIBLE), deadline).optimum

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
