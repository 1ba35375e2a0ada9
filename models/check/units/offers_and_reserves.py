"""Output at its offered cost, and the reserves that share a unit's range with it."""

import numpy as np

from ....data.arrays import Floats
from ..inputs.conditions import Conditions
from ..inputs.offers import Curves
from ..lagrangian import Expression
from .ramping import limit_start_and_stop
from .statement import Statement

WITHOUT_CONTINGENCY_RESERVE = ("storage", "csp", "bid")


def state_offers(statement: Statement) -> None:
    """Output lies between Pmin and Pmax while a unit is on."""
    conditions = statement.conditions
    is_on = statement.online & ~statement.is_choice
    output_mw = statement.decisions.output_mw
    low_mw = conditions.pmin_mw * is_on
    high_mw = conditions.pmax_mw * is_on
    statement.output = statement.lagrangian.variable(
        "unit {}'s output", statement.names, output_mw * ~statement.is_choice, low_mw, high_mw, conditions.offers
    )
    if statement.is_choice.any():
        statement.output += _output_of_fractions(statement)


def state_fixed_reserves(statement: Statement) -> None:
    """Awards go to eligible units, within their ramps. What they leave of a requirement is short, along its curve."""
    conditions = statement.conditions
    if not conditions.products:
        return
    lagrangian = statement.lagrangian
    decisions = statement.decisions
    range_mw = conditions.pmax_mw - conditions.pmin_mw
    could_start = (statement.is_choice | ~statement.online) & conditions.available
    could_start &= conditions.case.units.commitment.fast_start
    online = []
    offline = []
    for number, product in enumerate(conditions.products):
        what = f"unit {{}}'s award of {product.name}"
        most_mw = range_mw * statement.online * product.eligible
        offer = product.offer_usd_per_mwh
        online.append(lagrangian.variable(what, statement.names, decisions.award_mw[:, number], 0, most_mw, offer))
        most_mw = conditions.pmax_mw.clip(0) * could_start * product.eligible * (product.kind == "non_spinning")
        awarded_mw = decisions.offline_award_mw[:, number]
        offline.append(lagrangian.variable(f"offline {what}", statement.names, awarded_mw, 0, most_mw, offer))
        statement.held[product.sign] += online[-1]
        statement.awards.append(online[-1] + offline[-1])
        _state_requirement(statement, number)

    nothing = Expression(np.zeros(range_mw.shape))
    states = (
        ("award_ramp", online, statement.on, range_mw),
        ("offline_ramp", offline, statement.ready, conditions.pmax_mw),
    )
    deadlines = [(product.sign, product.minutes) for product in conditions.products]
    for sign, minutes in dict.fromkeys(deadlines):
        is_due = [other_sign == sign and other_minutes <= minutes for other_sign, other_minutes in deadlines]
        deliverable_mw = conditions.ramp_mw(minutes) if np.isfinite(minutes) else np.inf
        for item, awards, in_that_state, most_mw in states:
            due = sum((each for each, counts in zip(awards, is_due, strict=True) if counts), nothing)
            excess = due - np.minimum(deliverable_mw, most_mw) * in_that_state
            what = f"unit {{}} is too slow for its awards that are due in {minutes:g} minutes,"
            statement.limit(item, what, excess, deliverable_mw < most_mw, deadlines.index((sign, minutes)))
    excess = sum(offline, nothing) - conditions.pmax_mw * statement.ready
    statement.limit(
        "offline_limit", "unit {} holds more reserve offline than it could start with,", excess, could_start
    )


