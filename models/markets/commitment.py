"""Solves unit commitment with security in every hour.

Rows and cuts are collected on the relaxation, whose cost is a lower bound. A dive from it gives a first schedule,
which is often within the gap already. If not, a slower dive follows, and then HiGHS searches the whole MILP. Each
schedule is screened with its own GDFs, and what it violates joins the model.
"""

from collections.abc import Container, Sequence
from dataclasses import dataclass, replace
from typing import Any

import highspy
import numpy as np

from ...data.arrays import Bools, Floats, Ints
from ...data.initial_conditions import InitialConditions
from ..clearing.coupling import Coupling, Reservoirs, add_storage
from ..clearing.decomposed import converge
from ..clearing.master import Columns, add_policy
from ..clearing.period import DispatchInterval, Requirement
from ..clearing.prices import Prices, price_master
from ..clearing.rows import Row
from ..clearing.security import Security
from ..clearing.shortage import with_shortage
from ..clearing.subproblem import RecourseSolver
from ..lp import Optimum, Program, deadline_after, seconds_left

WHOLE = 1e-6
SURE = 0.8  # a dive rounds up all values above this at once
LEVELS = (0.5, 0, 1)
SEARCHES = 3
LEAN = {"mip_find_analytic_centre": False, "mip_heuristic_run_feasibility_jump": False}  # it has a start already


@dataclass(frozen=True)
class Schedule:
    online: Bools  # binding hours by units
    gap: float
    rows: list[list[Row]]  # by hour: the rows that bound
    out_of_time: bool
    energy_mwh: Floats  # by store, as the last binding hour ends
    relaxed: list[Prices]


def commit(
    periods: Sequence[DispatchInterval],
    binding_h: int,
    before: InitialConditions | None,
    bounds: tuple[Bools, Bools],
    ends: Reservoirs,
    quick: bool = False,
    exposed: Container[int] = (),
) -> Schedule:
    """Hours after `binding_h` are look-ahead: secured like the others, but with commitment left fractional.

    If `quick`, there is no branching. The hours in `exposed` get the CVaR limits of `cvar-ed` in full.
    """
    search = _Search([_for_commitment(p, t in exposed) for t, p in enumerate(periods)], binding_h, before, bounds, ends)
    settings = periods[0].grid.settings
    search.restate(search.program.solve())
    relaxed = search.converge()
    prices = [] if quick else search.prices(relaxed)
    best = search.settle(search.dive(relaxed))
    bound = relaxed.objective
    if _gap(best, bound) > settings.mip_gap and seconds_left(search.deadline):
        best = _cheaper(best, search.settle(search.probe()))
    for _ in range(0 if quick else SEARCHES):
        if _gap(best, bound) <= settings.mip_gap or not search.on.size or not seconds_left(search.deadline):
            break
        found, proven, finished = search.branch(best, bound)
        best = _cheaper(best, search.settle(found))
        bound = max(bound, proven)
        if not finished:
            break
    return search.schedule(best, _gap(best, bound), prices)


def _for_commitment(period: DispatchInterval, exposed: bool) -> DispatchInterval:
    """Unless `exposed`, commitment sees a policy only as the headroom that it needs in all."""
    period = replace(period, low_mw=np.where(period.grid.case.units.commitment.committable, 0, period.low_mw))
    if not period.has_policy:
        return period
    cap_mw = (period.pmax_mw - period.pmin_mw) * (period.response_mw > 0)
    price = period.grid.settings.violation_price
    needs = zip((1, -1), period.exposure.system_need_mw(), strict=True)
    held = tuple(Requirement("policy", sign, mw, cap_mw, price) for sign, mw in needs)
    return replace(period, samples=period.samples if exposed else None, requirements=period.requirements + held)


def _cheaper(one: Optimum, other: Optimum) -> Optimum:
    return other if other.objective < one.objective else one


def _gap(best: Optimum, bound: float) -> float:
    return max(best.objective - bound, 0) / max(abs(best.objective), 1)


