"""Revenue adequacy: one interval settled on its own, as in the theorem of Madavan et al."""

from dataclasses import dataclass

import numpy as np

from ..data.arrays import Floats
from ..models.markets.solution import Solution
from ..models.pricing.prices import Rents
from .prices import SettlementPrices
from .rules import s_lmp


@dataclass(frozen=True)
class Surplus:
    """In $/h."""

    merchandising: float  # what load pays, less what units get for energy and reserve
    lost_opportunity: Floats  # by unit
    rents: Rents

    @property
    def after_uplift(self) -> float:
        """What the theory holds to be non-negative under S-LMP. The rents can have either sign."""
        return self.merchandising - self.rents.total - float(self.lost_opportunity.sum())


def surplus_of(solution: Solution, prices: SettlementPrices) -> Surplus:
    """What the operator collects at these prices, and the lost opportunity cost that it must cover."""
    interval = solution.interval
    dispatch = solution.dispatch
    own_price = prices.unit_price
    if prices.pays_offers:
        return Surplus(0.0, np.zeros(len(own_price)), solution.prices.rents)
    collected = prices.bus @ (interval.load_mw - np.maximum(interval.unserved_mw, 0))
    if prices.site_usd_per_h is not None:
        collected += prices.site_usd_per_h.sum()
    paid = own_price @ dispatch.output_mw
    paid += prices.reserve_up @ dispatch.reserve_up_mw + prices.reserve_down @ dispatch.reserve_down_mw
    if prices.policy_usd_per_h is not None:
        paid += prices.policy_usd_per_h.sum()
    lost = lost_opportunity(solution, own_price) if prices.pays_lost_opportunity else np.zeros(len(own_price))
    return Surplus(float(collected - paid), lost, solution.prices.rents)


def inadequacy(solution: Solution) -> list[str]:
    """A fault if the S-LMP surplus does not cover LOC. In a shortage or over-generation, prices are set by rule.

    Under a policy the theory gives only a sufficient condition, which is stored.
    """
    interval = solution.interval
    if solution.dispatch.policy is not None or interval.shortage_mw.any():
        return []
    left_usd_per_h = surplus_of(solution, s_lmp.settlement_prices(solution)).after_uplift
    if left_usd_per_h >= -0.01 - 1e-7 * abs(solution.prices.lmp) @ abs(interval.load_mw):
        return []
    label = f"{interval.start:%Y-%m-%d %H:%M}" if interval.start else solution.grid.case.name
    return [f"{label}: the S-LMP surplus falls short of lost opportunity cost by {-left_usd_per_h:.2f} $/h"]


def lost_opportunity(solution: Solution, price: Floats) -> Floats:
    """The energy profit that each unit gives up by following its dispatch: (17), on the whole offer curve."""
    offers = solution.interval.offers
    mw = solution.dispatch.output_mw
    best_mw = np.clip(offers.wanted_mw(price), solution.free.low_mw, solution.free.high_mw)
    extra_cost = offers.cost_usd_per_h(best_mw) - solution.outcome.unit_cost
    return np.maximum(price * (best_mw - mw) - extra_cost, 0) * solution.interval.online
