"""Stage 2 of one contingency: a small LP that holds only the lines found to matter."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import highspy
import numpy as np

from ...data.arrays import NO_INDEX, Floats, Ints, sum_by
from ..lp import INF, SMALLEST_ENTRY, Solver, new_solver, run_to_optimum
from ..network.grid import Grid
from ..network.overloads import TOLERANCE_MW, Overloads
from .rows import Cut
from .state import State

LINES_A_ROUND = 8
ALL_BUSES_UP_TO = 200
BUSES_A_ROUND = 40  # on larger grids, buses join the LP when shedding there would pay


@dataclass(frozen=True)
class Action:
    """What is done after a contingency. Only units that move and buses that shed are listed."""

    units: Ints
    move_mw: Floats
    buses: Ints
    shed_mw: Floats
    imbalance_mw: Floats  # by island: generation still lacking, placed by the GDFs
    spill_mw: Floats  # by site, in a forecast scenario


@dataclass(frozen=True)
class Answer:
    cost_usd_per_h: float
    action: Action
    overloads: Overloads
    cut: Cut


class RecourseSolver:
    """Remembers, for each contingency, the lines that bound and the buses that shed last time."""

    def __init__(self) -> None:
        self._solver = new_solver(presolve="off")
        self._watched: WeakKeyDictionary[Grid, dict[int, tuple[Ints, Ints]]] = WeakKeyDictionary()

    def solve(self, state: State, k: int, thrift: float = 0.0) -> Answer:
        """`thrift` prices all shedding a little, so that none is reported that the threshold would let pass free."""
        watched = self._watched.setdefault(state.grid, {})
        lines, buses = watched.get(k, (NO_INDEX, NO_INDEX))
        problem = _Problem(state, k, thrift, buses)
        limit_mw = state.grid.ratings.recourse_mw
        flow_mw = problem.idle_flow_mw
        if not problem.outage.loses_injection and not state.grid.is_forecast[k]:
            lines = np.concatenate([lines, _worst(flow_mw, limit_mw, lines)])
        while True:
            action, cut = problem.solve(self._solver, lines)
            if problem.admit_buses(cut):
                continue
            flow_mw = problem.flows_after(action)
            if not len(more := _worst(flow_mw, limit_mw, lines)):
                break
            lines = np.concatenate([lines, more])
        watched[k] = (lines if len(lines) <= 2 * LINES_A_ROUND else cut.lines), problem.promising_buses(action)
        cost = self._solver.getObjectiveValue()
        return Answer(cost, action, Overloads.of(k, flow_mw, limit_mw), cut)


def _worst(flow_mw: Floats, limit_mw: Floats, held: Ints) -> Ints:
    excess = np.abs(flow_mw) - limit_mw
    excess[held] = 0
    return _largest(np.flatnonzero(excess > TOLERANCE_MW), excess, max(LINES_A_ROUND, len(held)))


def _largest(among: Ints, values: Floats, most: int) -> Ints:
    return among[np.argsort(-values[among], kind="stable")[:most]]


class _Problem:
    """Columns: unit moves, spill, shedding, imbalance up and down, shedding above the threshold, overloads."""

    def __init__(self, state: State, k: int, thrift: float, buses: Ints) -> None:
        self.state = state
        self.k = k
        self.thrift = thrift
        grid = state.grid
        plan = state.plan
        self.outage = outage = grid.outages[k]
        injection, self.lacking_mw = state.surviving_injection(outage)
        intact_mw = grid.network.flows(injection) if outage.loses_injection else state.flow_mw
        self.spillable_mw = np.zeros(0)
        self.plants = NO_INDEX
        self.plant_bus = NO_INDEX
        if found := state.period.forecast_error(k):
            error_mw, self.spillable_mw, shares = found
            self.plants = np.flatnonzero(self.spillable_mw)
            self.plant_bus = shares[self.plants].argmax(axis=1)
            self.lacking_mw = -grid.network.by_island(error_mw @ shares)
            intact_mw = intact_mw + grid.network.transfer(error_mw @ shares)
        self.idle_flow_mw = grid.lodf.flows(outage, intact_mw)
        movable = plan.reserve_up_mw + plan.reserve_down_mw > 0
        sheddable = state.period.sheddable_mw > 0
        movable[outage.lost_units] = sheddable[outage.dark_buses] = False
        self.units = np.flatnonzero(movable)
        self.buses = np.flatnonzero(sheddable)
        self.sheddable = sheddable
        self.sifts = len(self.buses) > ALL_BUSES_UP_TO
        if self.sifts:
            self.buses = buses[sheddable[buses]]
        self.pickup = state.period.gdf(outage)
        self.gain = np.zeros(len(sheddable))
        self.factors = np.zeros((0, len(sheddable)))  # of the lines held so far

    @property
    def sites(self) -> Ints:
        return np.concatenate([self.state.grid.case.units.bus[self.units], self.plant_bus, self.buses])

    @property
    def movers(self) -> int:
        return len(self.units) + len(self.plants)

    def admit_buses(self, cut: Cut) -> bool:
        """Add the buses at which the duals say that shedding would lower the cost most."""
        if not self.sifts:
            return False
        self.gain = cut.balance_prices[self.state.grid.network.island] - self._line_prices @ self.factors
        self.gain -= cut.threshold_price + self.thrift
        outside = self.sheddable & (self.gain > 1e-7)
        outside[self.buses] = False
        new = _largest(np.flatnonzero(outside), self.gain, max(BUSES_A_ROUND, len(self.buses)))
        self.buses = np.concatenate([self.buses, new])
        return bool(len(new))

    def promising_buses(self, action: Action) -> Ints:
        idle = np.setdiff1d(self.buses, action.buses) if self.sifts else NO_INDEX
        return np.concatenate([action.buses, _largest(idle, self.gain, BUSES_A_ROUND)])

    def solve(self, solver: Solver, lines: Ints) -> tuple[Action, Cut]:
        period = self.state.period
        plan = self.state.plan
        grid = self.state.grid
        units = self.movers
        sites = len(self.sites)
        islands = grid.network.islands
        matrix = self._matrix(lines)
        rows, columns = matrix.shape
        cost = np.zeros(columns)
        low = np.zeros(columns)
        high = np.full(columns, INF)
        cost[units:sites] = self.thrift
        cost[sites:] = grid.settings.violation_price
        cost[sites + 2 * islands] = period.shed_price[self.k]
        low[:units] = -np.append(plan.reserve_down_mw[self.units], self.spillable_mw[self.plants])
        high[:units] = np.append(plan.reserve_up_mw[self.units], np.zeros(len(self.plants)))
        high[units:sites] = period.sheddable_mw[self.buses]
        limit_mw = grid.ratings.recourse_mw[lines]
        idle_mw = self.idle_flow_mw[lines]
        row_low = np.concatenate([self.lacking_mw, [-INF], -limit_mw - idle_mw])
        row_high = np.concatenate([self.lacking_mw, [plan.threshold_mw], limit_mw - idle_mw])
        row, column = np.nonzero(np.abs(matrix) > SMALLEST_ENTRY)
        starts = np.searchsorted(row, np.arange(rows))
        solver.passModel(
            *(columns, rows, len(row), int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), 0.0),
            *(cost, low, high, row_low, row_high, starts, column, matrix[row, column], np.zeros(columns, np.int32)),
        )
        run_to_optimum(solver)
        found = solver.getSolution()
        return self._action(np.array(found.col_value)), self._cut(lines, np.array(found.row_dual))

    def flows_after(self, action: Action) -> Floats:
        grid = self.state.grid
        network = self.state.grid.network
        change = sum_by(grid.case.units.bus[action.units], action.move_mw, network.buses)
        change[action.buses] += action.shed_mw
        np.subtract.at(change, self.plant_bus, action.spill_mw[self.plants])
        change += self.pickup * action.imbalance_mw[network.island]
        return self.idle_flow_mw + grid.lodf.flows(self.outage, network.transfer(change))

    def _matrix(self, lines: Ints) -> Floats:
        """Rows: each island's balance, the CVaR threshold, then the lines."""
        grid = self.state.grid
        network = self.state.grid.network
        sites = len(self.sites)
        islands = network.islands
        slack = sites + 2 * islands + 1
        matrix = np.zeros((islands + 1 + len(lines), slack + 2 * len(lines)))
        matrix[network.island[self.sites], np.arange(sites)] = 1
        matrix[np.arange(islands), sites + np.arange(islands)] = 1
        matrix[islands, self.movers : sites] = 1
        matrix[islands, slack - 1] = -1
        if len(new := lines[len(self.factors) :]):
            self.factors = np.vstack([self.factors, grid.lodf.ptdf(self.outage, new)])
        if len(lines):
            factors = self.factors
            each = np.arange(len(lines))
            flows = matrix[islands + 1 :]
            flows[:, :sites] = factors[:, self.sites]
            flows[each, sites + network.island[network.topology.from_bus[lines]]] = factors @ self.pickup
            flows[each, slack + each] = -1
            flows[each, slack + len(lines) + each] = 1
        matrix[:, sites + islands : sites + 2 * islands] = -matrix[:, sites : sites + islands]
        return matrix

    def _action(self, values: Floats) -> Action:
        units = len(self.units)
        sites = len(self.sites)
        islands = len(self.lacking_mw)
        move = values[:units]
        shed = values[self.movers : sites]
        spill = np.zeros(len(self.spillable_mw))
        spill[self.plants] = -values[units : self.movers]
        imbalance = values[sites : sites + islands] - values[sites + islands : sites + 2 * islands]
        return Action(self.units[move != 0], move[move != 0], self.buses[shed > 0], shed[shed > 0], imbalance, spill)

    def _cut(self, lines: Ints, duals: Floats) -> Cut:
        islands = len(self.lacking_mw)
        self._line_prices = line_prices = -duals[islands + 1 :]
        binds = np.abs(line_prices) > 1e-10
        return Cut(self.k, lines[binds], line_prices[binds], duals[:islands], max(-duals[islands], 0.0))
