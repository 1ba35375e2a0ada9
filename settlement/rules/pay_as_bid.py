"""Pay as bid: each unit is paid its offered cost, and all load pays the mean."""

import numpy as np

from ...models.clearing.solution import Solution
from ..prices import SettlementPrices


def quote(solution: Solution) -> SettlementPrices:
    """In real time a unit's price is the mean of its offer between its day-ahead position and its dispatch."""
    period = solution.outcome.period
    mw = solution.outcome.plan.dispatch_mw
    cost = solution.outcome.unit_cost
    none = np.zeros(len(mw))
    flat = np.zeros(len(period.load_mw))
    sold = none if solution.forward_mw is None else solution.forward_mw
    more_usd = cost * (mw != 0) - period.offers.cost_usd_per_h(sold) * (sold != 0)
    own = np.divide(more_usd, mw - sold, out=period.offers.mean_price_usd_per_mwh(), where=np.abs(mw - sold) > 1e-6)
    served_mw = (period.load_mw - period.unserved_mw.clip(0)).sum()
    mean = flat + (cost @ (mw != 0) / served_mw if served_mw > 0 else 0)
    return SettlementPrices(
        mean,
        own,
        none,
        lost_opportunity=none,
        reserve=(period.reserve_offer, period.reserve_offer),
        parts=(mean, flat, flat),
    )
