"""TLMP (Guo, Chen and Tong): S-LMP for load, and for each unit the duals of its own ramp and storage limits too."""

from dataclasses import replace

import numpy as np

from ...models.markets.solution import Solution
from ...models.pricing.components import imbalance_price
from ..prices import SettlementPrices
from . import s_lmp


def settlement_prices(solution: Solution) -> SettlementPrices:
    """In a shortage or over-generation prices are set by rule and not by duals, so there it is S-LMP."""
    nodal = s_lmp.settlement_prices(solution)
    is_marginal = np.isnan(imbalance_price(solution.interval, solution.dispatch.link_mw))
    own_limits = solution.own_limit_prices * is_marginal[solution.grid.case.units.bus]
    return replace(nodal, unit_energy=nodal.unit_energy + own_limits)
