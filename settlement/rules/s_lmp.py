"""S-LMP: the marginal cost of load, security included. A unit's own outage is charged apart."""

from ...models.clearing.solution import Solution
from ..prices import SettlementPrices, scenario_charges


def quote(solution: Solution) -> SettlementPrices:
    prices = solution.prices
    units = solution.outcome.period.grid.case.units
    return SettlementPrices(prices.lmp, prices.lmp[units.bus], prices.own_outage, sites=scenario_charges(solution))
