"""One interval's network in every state: equation (8) of Madavan et al., with bus angles."""

from typing import Any

import numpy as np

from ...data.arrays import Floats
from ..intervals.interval import DispatchInterval
from ..network.grid import BASE
from .compile import pyo

ANGLE_SCALE = 100  # angles in hundredths of a radian keep the coefficients near one
Injections = list[list[Any]]  # terms by bus, or by island


def add_network(block: Any, interval: DispatchInterval) -> list[Any]:
    """`block.states[k, stage]` holds one state of the network.

    `demand` and `delivered` copy load and output, so that the duals of the copies are the prices.
    """
    grid = interval.grid
    links = grid.case.links
    buses = range(grid.network.buses)
    units = range(len(interval.online))
    block.link = pyo.Var(range(len(links.names)), bounds=lambda _, j: (links.min_mw[j], links.max_mw[j]))
    block.threshold = pyo.Var(bounds=(0, None if grid.settings.sheds else 0))
    block.demand = pyo.Var(buses)
    block.delivered = pyo.Var(units)
    block.demand_is = pyo.Constraint(buses, rule=lambda b, bus: b.demand[bus] == float(interval.served_mw[bus]))
    block.delivered_is = pyo.Constraint(units, rule=lambda b, i: b.output[i] - b.delivered[i] == 0)

    states = [(BASE, 0)]
    for k in np.flatnonzero(interval.can_happen).tolist():
        if not grid.is_forecast[k]:  # a forecast error builds up slowly
            states.append((k, 1))
        if grid.settings.has_recourse:
            states.append((k, 2))
    block.states = pyo.Block(states)
    costs = [grid.settings.voll * block.threshold, interval.imbalance_cost]
    for k, stage in states:
        injections, lost = _surviving(block, interval, k)
        if stage == 1:
            _pick_up(interval, k, injections, lost)
        elif stage == 2:
            costs += _add_recourse(block, interval, k, injections)
        limit_mw = grid.ratings.in_stage(stage) + (np.inf if interval.has_policy else 0)  # CVaR limits imply them
        costs += _add_flows(block.states[k, stage], interval, k, injections, limit_mw)
    return costs


def _surviving(block: Any, interval: DispatchInterval, k: int) -> tuple[Injections, Injections]:
    """The injections left at each bus, and those that each island lost."""
    grid = interval.grid
    case = grid.case
    outage = grid.outage(k)
    dark_buses = set(outage.dark_buses.tolist())
    lost_units = set(outage.lost_units.tolist())
    lost_links = set(outage.lost_links.tolist())
    terms = [(bus, -block.demand[bus], bus in dark_buses) for bus in range(grid.network.buses)]
    terms += [(bus, block.delivered[i], i in lost_units) for i, bus in enumerate(case.units.bus.tolist())]
    terms += [(bus, block.link[j], j in lost_links) for j, bus in enumerate(case.links.to_bus.tolist())]
    terms += [(bus, -block.link[j], j in lost_links) for j, bus in enumerate(case.links.from_bus.tolist())]
    surviving: Injections = [[] for _ in range(grid.network.buses)]
    lost: Injections = [[] for _ in range(grid.network.islands)]
    for bus, term, is_lost in terms:
        if is_lost:
            lost[grid.network.island[bus]].append(term)
        else:
            surviving[bus].append(term)
    return surviving, lost


def _pick_up(interval: DispatchInterval, k: int, injections: Injections, by_island: Injections) -> None:
    """Place each island's terms at its buses by the GDFs."""
    gdf = interval.gdf(interval.grid.outages[k])
    for bus in np.flatnonzero(gdf):
        injections[bus] += [float(gdf[bus]) * term for term in by_island[interval.grid.network.island[bus]]]


