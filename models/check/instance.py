"""Checks the schedule of an instance against every rule of its format, and works its cost out again."""

from dataclasses import replace

import numpy as np

from ...data.arrays import Bools, Floats
from ...data.instance import Instance, Schedule
from ...data.settings import Settings
from .faults import ROUNDING_USD, SLACK_MW, Faults, mismatch
from .network.screening import Stage, screen_line_outages
from .network.topology import Topology

RELATIVE_COST_ROUNDING = 1e-7


def check_schedule(instance: Instance, schedule: Schedule) -> list[str]:
    """Its faults; none if it is feasible in every contingency and costs what it says."""
    faults = Faults([f"step {t + 1}" for t in range(instance.steps)])
    switching_usd = _check_commitment(instance, schedule.online, faults)
    _check_output(instance, schedule, faults)
    _check_moves(instance, schedule, faults)
    _check_stores(instance, schedule, faults)
    shortfall_usd = _check_reserves(instance, schedule, faults)
    curtailment_usd = _check_balance(instance, schedule, faults)
    _check_flows(instance, schedule, faults)

    steps = zip(instance.offers, schedule.output_mw, schedule.online, strict=True)
    production_usd = sum(offers.cost_usd_per_h(output_mw) @ online for offers, output_mw, online in steps)
    overflow_usd = np.sum(schedule.overflow_mw * instance.lines.overflow_usd_per_mw)
    cost_usd = production_usd + switching_usd + shortfall_usd + curtailment_usd + overflow_usd
    if not abs(schedule.cost_usd - cost_usd) <= ROUNDING_USD + RELATIVE_COST_ROUNDING * abs(cost_usd):
        faults.found.append(mismatch("the cost", schedule.cost_usd, cost_usd))
    return faults.found


def _check_commitment(instance: Instance, online: Bools, faults: Faults) -> float:
    """Fixed statuses and minimum times. Returns the cost of the starts and stops."""
    units = instance.case.units
    parameters = units.commitment
    faults.where((instance.must_be_on | ~parameters.committable) & ~online, units.names, "{} must be on")
    faults.where(instance.must_be_off & online, units.names, "{} must be off")
    was_on = parameters.initial_h > 0
    steps_since = np.abs(parameters.initial_h)
    too_soon = np.zeros(online.shape, dtype=bool)
    cost_usd = 0.0
    for t, is_on in enumerate(online):
        switches = is_on != was_on
        too_soon[t] = switches & (steps_since < np.where(was_on, parameters.min_up_h, parameters.min_down_h) - 1e-6)
        for unit in np.flatnonzero(switches & is_on):
            kind = np.searchsorted(parameters.cools_after_h[unit], steps_since[unit], side="right")
            cost_usd += parameters.startup_usd[unit, kind]
        cost_usd += parameters.shutdown_usd @ (switches & was_on)
        steps_since = np.where(switches, 0, steps_since) + 1
        was_on = is_on
    faults.where(too_soon, units.names, "{} switches within its minimum time")
    return cost_usd


def _check_output(instance: Instance, schedule: Schedule, faults: Faults) -> None:
    names = instance.case.units.names
    with_reserve_mw = schedule.output_mw + schedule.reserve_mw.sum(axis=0)
    faults.beyond(instance.pmin_mw * schedule.online - schedule.output_mw, names, "{} is under its minimum")
    faults.beyond(with_reserve_mw - instance.pmax_mw * schedule.online, names, "{} is over its maximum, with reserve,")


def _check_moves(instance: Instance, schedule: Schedule, faults: Faults) -> None:
    """Ramps on the output above Pmin, and the limits in a unit's first and last step."""
    names = instance.case.units.names
    parameters = instance.case.units.commitment
    moves = instance.moves
    reserve_mw = schedule.reserve_mw.sum(axis=0)
    online = np.vstack([parameters.initial_h > 0, schedule.online])
    output_mw = np.vstack([parameters.initial_mw, schedule.output_mw])
    above_mw = output_mw - np.vstack([instance.pmin_mw[:1], instance.pmin_mw]) * online
    rise_mw = np.diff(above_mw, axis=0)
    faults.beyond(rise_mw + reserve_mw - moves.ramp_up_mw, names, "{} passes its ramp up")
    faults.beyond(-rise_mw - moves.ramp_down_mw, names, "{} passes its ramp down")

    starts = online[1:] & ~online[:-1]
    faults.beyond(np.where(starts, output_mw[1:] + reserve_mw - moves.start_mw, 0), names, "{} passes its start limit")
    before_mw = output_mw[:-1].copy()
    before_mw[1:] += reserve_mw[:-1] * moves.stop_counts_reserve
    stop_mw = np.vstack([moves.stop_mw[:1], moves.stop_mw[:-1]])
    stops = online[:-1] & ~online[1:]
    faults.beyond(np.where(stops, before_mw - stop_mw, 0), names, "{} stops from above its stop limit")


