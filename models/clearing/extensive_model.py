"""The whole R-SCED problem as one LP in Pyomo: equation (8) of Madavan et al., with bus angles for the network.

It uses no distribution factor and screens nothing, which makes it the cross-check of the decomposed method.
"""

from typing import Any

import numpy as np

from ...data.arrays import Floats
from ..compile import pyo
from ..network.grid import BASE
from .period import DispatchInterval, reserve_cap_mw
from .sample_model import add_sample_limits

ANGLE_SCALE = 100  # angles in hundredths of a radian keep the coefficients near one


def extensive_model(period: DispatchInterval) -> Any:
    """`model.stages[k, stage]` is the block that holds that state of the network."""
    model: Any = pyo.ConcreteModel()
    settings = period.grid.settings
    contingencies = np.flatnonzero(period.active).tolist()
    stages = {k: (1, 2)[int(period.grid.is_forecast[k]) : 1 + settings.has_recourse] for k in contingencies}
    states = [(BASE, 0)] + [(k, stage) for k in contingencies for stage in stages[k]]
    model.stages = pyo.Block(states)
    costs = _first_stage(model, period)
    for k, stage in states:
        block = model.stages[k, stage]
        injections, lost = _surviving(model, period, k)
        if stage == 1:
            _pick_up(period, k, injections, lost)
        elif stage == 2:
            costs += _recourse(model, block, period, k, injections)
        limit_mw = period.grid.ratings.in_stage(stage) + (np.inf if period.has_policy else 0)  # CVaR limits imply them
        costs += _network(block, period, k, injections, limit_mw)
    if period.has_policy:
        costs += add_sample_limits(model, period, dict(model.stages[BASE, 0].within.items()))
    model.cost = pyo.Objective(expr=pyo.quicksum(costs) + period.imbalance_cost)
    return model


def _first_stage(model: Any, period: DispatchInterval) -> list[Any]:
    """`demand` and `output` copy load and dispatch, so that the duals of the copies are the prices."""
    grid = period.grid
    offers = period.offers
    links = period.grid.case.links
    units = range(len(period.online))
    buses = range(grid.network.buses)
    model.dispatch = pyo.Var(units, bounds=lambda _, i: (period.low_mw[i], period.high_mw[i]))
    model.segment = pyo.Var(units, range(offers.width_mw.shape[1]), bounds=lambda _, i, s: (0, offers.width_mw[i, s]))
    model.link = pyo.Var(range(len(links.names)), bounds=lambda _, j: (links.min_mw[j], links.max_mw[j]))
    cap_mw = np.where(period.reserve_cap_mw > 0, reserve_cap_mw(grid), 0)
    model.reserve_up, model.reserve_down = (pyo.Var(units, bounds=lambda _, i: (0, cap_mw[i])) for _ in range(2))
    model.threshold = pyo.Var(bounds=(0, None if grid.settings.sheds else 0))
    model.demand = pyo.Var(buses)
    model.output = pyo.Var(units)
    model.load_is = pyo.Constraint(buses, rule=lambda m, b: m.demand[b] == float(period.served_mw[b]))
    model.output_is = pyo.Constraint(units, rule=lambda m, i: m.dispatch[i] - m.output[i] == 0)
    model.offer = pyo.ConstraintList()
    costs = [grid.settings.voll * model.threshold]
    for i in np.flatnonzero(period.online).tolist():
        segments = list(model.segment[i, :])
        model.offer.add(model.dispatch[i] - pyo.quicksum(segments) == float(offers.start_mw[i]))
        costs += [price * mw for price, mw in zip(offers.price_usd_per_mwh[i].tolist(), segments, strict=True)]
        costs.append(float(offers.start_usd_per_h[i]))
        costs.append(float(period.reserve_offer[i]) * (model.reserve_up[i] + model.reserve_down[i]))
    return costs + _requirements(model, period)


def _requirements(model: Any, period: DispatchInterval) -> list[Any]:
    """`model.held[sign, unit]` is what a unit holds one way for fixed requirements."""
    needs = period.requirements
    units = range(len(period.online))
    each = range(len(needs))
    model.award = pyo.Var(each, units, bounds=lambda _, j, i: (0, needs[j].cap_mw[i]))
    model.lacking = pyo.Var(each, bounds=(0, None))
    model.headroom = pyo.ConstraintList()
    model.requirement = pyo.Constraint(
        each, rule=lambda m, j: pyo.quicksum(m.award[j, :]) + m.lacking[j] == needs[j].mw
    )
    model.held = pyo.Expression(
        [1, -1], units, rule=lambda m, s, i: sum(m.award[j, i] for j in each if needs[j].sign == s)
    )
    for i in units if needs else ():
        model.headroom.add(model.dispatch[i] + model.held[1, i] <= float(period.pmax_mw[i]))
        model.headroom.add(model.dispatch[i] - model.held[-1, i] >= float(period.pmin_mw[i]))
    return [needs[j].shortage_price * model.lacking[j] for j in each]


