"""Stage 2 of every contingency, for one dispatch. An LP is solved only where no simpler answer is already optimal."""

from collections.abc import Container, Mapping

import numpy as np

from ...data.arrays import NO_INDEX, NOTHING, Floats, Ints
from ..intervals.operating_point import OperatingPoint
from ..network.overloads import TOLERANCE_MW, Overloads
from ..parts.recourse import BendersCut
from .subproblem import SubproblemSolution, SubproblemSolver

THRIFT_USD_PER_MWH = 1e-4


class Recourse:
    """What is done after each contingency, and what it costs. It starts as doing nothing.

    Arrays are by contingency. Those without an entry in `solved` use reserve and shed load pro rata.
    """

    def __init__(self, point: OperatingPoint) -> None:
        count = len(point.grid.contingencies)
        self.point = point
        self.solved: dict[int, SubproblemSolution] = {}
        self.cost_usd_per_h = np.zeros(count)
        self.shed_mw = np.zeros(count)
        self.up_fraction = np.zeros(count)
        self.down_fraction = np.zeros(count)
        self.shed_fraction = np.zeros(count)
        self.balance_price = np.zeros(count)
        self.threshold_price = np.zeros(count)
        self.is_unbalanced = np.zeros(count, dtype=bool)  # pro rata action cannot make up the loss

    def record(self, k: int, solution: SubproblemSolution) -> None:
        """Take an LP's answer for one contingency."""
        self.solved[k] = solution
        self.cost_usd_per_h[k] = solution.cost_usd_per_h
        self.shed_mw[k] = solution.action.shed_mw.sum()

    def cut(self, k: int) -> BendersCut:
        """The cut that proves contingency k's cost. For pro rata action, it ignores the network."""
        if k in self.solved:
            return self.solved[k].cut
        grid = self.point.grid
        balance_prices = np.zeros(grid.network.islands)
        balance_prices[grid.network.island[grid.behind_bus[k]]] = self.balance_price[k]
        return BendersCut(k, NO_INDEX, NOTHING, balance_prices, self.threshold_price[k])

    def actions(self, ks: Ints) -> tuple[Floats, Floats]:
        """One row a contingency: each unit's move and each bus's shedding, in MW."""
        grid = self.point.grid
        dispatch = self.point.dispatch
        same_island = grid.network.island == grid.network.island[grid.behind_bus[ks], None]
        move_mw = np.outer(self.up_fraction[ks], dispatch.reserve_up_mw)
        move_mw -= np.outer(self.down_fraction[ks], dispatch.reserve_down_mw)
        move_mw *= same_island[:, grid.case.units.bus] & (grid.lost_units[ks].toarray() == 0)
        shed_mw = np.outer(self.shed_fraction[ks], self.point.interval.sheddable_mw)
        shed_mw *= same_island & (grid.dark_buses[ks].toarray() == 0)
        for row, k in enumerate(ks.tolist()):
            if k in self.solved:
                action = self.solved[k].action
                move_mw[row] = 0
                move_mw[row, action.units] = action.move_mw
                shed_mw[row] = 0
                shed_mw[row, action.buses] = action.shed_mw
        return move_mw, shed_mw


