"""S-LMP: the marginal cost of load, security included. A unit's own outage is charged apart."""

from ...models.clearing.solution import Solution
from ..quote import Quote, scenario_charges


def quote(solution: Solution) -> Quote:
    prices, units = solution.prices, solution.outcome.period.grid.case.units
    return Quote(prices.lmp, prices.lmp[units.bus], prices.own_outage, sites=scenario_charges(solution))
