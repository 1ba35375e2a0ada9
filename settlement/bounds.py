"""From a rule's prices to those that are published.

Penalties add up over contingencies, so a dual can be many times the value of lost load. Nobody is billed at such a
dual: a market keeps every price between `price_floor` and `price_cap`. The optimisation does not change.
"""

from dataclasses import replace

import numpy as np

from ..models.markets.solution import Solution
from ..models.pricing.components import imbalance_price
from ..models.pricing.dead_buses import dead_buses
from .prices import Components, SettlementPrices


def with_dead_buses_priced(prices: SettlementPrices, solution: Solution) -> SettlementPrices:
    """Each dead bus has the mean of its nearest live buses under this rule, and so have its units."""
    dead = dead_buses(solution.interval)
    if prices.pays_offers or not len(dead.buses):
        return prices
    unit_bus = solution.grid.case.units.bus
    is_cut_off = np.isin(unit_bus, dead.buses)
    bus = dead.filled(prices.bus)
    return replace(
        prices,
        bus=bus,
        components=Components(*map(dead.filled, prices.components)),
        unit_energy=np.where(is_cut_off, bus[unit_bus], prices.unit_energy),
        own_outage=prices.own_outage * ~is_cut_off,
    )


def within_bounds(prices: SettlementPrices, solution: Solution) -> SettlementPrices:
    """Clip each bus's price, each unit's whole price and the reserve prices. The components stay as they were.

    In a shortage every bus of the area is at the cap, and in over-generation at the floor. Its units move with it.
    """
    if prices.pays_offers:
        return prices
    settings = solution.grid.settings
    floor = settings.price_floor
    cap = settings.shortage_price
    by_rule = imbalance_price(solution.interval, solution.dispatch.link_mw)
    bus = np.where(np.isnan(by_rule), prices.bus.clip(floor, cap), by_rule)
    dead = dead_buses(solution.interval)
    bus = dead.filled(bus)
    takes_units_along = ~np.isnan(by_rule)
    takes_units_along[dead.buses] = True
    unit_energy = prices.unit_energy + ((bus - prices.bus) * takes_units_along)[solution.grid.case.units.bus]
    own_price = (unit_energy + prices.own_outage).clip(floor, cap)
    unit_energy = unit_energy.clip(floor, cap)
    return replace(
        prices,
        bus=bus,
        unit_energy=unit_energy,
        own_outage=own_price - unit_energy,
        reserve_up=np.minimum(prices.reserve_up, cap),
        reserve_down=np.minimum(prices.reserve_down, cap),
    )