def pro_rata_recourse(point: OperatingPoint) -> Recourse:
    """Each injection outage's least cost if flows did not matter: first reserve, then shedding, then a violation."""
    recourse = Recourse(point)
    grid = point.grid
    ks = grid.injection_outages
    if not len(ks):
        return recourse
    dispatch = point.dispatch
    sheddable_mw = point.interval.sheddable_mw
    up_mw = point.surviving_mw(grid.at_buses(dispatch.reserve_up_mw), grid.lost_units @ dispatch.reserve_up_mw)
    down_mw = point.surviving_mw(grid.at_buses(dispatch.reserve_down_mw), grid.lost_units @ dispatch.reserve_down_mw)
    load_mw = point.surviving_mw(sheddable_mw, grid.dark_buses @ sheddable_mw)
    shed_price = point.interval.shed_price[ks]
    penalty = grid.settings.violation_price

    lacking_mw = np.maximum(point.lost_mw, 0)
    raised_mw = np.minimum(lacking_mw, up_mw)
    worth_shedding_mw = np.where(shed_price <= penalty, load_mw, np.minimum(load_mw, dispatch.threshold_mw))
    shed_mw = np.minimum(lacking_mw - raised_mw, worth_shedding_mw)
    short_mw = lacking_mw - raised_mw - shed_mw
    above_threshold_mw = np.maximum(shed_mw - dispatch.threshold_mw, 0)
    surplus_mw = np.maximum(-point.lost_mw, 0)
    lowered_mw = np.minimum(surplus_mw, down_mw)
    long_mw = surplus_mw - lowered_mw

    recourse.shed_mw[ks] = shed_mw
    recourse.cost_usd_per_h[ks] = shed_price * above_threshold_mw + penalty * (short_mw + long_mw)
    recourse.is_unbalanced[ks] = short_mw + long_mw > TOLERANCE_MW / 100
    recourse.up_fraction[ks] = _fraction(raised_mw, up_mw)
    recourse.down_fraction[ks] = _fraction(lowered_mw, down_mw)
    recourse.shed_fraction[ks] = _fraction(shed_mw, load_mw)
    paid_for_shedding = shed_price * (above_threshold_mw > 0)
    recourse.balance_price[ks] = np.where(short_mw > 0, penalty, paid_for_shedding) - penalty * (long_mw > 0)
    threshold_would_help = (short_mw > 0) & (shed_mw < load_mw)
    recourse.threshold_price[ks] = np.where(above_threshold_mw > 0, shed_price, penalty * threshold_would_help)
    return recourse


def least_cost_recourse(
    point: OperatingPoint,
    solver: SubproblemSolver,
    only: Container[int] | None = None,
    known: Mapping[int, SubproblemSolution] | None = None,
) -> Recourse:
    """The exact recourse. Where pro rata action overloads nothing, it is optimal, and no LP is needed.

    With `only`, the LPs of the other contingencies are skipped, and their costs are lower bounds.
    """
    grid = point.grid
    if not grid.settings.has_recourse:
        return Recourse(point)
    recourse = pro_rata_recourse(point)
    limit_mw = grid.ratings.recourse_mw
    ks = grid.injection_outages
    pools = [
        (grid.at_buses(point.dispatch.reserve_up_mw), recourse.up_fraction[ks]),
        (-grid.at_buses(point.dispatch.reserve_down_mw), recourse.down_fraction[ks]),
        (point.interval.sheddable_mw, recourse.shed_fraction[ks]),
    ]
    overloads = [point.line_outage_overloads.above(limit_mw), point.injection_outage_overloads(limit_mw, pools)]
    needs_lp = recourse.is_unbalanced.copy()
    needs_lp[Overloads.join(overloads).contingency] = True
    needs_lp[grid.other_outages] = True
    wanted = [k for k in np.flatnonzero(needs_lp & point.interval.can_happen).tolist() if only is None or k in only]
    solved = dict(known or {})
    unknown = [k for k in wanted if k not in solved]
    solved.update(zip(unknown, solver.solve_each(point, unknown), strict=True))
    for k in wanted:
        recourse.record(k, solved[k])
    return recourse


def shed_least(recourse: Recourse, solver: SubproblemSolver) -> Recourse:
    """Shedding below the CVaR threshold is free, so an LP may shed more than it needs. Take that back."""
    point = recourse.point
    for k in list(recourse.solved):
        is_below_threshold = recourse.shed_mw[k] <= point.dispatch.threshold_mw + TOLERANCE_MW
        is_free = is_below_threshold or point.interval.shed_price[k] < THRIFT_USD_PER_MWH
        if recourse.shed_mw[k] > 0 and is_free:
            recourse.record(k, solver.solve(point, k, THRIFT_USD_PER_MWH))
    return recourse


def _fraction(used_mw: Floats, pool_mw: Floats) -> Floats:
    return np.divide(used_mw, pool_mw, out=np.zeros(len(pool_mw)), where=pool_mw > 0)
