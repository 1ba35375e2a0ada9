"""Pay as bid: each unit is paid its offered cost, and all demand, firm or bid, pays the mean."""

import numpy as np

from ...data.arrays import Floats, as_published
from ...models.markets.solution import Solution
from ..prices import Components, SettlementPrices

NAME = "pay-as-bid"
LEAST_MW = 1e-6


def settlement_prices(solution: Solution) -> SettlementPrices:
    """Real time pays for what is beyond the day-ahead schedule, and shares that over demand's whole energy."""
    interval = solution.interval
    dispatch = solution.dispatch
    is_bid = solution.grid.case.units.is_bid
    extra_mw = dispatch.output_mw
    extra_reserve_mw = dispatch.reserve_up_mw + dispatch.reserve_down_mw
    if scheduled := solution.scheduled:
        extra_mw = extra_mw - scheduled.mw
        extra_reserve_mw = extra_reserve_mw - scheduled.contingency_reserve_mw
    unit_price = offered_prices(solution)
    paid_usd_per_h = (unit_price * extra_mw)[~is_bid].sum() + interval.reserve_offer @ extra_reserve_mw
    demand_mw = (interval.load_mw - interval.unserved_mw.clip(0)).sum() - dispatch.output_mw[is_bid].sum()
    mean_cost = paid_usd_per_h / demand_mw if demand_mw > LEAST_MW else 0.0
    at_buses = np.full(len(interval.load_mw), mean_cost)
    return SettlementPrices(
        bus=at_buses,
        components=Components(energy=at_buses, congestion=0 * at_buses, loss=0 * at_buses),
        unit_energy=np.where(is_bid, mean_cost, unit_price),
        own_outage=np.zeros(len(is_bid)),
        reserve_up=interval.reserve_offer,
        reserve_down=interval.reserve_offer,
        pays_lost_opportunity=False,
        pays_offers=True,
    )


def offered_prices(solution: Solution) -> Floats:
    """By unit: the mean of its offer up to its dispatch, from nothing or in real time from its day-ahead schedule."""
    offers = solution.interval.offers
    mw = as_published(solution.dispatch.output_mw)
    sold_mw = solution.scheduled.mw if solution.scheduled else np.zeros(len(mw))
    extra_cost = offers.cost_usd_per_h(mw) * (mw != 0) - offers.cost_usd_per_h(sold_mw) * (sold_mw != 0)
    has_moved = np.abs(mw - sold_mw) > LEAST_MW
    return np.divide(extra_cost, mw - sold_mw, out=offers.mean_price_usd_per_mwh(), where=has_moved)
