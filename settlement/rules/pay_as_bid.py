"""Pay as bid: each unit is paid its offered cost, and all load pays the mean."""

import numpy as np

from ...models.markets.solution import Solution
from ..prices import Components, SettlementPrices


def settlement_prices(solution: Solution) -> SettlementPrices:
    """In real time a unit's price is the mean of its offer between its day-ahead position and its dispatch."""
    interval = solution.interval
    offers = interval.offers
    mw = solution.dispatch.output_mw
    cost = solution.outcome.unit_cost * (mw != 0)
    sold_mw = np.zeros(len(mw)) if solution.day_ahead_mw is None else solution.day_ahead_mw
    extra_cost = cost - offers.cost_usd_per_h(sold_mw) * (sold_mw != 0)
    has_moved = np.abs(mw - sold_mw) > 1e-6
    unit_price = np.divide(extra_cost, mw - sold_mw, out=offers.mean_price_usd_per_mwh(), where=has_moved)

    served_mw = (interval.load_mw - interval.unserved_mw.clip(0)).sum()
    mean_cost = np.full(len(interval.load_mw), cost.sum() / served_mw if served_mw > 0 else 0)
    nothing = np.zeros(len(mean_cost))
    return SettlementPrices(
        bus=mean_cost,
        components=Components(mean_cost, nothing, nothing),
        unit_energy=unit_price,
        own_outage=np.zeros(len(mw)),
        reserve_up=interval.reserve_offer,
        reserve_down=interval.reserve_offer,
        pays_lost_opportunity=False,
    )
