"""N-LMP: energy, base-case congestion and any losses. Contingencies leave no other trace in it."""

import numpy as np

from ...models.clearing.solution import Solution
from ..quote import Quote


def quote(solution: Solution) -> Quote:
    price, units = solution.prices.lmp - solution.prices.security, solution.outcome.period.grid.case.units
    return Quote(price, price[units.bus], np.zeros(len(units.bus)))
