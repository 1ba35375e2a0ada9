"""The Benders subproblem: stage 2 of one contingency, as a small LP that holds only the lines found to matter.

Surviving units move within their reserve and load may be shed, so that each island balances and flows stay within the
emergency ratings. Its duals make a cut.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from threading import local
from weakref import WeakKeyDictionary

import highspy
import numpy as np

from ...data.arrays import NO_INDEX, NOTHING, Floats, Ints, sum_by
from ..intervals.operating_point import OperatingPoint
from ..network.grid import Grid
from ..network.overloads import TOLERANCE_MW, Overloads
from ..network.screening import THREADS
from ..parts.recourse import BendersCut
from ..program import INF, SMALLEST_ENTRY
from .highs import Highs, new_highs, run_to_optimum

LINES_A_ROUND = 8
ALL_BUSES_UP_TO = 200  # on larger grids, buses join the LP when shedding there would pay
BUSES_A_ROUND = 40
SHARED_FROM = 500_000  # contingencies times lines
MOST_THREADS = 3  # more would only wait for the interpreter lock
ROW_WISE = int(highspy.MatrixFormat.kRowwise)
MINIMISE = int(highspy.ObjSense.kMinimize)


@dataclass(frozen=True)
class CorrectiveAction:
    """What is done after a contingency. Only units that move and buses that shed are listed."""

    units: Ints
    move_mw: Floats
    buses: Ints
    shed_mw: Floats
    imbalance_mw: Floats  # by island: generation still lacking, placed by the GDFs
    spill_mw: Floats  # by site, in a forecast scenario


@dataclass(frozen=True)
class SubproblemSolution:
    """The least-cost action, the overloads that it leaves, and the cut that proves its cost."""

    cost_usd_per_h: float
    action: CorrectiveAction
    overloads: Overloads
    cut: BendersCut


class SubproblemSolver:
    """Remembers, for each contingency, the lines that bound and the buses that shed last time."""

    def __init__(self) -> None:
        self._watched: WeakKeyDictionary[Grid, dict[int, tuple[Ints, Ints]]] = WeakKeyDictionary()
        self._by_thread = local()

    @property
    def _highs(self) -> Highs:
        if not hasattr(self._by_thread, "highs"):
            self._by_thread.highs = new_highs(presolve="off")
        return self._by_thread.highs

    def solve_each(self, point: OperatingPoint, ks: list[int]) -> list[SubproblemSolution]:
        """On a large grid they share the cores, as most of their work releases the interpreter lock."""
        self._watched.setdefault(point.grid, {})
        if len(ks) * point.grid.network.lines < SHARED_FROM:
            return [self.solve(point, k) for k in ks]
        with ThreadPoolExecutor(min(THREADS, MOST_THREADS)) as pool:
            return list(pool.map(partial(self.solve, point), ks))

    def solve(self, point: OperatingPoint, k: int, thrift_usd_per_mwh: float = 0.0) -> SubproblemSolution:
        """`thrift` prices all shedding a little, so that none is reported that the threshold would let pass free."""
        grid = point.grid
        watched = self._watched.setdefault(grid, {})
        lines, buses = watched.get(k, (NO_INDEX, NO_INDEX))
        problem = _Subproblem(point, k, thrift_usd_per_mwh, buses)
        limit_mw = grid.ratings.recourse_mw
        if not problem.outage.loses_injection and not grid.is_forecast[k]:
            lines = np.concatenate([lines, _worst_lines(problem.idle_flow_mw, limit_mw, lines)])
        while True:
            action, cut = problem.solve(self._highs, lines)
            if problem.admit_buses(cut):
                continue
            flow_mw = problem.flows_after(action)
            overloaded = _worst_lines(flow_mw, limit_mw, lines)
            if not len(overloaded):
                break
            lines = np.concatenate([lines, overloaded])
        watched[k] = (lines if len(lines) <= 2 * LINES_A_ROUND else cut.lines), problem.promising_buses(action)
        return SubproblemSolution(self._highs.getObjectiveValue(), action, Overloads.of(k, flow_mw, limit_mw), cut)


def _worst_lines(flow_mw: Floats, limit_mw: Floats, held: Ints) -> Ints:
    excess_mw = np.abs(flow_mw) - limit_mw
    excess_mw[held] = 0
    return _largest(np.flatnonzero(excess_mw > TOLERANCE_MW), excess_mw, max(LINES_A_ROUND, len(held)))


def _largest(among: Ints, values: Floats, most: int) -> Ints:
    return among[np.argsort(-values[among], kind="stable")[:most]] if len(among) else among


class _Subproblem:
    """Columns: unit moves, spill, shedding, imbalance up and down, shedding above the threshold, overloads.

    Rows: each island's balance, the CVaR threshold, then the lines.
    """

    def __init__(self, point: OperatingPoint, k: int, thrift_usd_per_mwh: float, buses: Ints) -> None:
        self.point = point
        self.k = k
        self.thrift_usd_per_mwh = thrift_usd_per_mwh
        self.grid = point.grid
        self.outage = self.grid.outages[k]
        self.gdf = point.interval.gdf(self.outage)
        self._find_idle_flows()

        can_move = point.dispatch.reserve_up_mw + point.dispatch.reserve_down_mw > 0
        can_move[self.outage.lost_units] = False
        self.units = np.flatnonzero(can_move)
        self.can_shed = point.interval.sheddable_mw > 0
        self.can_shed[self.outage.dark_buses] = False
        self.buses = np.flatnonzero(self.can_shed)
        self.sifts_buses = len(self.buses) > ALL_BUSES_UP_TO
        if self.sifts_buses:
            self.buses = buses[self.can_shed[buses]]
        self.movers = len(self.units) + len(self.plants)
        self.gain_usd_per_mwh = np.zeros(len(self.can_shed))  # of shedding at each bus
        self.ptdf = np.zeros((0, len(self.can_shed)))  # of the lines held so far
        self._line_prices = NOTHING

    def _find_idle_flows(self) -> None:
        """The flows, and what each island lacks, if nothing were done."""
        network = self.grid.network
        self.lacking_mw = np.zeros(network.islands)
        intact_mw = self.point.flow_mw
        if self.outage.loses_injection:
            injection_mw, self.lacking_mw = self.point.surviving_injection(self.outage)
            intact_mw = network.flows(injection_mw)
        self.spillable_mw = NOTHING
        self.plants = NO_INDEX
        self.plant_bus = NO_INDEX
        if errors := self.point.interval.scenario_error(self.k):
            self.spillable_mw = errors.spillable_mw
            self.plants = np.flatnonzero(errors.spillable_mw)
            self.plant_bus = errors.shares[self.plants].argmax(axis=1)
            error_mw = errors.error_mw @ errors.shares
            self.lacking_mw = -network.by_island(error_mw)
            intact_mw = intact_mw + network.transfer(error_mw)
        self.idle_flow_mw = self.grid.lodf.flows(self.outage, intact_mw)

    def admit_buses(self, cut: BendersCut) -> bool:
        """Add the buses at which the duals say that shedding would lower the cost most."""
        if not self.sifts_buses:
            return False
        worth = cut.balance_prices[self.grid.network.island] - self._line_prices @ self.ptdf
        self.gain_usd_per_mwh = worth - cut.threshold_price - self.thrift_usd_per_mwh
        would_pay = self.can_shed & (self.gain_usd_per_mwh > 1e-7)
        would_pay[self.buses] = False
        admitted = _largest(np.flatnonzero(would_pay), self.gain_usd_per_mwh, max(BUSES_A_ROUND, len(self.buses)))
        self.buses = np.concatenate([self.buses, admitted])
        return bool(len(admitted))

    def promising_buses(self, action: CorrectiveAction) -> Ints:
        """Those to start from next time."""
        if not self.sifts_buses:
            return action.buses
        idle = np.setdiff1d(self.buses, action.buses)
        return np.concatenate([action.buses, _largest(idle, self.gain_usd_per_mwh, BUSES_A_ROUND)])

    def solve(self, highs: Highs, lines: Ints) -> tuple[CorrectiveAction, BendersCut]:
        """With these lines' limits."""
        matrix = self._matrix(lines)
        rows, columns = matrix.shape
        cost, low, high = self._column_table(columns)
        limit_mw = self.grid.ratings.recourse_mw[lines]
        idle_mw = self.idle_flow_mw[lines]
        row_low = np.concatenate([self.lacking_mw, [-INF], -limit_mw - idle_mw])
        row_high = np.concatenate([self.lacking_mw, [self.point.dispatch.threshold_mw], limit_mw - idle_mw])
        row, column = np.nonzero(np.abs(matrix) > SMALLEST_ENTRY)
        sizes = (columns, rows, len(row), ROW_WISE, MINIMISE, 0.0)
        entries = (np.searchsorted(row, np.arange(rows)), column, matrix[row, column])
        highs.passModel(*sizes, cost, low, high, row_low, row_high, *entries, np.zeros(columns, np.int32))
        run_to_optimum(highs)
        found = highs.getSolution()
        return self._action(np.array(found.col_value)), self._cut(lines, np.array(found.row_dual))

    def flows_after(self, action: CorrectiveAction) -> Floats:
        """On every line."""
        network = self.grid.network
        change_mw = sum_by(self.grid.case.units.bus[action.units], action.move_mw, network.buses)
        change_mw[action.buses] += action.shed_mw
        if len(self.plants):
            np.subtract.at(change_mw, self.plant_bus, action.spill_mw[self.plants])
        change_mw += self.gdf * action.imbalance_mw[network.island]
        return self.idle_flow_mw + self.grid.lodf.flows(self.outage, network.transfer(change_mw))

    def _column_table(self, columns: int) -> Floats:
        """Each column's cost, lower bound and upper bound."""
        interval = self.point.interval
        dispatch = self.point.dispatch
        units = len(self.units)
        actions = self.movers + len(self.buses)
        table = np.zeros((3, columns))
        cost, low, high = table
        cost[self.movers : actions] = self.thrift_usd_per_mwh
        cost[actions:] = self.grid.settings.violation_price
        cost[actions + 2 * self.grid.network.islands] = interval.shed_price[self.k]
        low[:units] = -dispatch.reserve_down_mw[self.units]
        low[units : self.movers] = -self.spillable_mw[self.plants]
        high[:units] = dispatch.reserve_up_mw[self.units]
        high[self.movers : actions] = interval.sheddable_mw[self.buses]
        high[actions:] = INF
        return table

    def _matrix(self, lines: Ints) -> Floats:
        network = self.grid.network
        islands = network.islands
        action_bus = np.concatenate([self.grid.case.units.bus[self.units], self.plant_bus, self.buses])
        actions = len(action_bus)
        first_overload = actions + 2 * islands + 1
        matrix = np.zeros((islands + 1 + len(lines), first_overload + 2 * len(lines)))
        matrix[network.island[action_bus], np.arange(actions)] = 1
        matrix[np.arange(islands), actions + np.arange(islands)] = 1
        matrix[islands, self.movers : actions] = 1
        matrix[islands, first_overload - 1] = -1
        if len(lines) > len(self.ptdf):
            self.ptdf = np.concatenate([self.ptdf, self.grid.lodf.ptdf(self.outage, lines[len(self.ptdf) :])])
        if len(lines):
            flows = matrix[islands + 1 :]
            row = np.arange(len(lines))
            flows[:, :actions] = self.ptdf[:, action_bus]
            flows[row, actions + network.line_island[lines]] = self.ptdf @ self.gdf
            flows[row, first_overload + row] = -1
            flows[row, first_overload + len(lines) + row] = 1
        matrix[:, actions + islands : actions + 2 * islands] = -matrix[:, actions : actions + islands]
        return matrix

    def _action(self, values: Floats) -> CorrectiveAction:
        islands = len(self.lacking_mw)
        actions = self.movers + len(self.buses)
        move_mw = values[: len(self.units)]
        shed_mw = values[self.movers : actions]
        spill_mw = np.zeros(len(self.spillable_mw))
        spill_mw[self.plants] = -values[len(self.units) : self.movers]
        moves = move_mw != 0
        sheds = shed_mw > 0
        return CorrectiveAction(
            units=self.units[moves],
            move_mw=move_mw[moves],
            buses=self.buses[sheds],
            shed_mw=shed_mw[sheds],
            imbalance_mw=values[actions : actions + islands] - values[actions + islands : actions + 2 * islands],
            spill_mw=spill_mw,
        )

    def _cut(self, lines: Ints, duals: Floats) -> BendersCut:
        islands = len(self.lacking_mw)
        self._line_prices = -duals[islands + 1 :]
        binds = np.abs(self._line_prices) > 1e-10
        threshold_price = max(-duals[islands], 0.0)
        return BendersCut(self.k, lines[binds], self._line_prices[binds], duals[:islands], threshold_price)
