"""One interval's offers and reserves. `block.on[i]` is a unit's commitment, as a number or as a variable."""

from typing import Any

import numpy as np

from ...data.clock import MINUTES_PER_HOUR
from ..intervals.interval import DispatchInterval
from .compile import pyo


def add_offers(block: Any, interval: DispatchInterval) -> list[Any]:
    """Output is Pmin plus the segments above it. Like every function here, it returns its costs in $/h."""
    offers = interval.offers
    units = range(len(interval.online))
    block.output = pyo.Var(units)
    block.segment = pyo.Var(pyo.Any, dense=False, bounds=(0, None))
    block.offer = pyo.ConstraintList()
    block.segment_mw = {}
    costs = []
    for i in units:
        pmin = float(interval.pmin_mw[i])
        begin = float(offers.start_mw[i])
        cost_at_pmin = float(offers.start_usd_per_h[i])
        segments = []
        for s, (width, price) in enumerate(
            zip(offers.width_mw[i].tolist(), offers.price_usd_per_mwh[i].tolist(), strict=True)
        ):
            cost_at_pmin += price * min(max(pmin - begin, 0), width)
            usable = min(begin + width, float(interval.pmax_mw[i])) - max(begin, pmin)
            begin += width
            if usable > 0 and interval.online[i]:
                segments.append(block.segment[i, s])
                block.segment_mw[i, s] = usable
                _at_most(block.offer, segments[-1], usable * block.on[i])
                costs.append(price * segments[-1])
        block.offer.add(block.output[i] == pmin * block.on[i] + pyo.quicksum(segments))
        costs.append(cost_at_pmin * block.on[i])
    return costs


def add_reserves(block: Any, interval: DispatchInterval) -> list[Any]:
    """Contingency reserve. The units' limits hold it in each contingency's own block, as in the paper."""
    units = range(len(interval.online))
    range_mw = interval.pmax_mw - interval.pmin_mw
    block.reserve = pyo.Var([1, -1], units, bounds=(0, None))
    block.reserve_cap = pyo.ConstraintList()
    for (_, i), reserve in block.reserve.items():
        if interval.reserve_cap_mw[i] < range_mw[i] or not range_mw[i]:
            _at_most(block.reserve_cap, reserve, float(interval.reserve_cap_mw[i]) * block.on[i])
    return [float(interval.reserve_offer[i]) * reserve for (_, i), reserve in block.reserve.items()]


def add_fixed_reserves(block: Any, interval: DispatchInterval) -> list[Any]:
    """`block.held[sign, i]` is what an online unit holds one way; `block.ready[i]`, if an offline one can start."""
    products = [requirement.product for requirement in interval.requirements]
    numbers = range(len(products))
    units = range(len(interval.online))
    block.award = pyo.Var(numbers, units, bounds=lambda _, p, i: (0, None if products[p].eligible[i] else 0))
    block.offline_award = pyo.Var(numbers, units, bounds=lambda _, p, i: (0, None if products[p].eligible[i] else 0))
    block.unmet = pyo.VarList(bounds=(0, None))
    block.requirement = pyo.Constraint(numbers)
    block.award_limits = pyo.ConstraintList()
    block.held = {
        (sign, i): sum(block.award[p, i] for p in numbers if products[p].sign == sign)
        for sign in (1, -1)
        for i in units
    }
    costs = []
    for p, product in enumerate(products):
        covered = [*block.award[p, :], *block.offline_award[p, :]]
        costs += [float(product.offer_usd_per_mwh[i]) * (block.award[p, i] + block.offline_award[p, i]) for i in units]
        for step_mw, price in zip(product.shortage_step_mw, product.shortage_usd_per_mwh, strict=True):
            covered.append(block.unmet.add())
            covered[-1].setub(float(step_mw))
            costs.append(float(price) * covered[-1])
        block.requirement[p] = pyo.quicksum(covered) == float(interval.requirements[p].mw)
    for i in units if products else ():
        _limit_awards(block, interval, i)
    return costs


def energy_for_reserve_mwh(block: Any, interval: DispatchInterval, sign: int, i: int) -> Any:
    """What a unit would make or take if all its awards one way were called for their whole time."""
    return sum(
        (block.award[p, i] + block.offline_award[p, i]) * (requirement.product.minutes / MINUTES_PER_HOUR)
        for p, requirement in enumerate(interval.requirements)
        if requirement.product.sign == sign
    )


def _limit_awards(block: Any, interval: DispatchInterval, i: int) -> None:
    units = interval.grid.case.units
    products = [requirement.product for requirement in interval.requirements]
    limits = block.award_limits
    limits.add(block.output[i] + block.held[1, i] <= float(interval.pmax_mw[i]) * block.on[i])
    limits.add(block.output[i] - block.held[-1, i] >= float(interval.pmin_mw[i]) * block.on[i])
    limits.add(pyo.quicksum(block.offline_award[:, i]) <= float(interval.pmax_mw[i]) * block.ready[i])
    for p, product in enumerate(products):
        if product.kind != "non_spinning" or not units.commitment.fast_start[i]:
            block.offline_award[p, i].setub(0)
        due = [q for q, other in enumerate(products) if other.sign == product.sign and other.minutes <= product.minutes]
        deliverable_mw = float(units.ramp_mw_per_min[i] * product.minutes)
        if np.isfinite(deliverable_mw):
            limits.add(pyo.quicksum(block.award[q, i] + block.offline_award[q, i] for q in due) <= deliverable_mw)


def _at_most(constraints: Any, variable: Any, limit: Any) -> None:
    """A limit that is a plain number becomes a bound."""
    if isinstance(limit, int | float):
        variable.setub(limit)
    else:
        constraints.add(variable <= limit)
