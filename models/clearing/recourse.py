"""Stage 2 of every contingency, for one plan. An LP is solved only where a simpler answer is not already optimal."""

from dataclasses import dataclass, field

import numpy as np

from ...data.arrays import Bools, Floats, Ints
from ..network.overloads import TOLERANCE_MW, Overloads
from .period import DispatchInterval, Plan
from .rows import Cut
from .state import State
from .subproblem import Answer, RecourseSolver

THRIFT = 1e-4  # $/MWh


@dataclass
class Recourse:
    """Arrays are by contingency. Those without an `answers` entry use reserve and shed load pro rata."""

    period: DispatchInterval
    plan: Plan
    cost_usd_per_h: Floats
    up_fraction: Floats
    down_fraction: Floats
    shed_fraction: Floats
    shed_mw: Floats
    balance_price: Floats
    threshold_price: Floats
    answers: dict[int, Answer] = field(default_factory=dict, kw_only=True)

    @classmethod
    def idle(cls, period: DispatchInterval, plan: Plan) -> "Recourse":
        return cls(period, plan, *np.zeros((7, len(period.probability))))

    def cut(self, k: int) -> Cut:
        if k in self.answers:
            return self.answers[k].cut
        return Cut.on_balance(k, self.period, self.balance_price[k], self.threshold_price[k])

    def record(self, k: int, answer: Answer) -> None:
        self.answers[k] = answer
        self.cost_usd_per_h[k] = answer.cost_usd_per_h
        self.shed_mw[k] = answer.action.shed_mw.sum()

    def actions(self, ks: Ints) -> tuple[Floats, Floats]:
        """One row a contingency: each unit's move and each bus's shedding, in MW."""
        grid = self.period.grid
        plan = self.plan
        here = grid.network.island == grid.network.island[grid.behind_bus[ks], None]
        move = np.outer(self.up_fraction[ks], plan.reserve_up_mw) - np.outer(
            self.down_fraction[ks], plan.reserve_down_mw
        )
        move *= here[:, grid.case.units.bus] & (grid.lost_units[ks].toarray() == 0)
        shed = np.outer(self.shed_fraction[ks], self.period.sheddable_mw) * (
            here & (grid.dark_buses[ks].toarray() == 0)
        )
        for row, k in enumerate(ks.tolist()):
            if k in self.answers:
                action = self.answers[k].action
                move[row] = shed[row] = 0
                move[row, action.units] = action.move_mw
                shed[row, action.buses] = action.shed_mw
        return move, shed


def network_free(state: State) -> tuple[Recourse, Bools]:
    """Each losing contingency's least cost if flows did not matter, and which of them cannot balance."""
    period = state.period
    plan = state.plan
    grid = state.grid
    recourse = Recourse.idle(period, plan)
    ks = grid.injection_outages
    penalty = grid.settings.violation_price
    up = state.surviving(grid.at_buses(plan.reserve_up_mw), grid.lost_units @ plan.reserve_up_mw)
    down = state.surviving(grid.at_buses(plan.reserve_down_mw), grid.lost_units @ plan.reserve_down_mw)
    load = state.surviving(period.sheddable_mw, grid.dark_buses @ period.sheddable_mw)
    lacking = np.maximum(state.lost_mw, 0)
    surplus = np.maximum(-state.lost_mw, 0)
    price = period.shed_price[ks]
    need = np.maximum(lacking - up, 0)
    shed = np.minimum(need, np.where(price <= penalty, load, np.minimum(load, plan.threshold_mw)))
    short = need - shed
    long = np.maximum(surplus - down, 0)
    above = np.maximum(shed - plan.threshold_mw, 0)
    recourse.shed_mw[ks] = shed
    recourse.cost_usd_per_h[ks] = price * above + penalty * (short + long)
    recourse.balance_price[ks] = np.select([long > 0, short > 0, above > 0], [-penalty, penalty, price])
    recourse.threshold_price[ks] = np.select([above > 0, (short > 0) & (shed < load)], [price, penalty])
    for fraction, used, pool in (
        (recourse.up_fraction, lacking - need, up),
        (recourse.down_fraction, surplus - long, down),
        (recourse.shed_fraction, shed, load),
    ):
        fraction[ks] = np.divide(used, pool, out=np.zeros(len(ks)), where=pool > 0)
    return recourse, short + long > TOLERANCE_MW / 100


def solve_recourse(
    state: State, solver: RecourseSolver, only: list[int] | None = None, known: dict[int, Answer] | None = None
) -> Recourse:
    """The exact least-cost recourse. Where pro rata action overloads nothing, it meets the network-free bound.

    With `only`, the LPs of the other contingencies are skipped, and their costs are lower bounds.
    """
    period = state.period
    plan = state.plan
    grid = state.grid
    if not grid.settings.has_recourse:
        return Recourse.idle(period, plan)
    recourse, unbalanced = network_free(state)
    limit_mw = grid.ratings.recourse_mw
    ks = grid.injection_outages
    responses = [
        (grid.at_buses(plan.reserve_up_mw), recourse.up_fraction[ks]),
        (-grid.at_buses(plan.reserve_down_mw), recourse.down_fraction[ks]),
        (period.sheddable_mw, recourse.shed_fraction[ks]),
    ]
    found = Overloads.join([state.diverting_overloads.above(limit_mw), state.losing_overloads(limit_mw, responses)])
    needed = np.zeros(len(period.probability), dtype=bool)
    needed[found.contingency] = needed[ks[unbalanced]] = needed[grid.other_outages] = True
    ks = np.flatnonzero(needed & period.active)
    for k in (ks if only is None else np.intersect1d(ks, only)).tolist():
        recourse.record(k, (known or {}).get(k) or solver.solve(state, k))
    return recourse


def shed_least(state: State, recourse: Recourse, solver: RecourseSolver) -> Recourse:
    """Shedding below the CVaR threshold is free, so the LP may shed more than it needs. Take that back."""
    for k in list(recourse.answers):
        free = recourse.shed_mw[k] <= state.plan.threshold_mw + TOLERANCE_MW or state.period.shed_price[k] < THRIFT
        if recourse.shed_mw[k] > 0 and free:
            recourse.record(k, solver.solve(state, k, THRIFT))
    return recourse
