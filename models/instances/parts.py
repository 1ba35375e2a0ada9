"""The parts of an instance's problem whose rules differ from a market's: its ramps, its stores and its overflows."""

from collections.abc import Hashable, Iterable
from typing import NamedTuple

import numpy as np

from ...data.arrays import Floats, Ints
from ...data.instance import Stores
from ..algebra import shifted
from ..intervals.horizon import UP, EdgeLimits
from ..intervals.operating_point import OperatingPoint
from ..parts.lazy_rows import LazyRows
from ..parts.network_rows import NetworkRows
from ..parts.problem import Problem
from ..parts.ramping import limit_to_open_range
from ..program import INF, Optimum
from .line_flows import LineFlows
from .reach import ROUNDING_MW, Reach


class RampRows(NamedTuple):
    """Steps by units."""

    up: Ints
    down: Ints


def add_start_and_stop_limits(problem: Problem, reach: Reach) -> None:
    """Output and reserve fit under Pmax, and under the start and stop limits where those apply."""
    horizon = problem.horizon
    pmin_mw = horizon.pmin_mw
    zero_mw = np.zeros(pmin_mw.shape)
    has_edge = np.minimum(reach.start_mw, reach.stop_mw) < reach.range_mw
    # Where the commitment is a choice, each offer segment has the limits on output already.
    limit_to_open_range(
        problem, problem.output, zero_mw, horizon.pmax_mw, has_edge & horizon.online & ~problem.is_choice
    )
    edges = EdgeLimits(pmin_mw + reach.start_mw, pmin_mw + reach.stop_with_reserve_mw)
    with_reserve = problem.output + problem.held[UP]
    limit_to_open_range(problem, with_reserve, zero_mw, horizon.pmax_mw, problem.held[UP].has_variables(), edges=edges)
    problem.program.require(problem.start <= 0, reach.start_mw < -ROUNDING_MW)
    problem.program.require(problem.stop.lagged(-1) <= 0, reach.stop_mw < -ROUNDING_MW)


def add_ramps_above_pmin(problem: Problem, reach: Reach) -> RampRows:
    """From one step on to the next. Reserve comes out of the ramp up."""
    horizon = problem.horizon
    above = problem.output - horizon.pmin_mw * problem.on
    moved = above - above.lagged(outside=reach.initial_mw)
    may_stay_on = horizon.online & shifted(horizon.online, 1, problem.initial.online)
    stays_on = problem.on - problem.start

    may_rise = reach.ramp_up_mw * stays_on + reach.start_mw * problem.start
    up = problem.program.require(
        moved + problem.held[UP] <= may_rise, may_stay_on & (reach.ramp_up_mw < reach.range_mw)
    )
    may_fall = reach.ramp_down_mw * stays_on + shifted(reach.stop_mw, 1, reach.ramp_down_mw[0]) * problem.stop
    can_bind = reach.ramp_down_mw < shifted(reach.range_mw, 1, reach.initial_mw)
    return RampRows(up, problem.program.require(-moved <= may_fall, may_stay_on & can_bind))


def add_stores(problem: Problem, stores: Stores) -> None:
    """A store keeps a share of its level, gains by charging and loses by discharging."""
    program = problem.program
    level = program.variables(np.ones(stores.most_mwh.shape, dtype=bool), stores.least_mwh, stores.most_mwh)
    kept = stores.kept_share * level.lagged(outside=stores.initial_mwh)
    gained = -stores.gain_mwh_per_mw * problem.output[:, stores.charge]
    drawn = stores.draw_mwh_per_mw * problem.output[:, stores.discharge]
    problem.energy = level
    problem.energy_rows = program.require(level.equals(kept + gained - drawn))
    program.require(problem.on[:, stores.charge] + problem.on[:, stores.discharge] <= 1, stores.is_one_way)


def add_line_limits(problem: Problem, flows: LineFlows, overflow_usd_per_mw: Floats) -> list["StepLimits"]:
    """The normal limits, and the emergency ones after each contingency. Their rows join as they are broken."""
    by_step = [StepLimits(network, flows, t, overflow_usd_per_mw[t]) for t, network in enumerate(problem.networks)]
    for lazy_rows, limits in zip(problem.lazy_rows, by_step, strict=True):
        lazy_rows.append(limits)
    return by_step


class StepLimits(LazyRows):
    """One step's flow limits, by their numbers in `LineFlows`. All those of a line share its overflow."""

    def __init__(self, network: NetworkRows, flows: LineFlows, t: int, usd_per_mw: Floats) -> None:
        super().__init__(network)
        self.flows = flows
        self.t = t
        self.usd_per_mw = usd_per_mw  # of overflow, by line
        self.row_of: dict[int, int] = {}
        self.overflow_of: dict[int, int] = {}  # by line: its column

    def overflow_mw(self, values: Floats) -> Floats:
        """By line."""
        overflow_mw = np.zeros(self.flows.grid.network.lines)
        overflow_mw[list(self.overflow_of)] = values[list(self.overflow_of.values())]
        return overflow_mw

    def screen(self, point: OperatingPoint, values: Floats) -> int:
        broken = self.flows.broken(self.t, point.injection_mw, self.overflow_mw(values))
        return sum(self._add(number) for number in broken.tolist())

    def reads(self, values: Floats) -> Floats:
        return self.overflow_mw(values)

    def binding(self, optimum: Optimum) -> list[Hashable]:
        return [number for number, row in self.row_of.items() if optimum.duals[row]]

    def carry(self, rows: Iterable[Hashable]) -> None:
        for number in rows:
            assert isinstance(number, int)
            self._add(number)

    def _add(self, number: int) -> bool:
        if number in self.row_of:
            return False
        flows = self.flows
        line = int(flows.line[number])
        if line not in self.overflow_of:
            [self.overflow_of[line]] = self.program.add_columns(self.usd_per_mw[line], 0, INF)
        flow = self.network.weighted_injections(flows.on_buses[number])
        flow = flow.plus(np.array([self.overflow_of[line]]), np.array([-1.0]))
        limit_mw = flows.limit_mw[self.t, number]
        self.row_of[number] = self.program.add_row(flow.columns, flow.values, -INF, limit_mw - flow.constant)
        return True
