"""The unit commitment MILP without its network, in Pyomo.

The three-binary formulation: minimum times as in Rajan and Takriti, start and stop limits on each offer segment as in
Knueven, Ostrowski and Watson. Flow rows and Benders cuts join it after it is compiled.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...data.arrays import Floats
from ..clearing.period import Period
from ..compile import pyo
from .ramping import edge_hour_mw, hourly_ramp_mw

IMBALANCE_FACTOR = 20  # times the dearest other penalty, so that imbalance is the last resort


def commitment_model(periods: Sequence[Period]) -> Any:
    """`periods` are consecutive hours with every unit available. The first hour's commitment is free."""
    model: Any = pyo.ConcreteModel()
    costs, ramp_mw = _variables(model, periods), hourly_ramp_mw(periods)
    for t, period in enumerate(periods):
        costs += _balance(model, t, period)
    for unit, committable in enumerate(periods[0].grid.case.units.commitment.committable):
        if committable:
            costs += _transitions(model, unit, periods)
            _minimum_times(model, unit, periods)
        for t in range(len(periods)):
            costs += _output(model, t, unit, periods)
            costs += _reserve(model, t, unit, periods[t])
        _ramps(model, unit, periods, ramp_mw[:, unit])
    costs += _requirements(model, periods)
    model.cost = pyo.Objective(expr=pyo.quicksum(costs))
    return model


def _variables(model: Any, periods: Sequence[Period]) -> list[Any]:
    grid = periods[0].grid
    units, links, settings = grid.case.units, grid.case.links, grid.settings
    hours, every = range(len(periods)), range(len(units.names))
    islands = [(t, island) for t in hours for island in range(periods[t].grid.network.islands)]
    committable = np.flatnonzero(units.commitment.committable).tolist()
    model.on = pyo.Var(hours, committable, within=pyo.Binary, bounds=lambda _, t, i: (0, int(periods[t].available[i])))
    model.start, model.stop = (pyo.Var(hours, committable, bounds=(0, 1)) for _ in range(2))
    model.dispatch = pyo.Var(hours, every, bounds=lambda _, t, i: (periods[t].low_mw[i], periods[t].high_mw[i]))
    model.segment = pyo.VarList(bounds=(0, None))
    model.reserve_up, model.reserve_down = (
        pyo.Var(hours, every, bounds=lambda _, t, i: (0, periods[t].reserve_cap_mw[i])) for _ in range(2)
    )
    model.total_up, model.total_down, model.short, model.long = (pyo.Var(islands, bounds=(0, None)) for _ in range(4))
    model.link = pyo.Var(hours, range(len(links.names)), bounds=lambda _, t, j: (links.min_mw[j], links.max_mw[j]))
    caps = {
        (t, j, i): r.cap_mw[i]
        for t in hours
        for j, r in enumerate(periods[t].requirements)
        for i in np.flatnonzero(r.cap_mw).tolist()
    }
    model.award = pyo.Var(list(caps), bounds=lambda _, *key: (0, caps[key]))
    model.threshold = pyo.Var(hours, bounds=(0, None if settings.sheds else 0))
    for name in (
        "balance",
        "reserve_total",
        "transition",
        "min_up",
        "min_down",
        "output",
        "capacity",
        "headroom",
        "ramp",
    ):
        model.add_component(name, pyo.ConstraintList())
    return [settings.voll * model.threshold[t] for t in hours]


def _balance(model: Any, t: int, period: Period) -> list[Any]:
    grid, links, island_of = period.grid, period.grid.case.links, period.grid.network.island
    penalty = IMBALANCE_FACTOR * max(grid.settings.shortage_price, grid.settings.violation_price)
    costs = []
    for island, load in enumerate(grid.network.by_island(period.served_mw).tolist()):
        here = np.flatnonzero(grid.unit_island == island).tolist()
        inflow = (island_of[links.to_bus] == island).astype(int) - (island_of[links.from_bus] == island)
        supply = pyo.quicksum(model.dispatch[t, i] for i in here)
        supply += pyo.quicksum(int(inflow[j]) * model.link[t, j] for j in np.flatnonzero(inflow).tolist())
        model.balance.add(supply + model.short[t, island] - model.long[t, island] == load)
        for each, total in ((model.reserve_up, model.total_up), (model.reserve_down, model.total_down)):
            model.reserve_total.add(pyo.quicksum(each[t, i] for i in here) == total[t, island])
        costs.append(penalty * (model.short[t, island] + model.long[t, island]))
    return costs


def _transitions(model: Any, i: int, periods: Sequence[Period]) -> list[Any]:
    data, costs = periods[0].grid.case.units.commitment, []
    model.start[0, i].setub(0)
    model.stop[0, i].setub(0)
    for t in range(1, len(periods)):
        model.transition.add(model.on[t, i] - model.on[t - 1, i] == model.start[t, i] - model.stop[t, i])
        costs.append(float(data.startup_usd[i]) * model.start[t, i] + float(data.shutdown_usd[i]) * model.stop[t, i])
    return costs


