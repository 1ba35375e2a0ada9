"""S-LMP: the marginal cost of load, security included. A unit's own outage is charged apart."""

from ...models.markets.solution import Solution
from ..prices import Components, SettlementPrices


def settlement_prices(solution: Solution) -> SettlementPrices:
    """Where R-SCED holds reserve for forecast scenarios, each site also pays what its error adds to the cost."""
    prices = solution.prices
    has_scenarios = solution.dispatch.policy is None
    return SettlementPrices(
        bus=prices.lmp,
        components=Components(prices.energy, prices.congestion, prices.loss),
        unit_energy=prices.lmp[solution.grid.case.units.bus] + prices.own_congestion,
        own_outage=prices.own_outage,
        reserve_up=prices.reserve_up,
        reserve_down=prices.reserve_down,
        site_usd_per_h=prices.risk.site_usd_per_h if prices.risk and has_scenarios else None,
    )