def _add_recourse(block: Any, interval: DispatchInterval, k: int, injections: Injections) -> list[Any]:
    grid = interval.grid
    outage = grid.outages[k]
    state = block.states[k, 2]
    units = np.setdiff1d(np.flatnonzero(interval.reserve_cap_mw > 0), outage.lost_units).tolist()
    buses = np.setdiff1d(np.flatnonzero(interval.sheddable_mw), outage.dark_buses).tolist()
    islands = range(grid.network.islands)

    state.move = pyo.Var(units)
    state.within_reserve = pyo.ConstraintList()
    state.within_limits = pyo.ConstraintList()
    for i in units:
        moved = block.output[i] + state.move[i]
        state.within_reserve.add(state.move[i] - block.reserve[1, i] <= 0)
        state.within_reserve.add(state.move[i] + block.reserve[-1, i] >= 0)
        state.within_limits.add(moved + block.held[1, i] <= float(interval.pmax_mw[i]) * block.on[i])
        state.within_limits.add(moved - block.held[-1, i] >= float(interval.pmin_mw[i]) * block.on[i])
        injections[grid.case.units.bus[i]].append(state.move[i])

    state.shed = pyo.Var(buses, bounds=lambda _, bus: (0, interval.sheddable_mw[bus]))
    state.above_threshold = pyo.Var(bounds=(0, None))
    state.tail = pyo.Constraint(expr=pyo.quicksum(state.shed.values()) - block.threshold - state.above_threshold <= 0)
    for bus in buses:
        injections[bus].append(state.shed[bus])

    if errors := interval.scenario_error(k):
        state.spill = pyo.Var(range(len(errors.error_mw)), bounds=lambda _, site: (0, errors.spillable_mw[site]))
        for site, bus in np.argwhere(errors.shares).tolist():
            injections[bus].append(float(errors.shares[site, bus]) * (float(errors.error_mw[site]) - state.spill[site]))

    state.short = pyo.Var(islands, bounds=(0, None))
    state.long = pyo.Var(islands, bounds=(0, None))
    _pick_up(interval, k, injections, [[state.short[j], -state.long[j]] for j in islands])
    imbalance = [grid.settings.violation_price * (state.short[j] + state.long[j]) for j in islands]
    return [float(interval.shed_price[k]) * state.above_threshold, *imbalance]


def _add_flows(state: Any, interval: DispatchInterval, k: int, injections: Injections, limit_mw: Floats) -> list[Any]:
    """A line's flow is `within` its limit, plus what it is `over` or `under` by."""
    grid = interval.grid
    outage = grid.outage(k)
    branches = grid.case.branches
    lines = np.setdiff1d(np.flatnonzero(grid.network.topology.closed), outage.dead_lines).tolist()
    buses = np.setdiff1d(np.arange(grid.network.buses), outage.dark_buses)
    slack_buses = set(buses[np.unique(grid.network.island[buses], return_index=True)[1]].tolist())
    state.angle = pyo.Var(buses.tolist(), bounds=lambda _, bus: (0, 0) if bus in slack_buses else (None, None))
    state.within = pyo.Var(lines, bounds=lambda _, line: (-limit_mw[line], limit_mw[line]))
    state.over = pyo.Var(lines, bounds=(0, None))
    state.under = pyo.Var(lines, bounds=(0, None))
    state.flow_law = pyo.Constraint(lines)
    for line in lines:
        from_bus = int(branches.from_bus[line])
        to_bus = int(branches.to_bus[line])
        susceptance = float(branches.susceptance_mw_per_rad[line])
        flow = state.within[line] + state.over[line] - state.under[line]
        driven = susceptance / ANGLE_SCALE * (state.angle[from_bus] - state.angle[to_bus])
        state.flow_law[line] = driven - flow == susceptance * float(branches.shift_rad[line])
        injections[from_bus].append(-flow)
        injections[to_bus].append(flow)
    state.balance = pyo.Constraint(buses.tolist(), rule=lambda _, bus: pyo.quicksum(injections[bus]) == 0)
    return [grid.settings.violation_price * (state.over[line] + state.under[line]) for line in lines]