def _minimum_times(model: Any, i: int, periods: Sequence[Period]) -> None:
    data = periods[0].grid.case.units.commitment
    up_h, down_h = (max(math.ceil(hours), 1) for hours in (data.min_up_h[i], data.min_down_h[i]))
    for t in range(1, len(periods)):
        starts = pyo.quicksum(model.start[s, i] for s in range(max(t - up_h + 1, 1), t + 1))
        stops = pyo.quicksum(model.stop[s, i] for s in range(max(t - down_h + 1, 1), t + 1))
        model.min_up.add(starts <= model.on[t, i])
        model.min_down.add(stops <= 1 - model.on[t, i])


def _output(model: Any, t: int, i: int, periods: Sequence[Period]) -> list[Any]:
    """Dispatch is Pmin plus offer segments, each cut short in an hour of starting or stopping."""
    period, units = periods[t], periods[t].grid.case.units
    offers, pmin, pmax = units.offers, float(period.pmin_mw[i]), float(period.pmax_mw[i])
    committable = bool(units.commitment.committable[i])
    on = model.on[t, i] if committable else 1
    edge = float(edge_hour_mw(period.pmin_mw[i], period.pmax_mw[i], units.ramp_mw_per_min[i])) if committable else pmax
    at_pmin, begin = float(offers.start_usd_per_h[i]), float(offers.start_mw[i])
    costs, segments = [], []
    for width, price in zip(offers.width_mw[i].tolist(), offers.price_usd_per_mwh[i].tolist(), strict=True):
        low, high = max(begin, pmin), min(begin + width, pmax)
        at_pmin += price * min(max(pmin - begin, 0), width)
        begin += width
        if high > low:
            segments.append(segment := model.segment.add())
            segment.setub(high - low)
            costs.append(price * segment)
            for room in (
                _room(model, t, i, periods, high - low, high - min(max(edge, low), high)) if committable else []
            ):
                model.capacity.add(segment <= room)
    if committable or segments:
        model.output.add(model.dispatch[t, i] == pmin * on + pyo.quicksum(segments))
    return [*costs, at_pmin * on]


def _room(model: Any, t: int, i: int, periods: Sequence[Period], width: float, barred: float) -> list[Any]:
    full = width * model.on[t, i]
    if not barred:
        return [full]
    starting, stopping = barred * model.start[t, i], barred * model.stop[t + 1, i] if t + 1 < len(periods) else 0
    if periods[t].grid.case.units.commitment.min_up_h[i] > 1:  # it cannot do both in one hour
        return [full - starting - stopping]
    return [full - starting, full - stopping]


def _reserve(model: Any, t: int, i: int, period: Period) -> list[Any]:
    cap, held = float(period.reserve_cap_mw[i]), {1: [], -1: []}
    for j, requirement in enumerate(period.requirements):
        held[requirement.sign] += [model.award[t, j, i]] if requirement.cap_mw[i] > 0 else []
    if not (cap or held[1] or held[-1]):
        return []
    committable = period.grid.case.units.commitment.committable[i]
    on, pmin, pmax = model.on[t, i] if committable else 1, float(period.pmin_mw[i]), float(period.pmax_mw[i])
    up, down = model.reserve_up[t, i], model.reserve_down[t, i]
    model.headroom.add(model.dispatch[t, i] + up + pyo.quicksum(held[1]) <= pmax * on)
    model.headroom.add(model.dispatch[t, i] - down - pyo.quicksum(held[-1]) >= pmin * on)
    if committable and 0 < cap < pmax - pmin:
        model.headroom.add(up <= cap * on)
        model.headroom.add(down <= cap * on)
    return [float(period.grid.reserve_offer_usd_per_mwh[i]) * (up + down)]


def _requirements(model: Any, periods: Sequence[Period]) -> list[Any]:
    model.requirement, model.lacking, costs = pyo.ConstraintList(), pyo.VarList(bounds=(0, None)), []
    for t, period in enumerate(periods):
        for j, requirement in enumerate(period.requirements):
            awards = pyo.quicksum(model.award[t, j, i] for i in np.flatnonzero(requirement.cap_mw).tolist())
            model.requirement.add(awards + (lacking := model.lacking.add()) >= requirement.mw)
            costs.append(requirement.shortage_price * lacking)
    return costs


def _ramps(model: Any, i: int, periods: Sequence[Period], ramp_mw: Floats) -> None:
    units = periods[0].grid.case.units
    for t in np.flatnonzero(np.isfinite(ramp_mw)).tolist():
        for high, low, switch in ((t + 1, t, model.start), (t, t + 1, model.stop)):
            allowed: Any = float(ramp_mw[t])
            if units.commitment.committable[i]:
                edge = edge_hour_mw(periods[high].pmin_mw[i], periods[high].pmax_mw[i], units.ramp_mw_per_min[i])
                allowed = allowed * (model.on[t + 1, i] - model.start[t + 1, i]) + float(edge) * switch[t + 1, i]
            model.ramp.add(model.dispatch[high, i] - model.dispatch[low, i] <= allowed)
