"""Whether any unit would gain from another commitment at given prices.

If none would, the commitment is optimal, by Lagrangian duality. That spares real time most of its MILPs.
"""

from collections.abc import Sequence

import numpy as np

from ...data.arrays import Floats
from ...data.clock import MINUTES_PER_HOUR
from ..algebra import shifted
from ..intervals.interval import DispatchInterval
from ..parts.commitment import start_cost_usd
from ..parts.ramping import ramp_mw
from ..pricing.prices import Prices
from .calls import Choices, can_be_called

LEAST_USD = 0.01


def margins_usd_per_h(intervals: Sequence[DispatchInterval], prices: Sequence[Prices]) -> tuple[Floats, Floats]:
    """Intervals by units, while online: the most that energy earns over its cost, and the most that reserves could."""
    for_energy = []
    for_reserves = []
    for interval, each in zip(intervals, prices, strict=True):
        price = each.lmp[interval.grid.case.units.bus] + each.own_congestion
        for_energy.append(interval.offers.best_margin_usd_per_h(price, interval.pmin_mw, interval.pmax_mw))
        for_reserves.append(_reserve_margin_usd_per_h(interval, each))
    return np.array(for_energy), np.array(for_reserves)


def idle_unit_would_profit(choices: Choices, margin_usd_per_h: Floats, hours_after: float) -> bool:
    """By starting, or by staying on. The last interval's margin is taken to last for `hours_after` more."""
    horizon = choices.horizon
    parameters = horizon.case.units.commitment
    is_on = choices.standing.online
    gain_usd = margin_usd_per_h * horizon.hours * (~is_on & horizon.available)
    gain_usd[-1] += np.maximum(gain_usd[-1], 0) * hours_after / horizon.hours
    was_on = shifted(is_on, 1, choices.initial.online)
    switching_usd = start_cost_usd(parameters, choices.initial.since_minutes) + parameters.shutdown_usd
    meets_a_run = is_on | shifted(is_on, -1, False)
    for t in range(len(horizon)):
        may_begin = ~is_on[t] & (choices.may_call[t] | was_on[t]) & can_be_called(horizon)
        if not may_begin.any():
            continue
        needs_no_start = was_on[t] | np.logical_or.accumulate(meets_a_run[t:])
        profit_usd = np.cumsum(gain_usd[t:], axis=0) - switching_usd * ~needs_no_start
        minutes_run = horizon.minutes * np.arange(1, len(profit_usd) + 1)[:, None]
        may_end = needs_no_start | (minutes_run >= MINUTES_PER_HOUR * parameters.min_up_h)
        may_end[-1] = True
        if (may_begin & may_end & (profit_usd > LEAST_USD)).any():
            return True
    return False


def called_unit_is_losing(choices: Choices, margin_usd_per_h: Floats) -> bool:
    """From some interval on, among those in which only its call keeps it on."""
    is_called = choices.standing.online & ~choices.is_due & (choices.initial.called_until > choices.starts[:, None])
    gain_usd = margin_usd_per_h * choices.horizon.hours * is_called
    return bool((np.cumsum(gain_usd[::-1], axis=0) < -LEAST_USD).any())


def _reserve_margin_usd_per_h(interval: DispatchInterval, prices: Prices) -> Floats:
    """An upper bound. A unit that is off has no price for contingency reserve, so it takes the best of any."""
    case = interval.grid.case
    range_mw = interval.pmax_mw - interval.pmin_mw
    margin = np.zeros(len(range_mw))
    for price in (prices.reserve_up, prices.reserve_down):
        margin += np.maximum(price.max() - interval.reserve_offer, 0) * interval.reserve_cap_mw
    for requirement, price in zip(interval.requirements, prices.requirements, strict=True):
        product = requirement.product
        deliverable_mw = np.minimum(range_mw, ramp_mw(case, product.minutes)) * product.eligible
        margin += np.maximum(price - product.offer_usd_per_mwh, 0) * deliverable_mw
    return margin
