"""S-LMP with each unit's own-outage term folded into the price at its node: (21b) of Singhal, Kwon and Hedman.

Each unit gets its own price. Where several share a bus, load there pays their mean, weighted by output.
"""

import numpy as np

from ...models.clearing.solution import Solution
from ..prices import SettlementPrices, scenario_charges


def quote(solution: Solution) -> SettlementPrices:
    prices = solution.prices
    grid = solution.outcome.period.grid
    mw = np.abs(solution.outcome.plan.dispatch_mw)
    bus = grid.case.units.bus
    weight = np.where(grid.at_buses(mw)[bus] > 0, mw, solution.outcome.period.online)
    total = grid.at_buses(weight)
    folded = np.divide(grid.at_buses(weight * prices.own_outage), total, out=np.zeros(len(total)), where=total > 0)
    return SettlementPrices(
        prices.lmp + folded, prices.lmp[bus] + prices.own_outage, np.zeros(len(bus)), sites=scenario_charges(solution)
    )