def _surviving(model: Any, period: DispatchInterval, k: int) -> tuple[list[list[Any]], list[list[Any]]]:
    """The injection terms left at each bus, and those that each island lost."""
    grid = period.grid
    outage = period.grid.outage(k)
    dark, units, links = (set(lost.tolist()) for lost in (outage.dark_buses, outage.lost_units, outage.lost_links))
    terms = [(b, -model.demand[b], b in dark) for b in range(grid.network.buses)]
    terms += [(b, model.output[i], i in units) for i, b in enumerate(grid.case.units.bus.tolist())]
    terms += [(b, model.link[j], j in links) for j, b in enumerate(grid.case.links.to_bus.tolist())]
    terms += [(b, -model.link[j], j in links) for j, b in enumerate(grid.case.links.from_bus.tolist())]
    at_bus: list[list[Any]] = [[] for _ in range(grid.network.buses)]
    lost: list[list[Any]] = [[] for _ in range(grid.network.islands)]
    for bus, term, gone in terms:
        (lost[grid.network.island[bus]] if gone else at_bus[bus]).append(term)
    return at_bus, lost


def _pick_up(period: DispatchInterval, k: int, injections: list[list[Any]], by_island: list[list[Any]]) -> None:
    """Place each island's terms at its buses by the GDFs."""
    shares = period.gdf(period.grid.outages[k])
    for bus in np.flatnonzero(shares):
        injections[bus] += [float(shares[bus]) * term for term in by_island[period.grid.network.island[bus]]]


def _recourse(model: Any, block: Any, period: DispatchInterval, k: int, injections: list[list[Any]]) -> list[Any]:
    grid = period.grid
    outage = period.grid.outages[k]
    units = np.setdiff1d(np.flatnonzero(period.reserve_cap_mw > 0), outage.lost_units).tolist()
    buses = np.setdiff1d(np.flatnonzero(period.sheddable_mw), outage.dark_buses).tolist()
    islands = range(grid.network.islands)
    block.move = pyo.Var(units)
    block.shed = pyo.Var(buses, bounds=lambda _, b: (0, period.sheddable_mw[b]))
    block.short, block.long = (pyo.Var(islands, bounds=(0, None)) for _ in range(2))
    block.above_threshold = pyo.Var(bounds=(0, None))
    block.within_reserve = pyo.ConstraintList()
    block.within_limits = pyo.ConstraintList()
    for i in units:
        block.within_reserve.add(block.move[i] - model.reserve_up[i] <= 0)
        block.within_reserve.add(block.move[i] + model.reserve_down[i] >= 0)
        block.within_limits.add(model.dispatch[i] + block.move[i] + model.held[1, i] <= float(period.pmax_mw[i]))
        block.within_limits.add(model.dispatch[i] + block.move[i] - model.held[-1, i] >= float(period.pmin_mw[i]))
        injections[grid.case.units.bus[i]].append(block.move[i])
    for bus in buses:
        injections[bus].append(block.shed[bus])
    if found := period.forecast_error(k):
        error_mw, spillable_mw, shares = found
        block.spill = pyo.Var(range(len(error_mw)), bounds=lambda _, site: (0, spillable_mw[site]))
        for site, bus in np.argwhere(shares).tolist():
            injections[bus].append(float(shares[site, bus]) * (float(error_mw[site]) - block.spill[site]))
    block.tail = pyo.Constraint(expr=pyo.quicksum(block.shed.values()) - model.threshold - block.above_threshold <= 0)
    _pick_up(period, k, injections, [[block.short[j], -block.long[j]] for j in islands])
    imbalance = [grid.settings.violation_price * (block.short[j] + block.long[j]) for j in islands]
    return [float(period.shed_price[k]) * block.above_threshold, *imbalance]


def _network(block: Any, period: DispatchInterval, k: int, injections: list[list[Any]], limit_mw: Floats) -> list[Any]:
    """A line's flow is `within` its limit, plus what it is `over` or `under` by."""
    grid = period.grid
    outage = period.grid.outage(k)
    branches = period.grid.case.branches
    lines = np.setdiff1d(np.flatnonzero(grid.network.topology.closed), outage.dead_lines).tolist()
    buses = np.setdiff1d(np.arange(grid.network.buses), outage.dark_buses)
    grounded = set(buses[np.unique(grid.network.island[buses], return_index=True)[1]].tolist())
    block.angle = pyo.Var(buses.tolist(), bounds=lambda _, b: (0, 0) if b in grounded else (None, None))
    block.within = pyo.Var(lines, bounds=lambda _, line: (-limit_mw[line], limit_mw[line]))
    block.over, block.under = (pyo.Var(lines, bounds=(0, None)) for _ in range(2))
    block.flow_law = pyo.Constraint(lines)
    for line in lines:
        start = int(branches.from_bus[line])
        end = int(branches.to_bus[line])
        flow = block.within[line] + block.over[line] - block.under[line]
        susceptance = float(branches.susceptance_mw_per_rad[line])
        driven = susceptance / ANGLE_SCALE * (block.angle[start] - block.angle[end])
        block.flow_law[line] = driven - flow == susceptance * float(branches.shift_rad[line])
        injections[start].append(-flow)
        injections[end].append(flow)
    block.balance = pyo.Constraint(buses.tolist(), rule=lambda _, b: pyo.quicksum(injections[b]) == 0)
    return [grid.settings.violation_price * (block.over[line] + block.under[line]) for line in lines]
