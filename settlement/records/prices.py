"""The rows that hold prices."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ...data.arrays import Floats, as_published
from ...models.intervals.limit import NONE
from ...models.markets.solution import Solution
from ...models.pricing.prices import SMALLEST_PRICE
from ..adequacy import surplus_of
from ..bounds import with_dead_buses_priced, within_bounds
from ..prices import SettlementPrices, uncertainty_charges
from ..rights import active_rights, feasible_share, path_of, weights_of
from ..rules import RULES, Rule
from .rows import Rows, place_of


class Pricing(NamedTuple):
    """Which prices to publish."""

    rules: Mapping[str, Rule]
    is_bounded: bool = True  # a market's are; a single case shows the duals as they are
    with_rights: bool = False


def price_rows(solution: Solution, pricing: Pricing) -> Iterator[Rows]:
    """One interval's prices under each rule, and the limits behind its S-LMP."""
    yield from _price_terms(solution)
    interval = solution.interval
    zones = solution.grid.case.commerce.zones.values()
    zone_weights = np.array([weights_of(zone, interval) for zone in zones]).reshape(len(zones), len(interval.load_mw))
    rights = active_rights(interval) if pricing.with_rights else []
    share = feasible_share(interval, rights) if rights else 1.0
    margin_mw = solution.cvar_margin_mw
    for name, settlement_prices in pricing.rules.items():
        unclipped = with_dead_buses_priced(settlement_prices(solution), solution)
        prices = within_bounds(unclipped, solution) if pricing.is_bounded else unclipped
        rows = [*_at_buses_and_units(solution, prices, unclipped, margin_mw), _at_zones(prices, zone_weights)]
        if rights:
            without_losses = prices.bus - prices.components.loss
            held = {
                "ftr": np.array([right.name for right in rights]),
                "holder": np.array([right.participant for right in rights]),
                "mw": np.array([right.mw for right in rights]),
                "price_usd_per_mwh": as_published(
                    np.array([path_of(right, interval) @ without_losses for right in rights])
                ),
                "feasible_share": share,
            }
            rows.append(Rows("rights", held))
        for table, columns in rows:
            yield Rows(table, {"rule": list(RULES).index(name), **columns})


def _price_terms(solution: Solution) -> Iterator[Rows]:
    injection_mw = solution.outcome.point.injection_mw
    for term in solution.prices.terms:
        buses = np.flatnonzero(np.abs(term.usd_per_mwh) > SMALLEST_PRICE)
        limit = {**place_of(term.limit), "shadow_usd_per_mwh": term.shadow_price}
        yield Rows("price_terms", {**limit, "bus": buses, "usd_per_mwh": term.usd_per_mwh[buses]})
        rent_usd_per_h = -term.usd_per_mwh @ injection_mw
        if term.limit.interface != NONE:
            rent_usd_per_h += term.shadow_price * term.limit.sign * _off_the_branches_mw(solution)[term.limit.interface]
        yield Rows("constraints", {**limit, "rent_usd_per_h": rent_usd_per_h})


def _off_the_branches_mw(solution: Solution) -> Floats:
    """By interface: its terms on links and units, which no bus's price shows."""
    interfaces = solution.grid.case.interfaces
    dispatch = solution.dispatch
    return interfaces.total_mw(interfaces.links, dispatch.link_mw) + interfaces.total_mw(
        interfaces.units, dispatch.output_mw
    )


def _at_zones(prices: SettlementPrices, zone_weights: Floats) -> Rows:
    zones = np.arange(len(zone_weights))
    return Rows("zone_prices", {"zone": zones, "price_usd_per_mwh": as_published(zone_weights @ prices.bus)})


def _at_buses_and_units(
    solution: Solution, prices: SettlementPrices, unclipped: SettlementPrices, margin_mw: float
) -> Iterator[Rows]:
    energy, congestion, loss = prices.components
    unit_charges, load_charges = uncertainty_charges(solution, prices)
    at_buses = {
        "bus": np.arange(len(prices.bus)),
        "price_usd_per_mwh": as_published(prices.bus),
        "energy_usd_per_mwh": as_published(energy),
        "congestion_usd_per_mwh": as_published(congestion),
        "loss_usd_per_mwh": as_published(loss),
        "security_usd_per_mwh": as_published(unclipped.bus - energy - congestion - loss),
        "clipped_usd_per_mwh": as_published(prices.bus - unclipped.bus),
        "uncertainty_usd_per_h": as_published(load_charges),
    }
    yield Rows("prices", at_buses)

    surplus = surplus_of(solution, prices)
    at_units = {
        "unit": np.arange(len(prices.unit_energy)),
        "energy_usd_per_mwh": as_published(prices.unit_energy),
        "own_outage_usd_per_mwh": as_published(prices.own_outage),
        "reserve_up_usd_per_mwh": as_published(prices.reserve_up),
        "reserve_down_usd_per_mwh": as_published(prices.reserve_down),
        "lost_opportunity_usd_per_h": as_published(surplus.lost_opportunity)
        if prices.pays_lost_opportunity
        else np.nan,
        "policy_usd_per_h": 0.0 if prices.policy_usd_per_h is None else as_published(prices.policy_usd_per_h),
        "uncertainty_usd_per_h": as_published(unit_charges),
        "clipped_usd_per_mwh": as_published(prices.unit_price - unclipped.unit_price),
        "reserve_up_clipped_usd_per_mwh": as_published(prices.reserve_up - unclipped.reserve_up),
        "reserve_down_clipped_usd_per_mwh": as_published(prices.reserve_down - unclipped.reserve_down),
    }
    yield Rows("unit_prices", at_units)

    adequacy = {
        "merchandising_surplus_usd_per_h": surplus.merchandising,
        "lost_opportunity_usd_per_h": surplus.lost_opportunity.sum(),
        "phase_shift_rent_usd_per_h": surplus.rents.phase_shift,
        "transfer_rent_usd_per_h": surplus.rents.transfer,
        "loss_rent_usd_per_h": surplus.rents.loss,
        "interface_rent_usd_per_h": surplus.rents.interface,
        "cvar_margin_mw": margin_mw,
    }
    yield Rows("adequacy", adequacy)
