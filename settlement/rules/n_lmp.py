"""N-LMP: energy, base-case congestion and any losses. Contingencies leave no other trace in it."""

import numpy as np

from ...models.clearing.solution import Solution
from ..prices import SettlementPrices


def quote(solution: Solution) -> SettlementPrices:
    price = solution.prices.lmp - solution.prices.security
    units = solution.outcome.period.grid.case.units
    return SettlementPrices(price, price[units.bus], np.zeros(len(units.bus)))