def state_reserves(statement: Statement) -> None:
    """Contingency reserve within its cap. With the awards, it must fit between output and the unit's limit."""
    conditions = statement.conditions
    cap_mw = reserve_cap_mw(conditions) * statement.online
    is_capped = statement.is_choice & (cap_mw > 0)
    for sign, way, limit in ((1, "upward", "above Pmax"), (-1, "downward", "below Pmin")):
        reserve_mw = statement.decisions.reserve_mw(sign)
        what = f"unit {{}}'s {way} reserve"
        reserve = statement.lagrangian.variable(what, statement.names, reserve_mw, 0, cap_mw, conditions.reserve_offer)
        statement.reserve[sign] = reserve
        if is_capped.any():
            statement.limit("reserve_cap", f"{what} is above its cap", reserve - cap_mw * statement.on, is_capped, sign)
        excess = sign * (statement.output - conditions.limit_mw(sign) * statement.on) + reserve + statement.held[sign]
        statement.limit("headroom", f"unit {{}} with its reserve is {limit}", excess, number=sign)


def reserve_cap_mw(conditions: Conditions) -> Floats:
    """The most contingency reserve that each unit can hold either way, when online."""
    settings = conditions.settings
    units = conditions.case.units
    cap_mw = (
        conditions.ramp_mw(settings.reserve_minutes) if settings.reserve_cap_mw is None else settings.reserve_cap_mw
    )
    may_hold = np.array([settings.has_recourse and kind not in WITHOUT_CONTINGENCY_RESERVE for kind in units.kinds])
    return np.minimum(cap_mw, conditions.pmax_mw - conditions.pmin_mw) * may_hold


def shortage_curve(conditions: Conditions, number: int) -> Curves:
    """What going without a product costs, up to its whole requirement."""
    product = conditions.products[number]
    required_mw = conditions.required_mw[:, number, None, None]
    edges_mw = np.minimum(np.append(0, np.cumsum(product.shortage_step_mw)), required_mw)
    price = np.broadcast_to(product.shortage_usd_per_mwh, edges_mw[..., 1:].shape)
    return Curves(edges_mw, price, np.zeros((len(edges_mw), 1)))


def _state_requirement(statement: Statement, number: int) -> None:
    conditions = statement.conditions
    lagrangian = statement.lagrangian
    awards = statement.awards[number]
    required_mw = conditions.required_mw[:, [number]]
    short_mw = required_mw - awards.value.sum(axis=1, keepdims=True)
    names = [conditions.products[number].name]
    short = lagrangian.variable(
        "the shortage of {}", names, short_mw, 0, required_mw, shortage_curve(conditions, number)
    )
    price = lagrangian.certificate.dense("requirement", number)
    lagrangian.charge(awards, -price)
    lagrangian.charge(short, -price)
    statement.reserve_shortage_mw[:, number] = short_mw[:, 0].clip(0)


def _output_of_fractions(statement: Statement) -> Expression:
    """Where `on` is a fraction, Pmin, its cost and each segment above it count by that fraction."""
    conditions = statement.conditions
    lagrangian = statement.lagrangian
    is_choice = statement.is_choice
    pmin_mw = conditions.pmin_mw * is_choice
    pmax_mw = conditions.pmax_mw * is_choice
    output_mw = statement.decisions.output_mw * is_choice
    output = lagrangian.variable("unit {}'s output", statement.names, output_mw, pmin_mw.clip(max=0), pmax_mw.clip(0))
    lagrangian.charge(statement.on, conditions.offers.cost(pmin_mw) * is_choice)

    edges_mw = conditions.offers.edges.clip(pmin_mw[..., None], pmax_mw[..., None])
    total = pmin_mw * statement.on
    for number in range(edges_mw.shape[2] - 1):
        from_mw = edges_mw[..., number]
        to_mw = edges_mw[..., number + 1]
        if (to_mw > from_mw).any():
            filled_mw = lagrangian.certificate.dense("segment", number)
            price = conditions.offers.price[..., number]
            what = f"unit {{}}'s segment {number + 1}"
            segment = lagrangian.variable(what, statement.names, filled_mw, 0, to_mw - from_mw, price)
            limit_start_and_stop(statement, segment, from_mw, to_mw, to_mw > from_mw, number)
            total += segment
    lagrangian.equals_zero("offer_sum", "unit {}'s segments are off", statement.names, output - total, is_choice)
    return output
