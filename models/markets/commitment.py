"""Solves unit commitment with security in every hour.

Rows and cuts are collected on the relaxation, whose cost is a lower bound. A dive from it gives a first schedule,
which is often within the gap already. If not, HiGHS searches near that schedule, and then the whole MILP. Each
schedule is screened with its own GDFs, and what it violates joins the model.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import highspy
import numpy as np

from ...data.arrays import Bools, Floats, Ints
from ..clearing.decomposed import converge
from ..clearing.master import Columns
from ..clearing.period import Period
from ..clearing.rows import Row
from ..clearing.security import Security
from ..clearing.shortage import with_shortage
from ..clearing.subproblem import RecourseSolver
from ..compile import Compiled
from ..lp import Optimum, Program, deadline_after, seconds_left
from .commitment_model import commitment_model

WHOLE = 1e-6
SURE = 0.8  # a dive rounds up all values above this at once
FULL_SEARCHES = 3


@dataclass(frozen=True)
class Schedule:
    online: Bools  # binding hours by units
    gap: float
    rows: list[list[Row]]  # by hour: the rows that bound
    out_of_time: bool


def commit(periods: Sequence[Period], binding_h: int) -> Schedule:
    """Hours after `binding_h` are look-ahead: secured like the others, but with commitment left fractional."""
    search = _Search(periods, binding_h)
    settings = periods[0].grid.settings
    search.restate(search.program.solve())
    relaxed = search.converge()
    best, bound = search.settle(search.dive(relaxed)), relaxed.objective
    for attempt in range(1 + FULL_SEARCHES):
        if _gap(best, bound) <= settings.mip_gap or not search.on.size or not seconds_left(search.deadline):
            break
        found, proven, finished = search.branch(best, near=None if attempt else relaxed)
        bound = max(bound, proven) if attempt else bound
        best = min(best, search.settle(found), key=lambda optimum: optimum.objective)
        if attempt and not finished:
            break
    return search.schedule(best, _gap(best, bound))


def _gap(best: Optimum, bound: float) -> float:
    return max(best.objective - bound, 0) / max(abs(best.objective), 1)


class _Search:
    def __init__(self, periods: Sequence[Period], binding_h: int) -> None:
        self.committable = periods[0].grid.case.units.commitment.committable
        self.settings = periods[0].grid.settings
        self.periods = with_shortage([replace(p, low_mw=np.where(self.committable, 0, p.low_mw)) for p in periods])
        self.program, self.solver = Program(), RecourseSolver()
        self.deadline = deadline_after(self.settings.time_limit_s)
        model = commitment_model(self.periods)
        compiled = Compiled(model, self.program)

        def by_hour(variable: Any) -> Ints:
            return compiled.columns(variable.values()).reshape(len(periods), len(variable) // len(periods))

        self.on_by_hour, self.binding_h = by_hour(model.on), binding_h
        self.on = self.on_by_hour[:binding_h].ravel()
        self.most = np.array([period.available[self.committable] for period in periods[:binding_h]], float).ravel()
        plan = [model.dispatch, model.link, model.reserve_up, model.reserve_down]
        totals = [[compiled.columns(v[t, :]) for t in range(len(periods))] for v in (model.total_up, model.total_down)]
        hourly = zip(self.periods, by_hour(model.threshold), *map(by_hour, plan), *totals, strict=True)
        self.securities = [
            Security(self.program, period, Columns(*columns, threshold=int(z[0]))) for period, z, *columns in hourly
        ]

    def converge(self) -> Optimum:
        return converge(self.program, self.securities, self.solver, self.deadline).optimum

    def restate(self, optimum: Optimum) -> None:
        """Take each hour's GDFs from the units that this solution has online."""
        for security, period, on in zip(self.securities, self.periods, self.on_by_hour, strict=True):
            share = np.ones(len(self.committable))
            share[self.committable] = np.where(optimum.values[on] > WHOLE, optimum.values[on], 0)
            security.restate(replace(period, response_mw=period.response_mw * share))

    def dive(self, optimum: Optimum) -> Floats:
        """Round up the largest fractions and solve again, until none is left."""
        floor = np.zeros(len(self.on))
        while (fractional := np.abs(optimum.values[self.on] - 0.5) < 0.5 - WHOLE).any():
            on = optimum.values[self.on]
            floor[fractional & (on >= min(on[fractional].max() - 1e-9, SURE))] = 1
            self._bound(floor, np.ones(len(floor)))
            optimum = self.program.solve()
        return optimum.values[self.on]

    def settle(self, on: Floats) -> Optimum:
        """The secure cost of one commitment."""
        self._bound(on.round(), on.round())
        self.restate(self.program.solve())
        return self.converge()

    def branch(self, best: Optimum, near: Optimum | None) -> tuple[Floats, float, bool]:
        """Run the MILP from `best`. With `near`, a unit moves only if the two disagree on it in some hour."""
        on = best.values[self.on].round()
        free = np.ones(len(on), dtype=bool)
        if near is not None:
            differs = (np.abs(near.values[self.on] - on) > WHOLE).reshape(self.binding_h, -1)
            free = np.tile(differs.any(axis=0), self.binding_h)
        self._bound(np.where(free, 0, on), np.where(free, 1, on))
        gap = self.settings.mip_gap / 4 if near else self.settings.mip_gap
        milp = self.program.as_milp(self.on, mip_rel_gap=gap, mip_max_nodes=self.settings.mip_max_nodes)
        milp.setOptionValue("time_limit", seconds_left(self.deadline))
        milp.setSolution(len(self.on), self.on.astype(np.int32), on)
        milp.run()
        info = milp.getInfo()
        if info.primal_solution_status != int(highspy.SolutionStatus.kSolutionStatusFeasible):
            return on, -np.inf, False
        finished = milp.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return np.array(milp.getSolution().col_value)[self.on], info.mip_dual_bound, finished

    def schedule(self, best: Optimum, gap: float) -> Schedule:
        online = np.ones((self.binding_h, len(self.committable)), dtype=bool)
        online[:, self.committable] = best.values[self.on_by_hour[: self.binding_h]] > 0.5
        duals = best.grown_to(self.program).duals
        rows = [security.binding(duals) for security in self.securities[: self.binding_h]]
        return Schedule(online, gap, rows, out_of_time=not seconds_left(self.deadline))

    def _bound(self, low: Floats, high: Floats) -> None:
        self.program.flush()
        self.program.solver.changeColsBounds(len(self.on), self.on.astype(np.int32), low, high * self.most)