class _Search:
    def __init__(
        self,
        periods: Sequence[DispatchInterval],
        binding_h: int,
        before: InitialConditions | None,
        bounds: tuple[Bools, Bools],
        ends: Reservoirs,
    ) -> None:
        from ..compile import Compiled  # Pyomo takes a second to import, and most five-minute runs need none of it
        from .commitment_model import commitment_model

        case = periods[0].grid.case
        self.settings = periods[0].grid.settings
        self.binding_h = binding_h
        self.committable = case.units.commitment.committable
        hours = range(len(periods))
        self.periods = with_shortage([period.committed(most) for period, most in zip(periods, bounds[1], strict=True)])
        self.program = Program()
        self.solver = RecourseSolver()
        self.deadline = deadline_after(self.settings.time_limit_s)
        model = commitment_model(self.periods, before, *bounds)
        compiled = Compiled(model, self.program)

        def by_hour(variable: Any) -> Ints:
            return compiled.columns(variable.values()).reshape(len(periods), len(variable) // len(periods))

        self.on_by_hour = by_hour(model.on)
        self.on = self.on_by_hour[:binding_h].ravel()
        self.least, self.most = (each[:binding_h, self.committable].ravel() for each in bounds)
        data = case.units.commitment
        fed = np.isin(np.arange(len(self.committable)), case.storage.unit)
        self.may_run_dry = np.tile((fed & (data.min_up_h <= 1) & (data.min_down_h <= 1))[self.committable], binding_h)
        start = np.full(bounds[0].shape, -1)
        start[:, self.committable] = by_hour(model.start)
        coupling = Coupling(1, np.zeros((0, 0)), ends, np.zeros((len(periods), len(case.storage.names))))
        self.energy = add_storage(
            self.program, self.periods, by_hour(model.dispatch), coupling, start[:, case.storage.unit]
        )
        self.balances = [compiled.rows(model.balance[t, :]) for t in hours]
        plan = [model.dispatch, model.link, model.reserve_up, model.reserve_down]
        totals = [[compiled.columns(each[t, :]) for t in hours] for each in (model.total_up, model.total_down)]
        hourly = zip(self.periods, by_hour(model.threshold), *map(by_hour, plan), *totals, strict=True)
        self.securities = [
            self._security(t, period, Columns(*columns, threshold=int(z[0])))
            for t, (period, z, *columns) in enumerate(hourly)
        ]

    def _security(self, t: int, period: DispatchInterval, columns: Columns) -> Security:
        if period.has_policy:
            on = np.full(len(self.committable), -1)
            on[self.committable] = self.on_by_hour[t]
            columns = replace(columns, policy=add_policy(self.program, period.exposure.takes), on=on)
        return Security(self.program, period, columns)

    def prices(self, optimum: Optimum) -> list[Prices]:
        return [price_master(self.securities[t], self.balances[t], optimum) for t in range(self.binding_h)]

    def converge(self) -> Optimum:
        return converge(self.program, self.securities, self.solver, self.deadline).optimum

    def restate(self, optimum: Optimum) -> None:
        """Take each hour's GDFs from the units that this solution has online."""
        for security, period, on in zip(self.securities, self.periods, self.on_by_hour, strict=True):
            share = np.ones(len(self.committable))
            share[self.committable] = np.where(optimum.values[on] > WHOLE, optimum.values[on], 0)
            security.restate(replace(period, response_mw=period.response_mw * share))

    def dive(self, optimum: Optimum) -> Floats:
        """Round up the largest fractions and solve again, until none is left. A store's unit rounds to the nearest."""
        floor = np.zeros(len(self.on))
        ceiling = np.ones(len(self.on))
        while (fractional := np.abs(optimum.values[self.on] - 0.5) < 0.5 - WHOLE).any():
            on = optimum.values[self.on]
            chosen = fractional & (on >= min(on[fractional].max() - 1e-9, SURE))
            dry = chosen & self.may_run_dry & (on < 0.5)
            floor[chosen & ~dry] = 1
            ceiling[dry] = 0
            self._bound(floor, ceiling)
            optimum = self.program.solve()
        return optimum.values[self.on]

    def probe(self) -> Floats:
        """A slower dive. The unit with the most fractional capacity is rounded at each of a few levels, and the
        cheapest stays.
        """
        floor = np.zeros(len(self.on))
        ceiling = np.ones(len(self.on))
        size_mw = self.periods[0].grid.case.units.pmax_mw[self.committable]
        self._bound(floor, ceiling)
        on = self.program.solve().values[self.on]
        while (fractional := np.abs(on - 0.5) < 0.5 - WHOLE).any():
            doubt = (np.minimum(on, 1 - on) * fractional).reshape(self.binding_h, -1).sum(axis=0) * size_mw
            own = fractional & (np.arange(len(on)) % len(size_mw) == doubt.argmax())
            best = None
            for up in {(own & (on >= level)).tobytes(): own & (on >= level) for level in LEVELS}.values():
                self._bound(np.where(up, 1, floor), np.where(own & ~up, 0, ceiling))
                if found := self.program.solve_below(best[0].objective if best else np.inf):
                    best = found, up
            if best is None:
                break
            floor[best[1]] = 1
            ceiling[own & ~best[1]] = 0
            on = best[0].values[self.on]
        self._bound(np.zeros(len(on)) if fractional.any() else on.round(), np.ones(len(on)))
        return self.dive(self.program.solve()) if fractional.any() else on

    def settle(self, on: Floats) -> Optimum:
        """The secure cost of one commitment."""
        self._bound(on.round(), on.round())
        self.restate(self.program.solve())
        return self.converge()

    def branch(self, best: Optimum, bound: float) -> tuple[Floats, float, bool]:
        """Run the MILP from `best`. Returns its commitment, its bound and whether it reached the gap."""
        on = best.values[self.on].round()
        gap = self.settings.mip_gap
        self._bound(np.zeros(len(on)), np.ones(len(on)))
        milp = self.program.as_milp(self.on, mip_rel_gap=gap, mip_max_nodes=self.settings.mip_max_nodes, **LEAN)
        milp.setOptionValue("objective_target", bound + 0.98 * self.settings.mip_gap * abs(bound))
        milp.setOptionValue("time_limit", seconds_left(self.deadline))
        milp.setSolution(len(self.on), self.on.astype(np.int32), on)
        milp.run()
        info = milp.getInfo()
        if info.primal_solution_status != int(highspy.SolutionStatus.kSolutionStatusFeasible):
            return on, -np.inf, False
        finished = milp.getModelStatus() in (
            highspy.HighsModelStatus.kOptimal,
            highspy.HighsModelStatus.kObjectiveTarget,
        )
        return np.array(milp.getSolution().col_value)[self.on], info.mip_dual_bound, finished

    def schedule(self, best: Optimum, gap: float, relaxed: list[Prices]) -> Schedule:
        online = np.array([period.available for period in self.periods[: self.binding_h]])
        online[:, self.committable] = best.values[self.on_by_hour[: self.binding_h]] > 0.5
        duals = best.grown_to(self.program).duals
        rows = [security.binding(duals) for security in self.securities[: self.binding_h]]
        return Schedule(
            online, gap, rows, not seconds_left(self.deadline), best.values[self.energy[self.binding_h - 1]], relaxed
        )

    def _bound(self, low: Floats, high: Floats) -> None:
        self.program.flush()
        self.program.solver.changeColsBounds(
            len(self.on), self.on.astype(np.int32), np.maximum(low, self.least), high * self.most
        )