def _check_stores(instance: Instance, schedule: Schedule, faults: Faults) -> None:
    stores = instance.stores
    charging_mw = -schedule.output_mw[:, stores.charge]
    discharging_mw = schedule.output_mw[:, stores.discharge]
    before_mwh = np.vstack([stores.initial_mwh, schedule.level_mwh[:-1]])
    level_mwh = stores.kept_share * before_mwh + stores.gain_mwh_per_mw * charging_mw
    level_mwh -= stores.draw_mwh_per_mw * discharging_mw
    faults.differ(schedule.level_mwh, level_mwh, stores.names, "the level of {}", SLACK_MW)
    faults.beyond(stores.least_mwh - level_mwh, stores.names, "{} is under its least level", "MWh")
    faults.beyond(level_mwh - stores.most_mwh, stores.names, "{} is over its highest level", "MWh")
    both_mw = np.minimum(charging_mw, discharging_mw) * stores.is_one_way
    faults.beyond(both_mw, stores.names, "{} charges and discharges at once,")


def _check_reserves(instance: Instance, schedule: Schedule, faults: Faults) -> float:
    """Returns the cost of any shortfall."""
    reserves = instance.reserves
    names = instance.case.units.names
    for reserve_mw, eligible in zip(schedule.reserve_mw, reserves.eligible, strict=True):
        faults.beyond(np.where(eligible, -reserve_mw, np.abs(reserve_mw)), names, "{} holds a reserve that it may not,")
    shortfall_mw = np.maximum(reserves.required_mw - schedule.reserve_mw.sum(axis=2).T, 0)
    is_hard = np.isinf(reserves.shortfall_usd_per_mw)
    faults.beyond(shortfall_mw * is_hard, reserves.names, "reserve {} is short")
    return float(shortfall_mw[~is_hard] @ reserves.shortfall_usd_per_mw[~is_hard])


def _check_balance(instance: Instance, schedule: Schedule, faults: Faults) -> float:
    """Returns the cost of curtailment."""
    is_allowed = np.isfinite(instance.curtailment_usd_per_mw)
    most_mw = instance.load_mw * is_allowed[:, None]
    curtailed_mw = schedule.curtailed_mw
    outside_mw = np.abs(curtailed_mw - np.clip(curtailed_mw, np.minimum(most_mw, 0), np.maximum(most_mw, 0)))
    faults.beyond(outside_mw, instance.case.buses, "curtailment at {} is out of its range")
    surplus_mw = schedule.output_mw.sum(axis=1) + (curtailed_mw - instance.load_mw).sum(axis=1)
    faults.beyond(np.abs(surplus_mw), [""], "output and load differ")
    return float(np.abs(curtailed_mw).sum(axis=1)[is_allowed] @ instance.curtailment_usd_per_mw[is_allowed])


def _check_flows(instance: Instance, schedule: Schedule, faults: Faults) -> None:
    """Every line in the base case and after every contingency, within its limit plus its overflow."""
    case = instance.case
    names = case.branches.names
    lowest_mw = instance.lines.emergency_mw.min(axis=0)
    branches = replace(case.branches, normal_mw=lowest_mw)
    topology = Topology(replace(case, branches=branches), Settings(model="psced", preventive_factor=1), ())
    flow_mw = topology.flows(topology.of_units(schedule.output_mw) + schedule.curtailed_mw - instance.load_mw)
    faults.beyond(-schedule.overflow_mw, names, "the overflow of {} is negative,")
    faults.beyond(np.abs(flow_mw) - instance.lines.normal_mw - schedule.overflow_mw, names, "{} is over its limit")

    lines = np.unique([each.branches[0] for each in case.listed if len(each.branches) == 1]).astype(np.intp)
    stage = Stage(1, np.ones((instance.steps, len(lines)), dtype=bool), flow_mw[:, lines])
    over_lowest = screen_line_outages(topology, flow_mw, lines, [stage])
    worst_mw = np.zeros(flow_mw.shape)
    np.maximum.at(worst_mw, (over_lowest.row, over_lowest.line), over_lowest.mw + lowest_mw[over_lowest.line])
    for contingency in case.listed:
        if len(contingency.branches) != 1:
            after = topology.aftermath(contingency.branches, ())
            worst_mw = np.maximum(worst_mw, np.abs(after.rerouting.flows(flow_mw)) * after.carries)
    excess_mw: Floats = worst_mw - instance.lines.emergency_mw - schedule.overflow_mw
    faults.beyond(excess_mw, names, "after a contingency, {} is over its emergency limit")
