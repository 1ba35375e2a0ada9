"""Risk-LMP, for `cvar-ed`: energy at its marginal cost, with units paid for their policy and sites charged for it."""

from dataclasses import replace

from ...models.markets.solution import Solution
from ..prices import SettlementPrices
from . import s_lmp

MODELS = ("cvar-ed",)


def settlement_prices(solution: Solution) -> SettlementPrices:
    """As in Ndrio, Madavan and Bose, the policy payment takes the place of lost opportunity cost."""
    prices = s_lmp.settlement_prices(solution)
    risk = solution.prices.risk
    if risk is None:
        return prices
    return replace(
        prices, policy_usd_per_h=risk.policy_usd_per_h, site_usd_per_h=risk.site_usd_per_h, pays_lost_opportunity=False
    )
