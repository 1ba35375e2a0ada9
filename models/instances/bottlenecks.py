"""Tightens the relaxation where one flow limit caps a unit whatever the others do, as a plant's own line does.

A unit that is a third on can otherwise fill such a line at a third of its cost for being on, which no whole
commitment can do. Each MW above the cap overflows the line, so part of that penalty can move into the unit's own cost
curve, which scales with its commitment. No schedule costs more for that, and one without overflow costs the same.
"""

from dataclasses import replace

import numpy as np

from ...data.arrays import Floats, Ints
from ...data.case import Offers
from ...data.instance import Instance, Schedule
from .line_flows import LineFlows

MOVED_SHARE = 0.1  # of a line's penalty
LEAST_FACTOR = 0.05  # a unit with less effect on a flow is not looked at


def with_bottlenecks(instance: Instance, flows: LineFlows) -> Instance:
    """By the limits that have been broken so far. The same instance, if none of them caps a unit."""
    cap_mw, factor, line = _caps(instance, flows)
    t, unit = np.nonzero(cap_mw < instance.pmax_mw)
    if not len(t):
        return instance
    penalty = instance.lines.overflow_usd_per_mw
    units_capped = np.zeros(penalty.shape)
    np.add.at(units_capped, (t, line[t, unit]), 1)
    surcharge = np.zeros(cap_mw.shape)
    surcharge[t, unit] = MOVED_SHARE * factor[t, unit] * (penalty / np.maximum(units_capped, 1))[t, line[t, unit]]
    cap_mw = np.minimum(cap_mw, instance.pmax_mw)
    return replace(
        instance,
        offers=[_surcharged(*step) for step in zip(instance.offers, cap_mw, surcharge, strict=True)],
        lines=replace(instance.lines, overflow_usd_per_mw=penalty * (1 - MOVED_SHARE * (units_capped > 0))),
    )


def true_cost_usd(schedule: Schedule, instance: Instance, tightened: Instance) -> float:
    """The cost under the instance itself of a schedule that was costed under the tightened one."""
    cost_usd = schedule.cost_usd
    if tightened is instance:
        return cost_usd
    for own, other, mw, online in zip(
        instance.offers, tightened.offers, schedule.output_mw, schedule.online, strict=True
    ):
        cost_usd += (own.cost_usd_per_h(mw) - other.cost_usd_per_h(mw)) @ online
    moved_usd_per_mw = instance.lines.overflow_usd_per_mw - tightened.lines.overflow_usd_per_mw
    return float(cost_usd + np.vdot(moved_usd_per_mw, schedule.overflow_mw))


def _caps(instance: Instance, flows: LineFlows) -> tuple[Floats, Floats, Ints]:
    """Steps by units: the lowest cap on a committable unit, its effect on that limit's flow, and the limit's line."""
    units = instance.case.units
    low_mw = np.minimum(instance.pmin_mw, 0)
    high_mw = np.maximum(instance.pmax_mw, 0)
    cap_mw = np.full(high_mw.shape, np.inf)
    factor = np.zeros(high_mw.shape)
    line = np.zeros(high_mw.shape, dtype=np.intp)
    for number, on_buses in enumerate(flows.on_buses):
        # Injections sum to zero, so this changes no flow. Most buses then have no effect on a radial line.
        on_buses = on_buses - np.quantile(on_buses, 0.5, method="lower")
        on_units = on_buses[units.bus]
        least_by_unit_mw = np.minimum(on_units * low_mw, on_units * high_mw)
        least_by_load_mw = np.minimum(-on_buses * instance.load_mw, 0)  # it may be curtailed
        room_mw = flows.limit_mw[:, number] - least_by_unit_mw.sum(axis=1) - least_by_load_mw.sum(axis=1)
        for unit in np.flatnonzero((on_units > LEAST_FACTOR) & units.commitment.committable):
            own_cap_mw = (room_mw + least_by_unit_mw[:, unit]) / on_units[unit]
            is_lower = own_cap_mw < cap_mw[:, unit]
            cap_mw[is_lower, unit] = own_cap_mw[is_lower]
            factor[is_lower, unit] = on_units[unit]
            line[is_lower, unit] = flows.line[number]
    return cap_mw, factor, line


def _surcharged(offers: Offers, cap_mw: Floats, surcharge: Floats) -> Offers:
    """With one more segment, since the cap splits one in two."""
    edges_mw = offers.edges_mw
    ends_mw = edges_mw + offers.width_mw
    split_mw = np.maximum(cap_mw, offers.start_mw)[:, None]
    new_ends_mw = np.sort(np.hstack([ends_mw, split_mw]), axis=1)
    width_mw = np.diff(new_ends_mw, axis=1, prepend=offers.start_mw[:, None])
    middle_mw = new_ends_mw - width_mw / 2
    old_segment = (middle_mw[:, :, None] > ends_mw[:, None, :-1]).sum(axis=2)
    price = np.take_along_axis(offers.price_usd_per_mwh, old_segment, axis=1)
    return Offers(
        start_mw=offers.start_mw,
        start_usd_per_h=offers.start_usd_per_h + surcharge * np.maximum(offers.start_mw - cap_mw, 0),
        width_mw=width_mw,
        price_usd_per_mwh=price + surcharge[:, None] * (middle_mw > split_mw),
    )
