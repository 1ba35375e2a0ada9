"""ELMP: S-LMP with the commitment relaxed, so that start-up and no-load costs reach the price."""

from dataclasses import replace

from ...models.markets.solution import Solution
from ..prices import SettlementPrices
from . import s_lmp


def settlement_prices(solution: Solution) -> SettlementPrices:
    """Reserve and forecast errors keep the prices of the dispatch. With no commitment to relax, it is S-LMP."""
    fixed = solution.prices
    if solution.elmp is not None:
        relaxed = replace(solution.elmp, reserve_up=fixed.reserve_up, reserve_down=fixed.reserve_down, risk=fixed.risk)
        solution = replace(solution, prices=relaxed)
    return s_lmp.settlement_prices(solution)
