"""Compares the tables that hold prices with those that follow from the duals."""

import numpy as np

from ....data.arrays import Floats
from ....data.commerce import Zone
from ..certificate import numbers_of
from ..inputs.conditions import Conditions
from ..proof import Proof
from ..rules import RulePrices, free_range_mw, rule_prices, surplus_of, within_bounds
from .price_terms import compare_terms
from .rows import Published, Rows
from .totals import cvar_margin_mw

RENTS = ("phase_shift", "transfer", "loss", "interface")


def compare_prices(published: Published, proof: Proof) -> None:
    """Under every rule, and the limits behind the S-LMP."""
    conditions = proof.conditions
    case = conditions.case
    rows = conditions.timeline.binding_rows
    rules = list(conditions.given.rules)
    tables = {
        "prices": published.rows("prices", rule=rules, bus=case.buses).require(),
        "unit_prices": published.rows("unit_prices", rule=rules, unit=case.units.names).require(),
        "adequacy": published.rows("adequacy", rule=rules).require(),
    }
    free_mw = free_range_mw(proof.dispatch.statement)
    by_rule = [_columns(proof, rule, free_mw) for rule in rules]
    for table, stated in tables.items():
        for column in stated.frame.columns[stated.frame.columns.index("rule") + 1 :]:
            if column not in stated.keys:
                right = [
                    _as_stated(stated, column)[:, n] if each is None else each[table][column][rows]
                    for n, each in enumerate(by_rule)
                ]
                stated.compare(**{column: np.stack(right, axis=1)})

    bus_price = tables["prices"].array("price_usd_per_mwh")
    _compare_zones(published, conditions, bus_price)
    _compare_rights(published, conditions, bus_price - tables["prices"].array("loss_usd_per_mwh"))
    compare_terms(published, proof)
    _compare_other_prices(published, proof)


def unit_lmp(proof: Proof) -> Floats:
    """Each unit's own S-LMP, within the bounds."""
    settings = proof.conditions.settings
    prices = proof.prices
    price = prices.lmp[:, proof.conditions.case.units.bus] + prices.own_congestion + prices.own_outage
    return price.clip(settings.price_floor, settings.shortage_price)


def stored_energy_price(proof: Proof) -> Floats:
    """The dual of each store's balance."""
    return proof.dispatch.statement.lagrangian.certificate.dense("stored_energy") * proof.conditions.timeline.hours


def _as_stated(stated: Rows, column: str) -> Floats:
    """Under a rule that the checker does not know, a number need only be finite."""
    values = np.full(stated.shape, np.nan)
    values.reshape(-1)[stated.place] = numbers_of(stated.frame[column])
    return np.where(np.isinf(values), 0, values)


def _columns(proof: Proof, rule: str, free_mw: tuple[Floats, Floats]) -> dict[str, dict[str, Floats]] | None:
    """One rule's columns of `prices`, `unit_prices` and `adequacy`."""
    dual = rule_prices(proof, rule)
    if dual is None:
        return None
    prices = within_bounds(proof, dual)
    surplus = surplus_of(proof, prices, free_mw)
    by_unit_usd, by_bus_usd = _uncertainty_charges(proof.conditions, prices)
    at_buses = {
        "price_usd_per_mwh": prices.bus,
        "energy_usd_per_mwh": prices.energy,
        "congestion_usd_per_mwh": prices.congestion,
        "loss_usd_per_mwh": prices.loss,
        "security_usd_per_mwh": dual.bus - dual.energy - dual.congestion - dual.loss,
        "uncertainty_usd_per_h": by_bus_usd,
        "clipped_usd_per_mwh": prices.bus - dual.bus,
    }
    at_units = {
        "energy_usd_per_mwh": prices.unit_energy,
        "own_outage_usd_per_mwh": prices.own_outage,
        "reserve_up_usd_per_mwh": prices.reserve_up,
        "reserve_down_usd_per_mwh": prices.reserve_down,
        "lost_opportunity_usd_per_h": surplus.lost_opportunity + (0 if prices.pays_lost_opportunity else np.nan),
        "policy_usd_per_h": prices.policy_usd_per_h,
        "uncertainty_usd_per_h": by_unit_usd,
        "clipped_usd_per_mwh": prices.unit_energy + prices.own_outage - dual.unit_energy - dual.own_outage,
        "reserve_up_clipped_usd_per_mwh": prices.reserve_up - dual.reserve_up,
        "reserve_down_clipped_usd_per_mwh": prices.reserve_down - dual.reserve_down,
    }
    adequacy = {
        "merchandising_surplus_usd_per_h": surplus.merchandising,
        "lost_opportunity_usd_per_h": surplus.lost_opportunity.sum(axis=1),
        "cvar_margin_mw": cvar_margin_mw(proof),
        **{f"{name}_rent_usd_per_h": rent for name, rent in zip(RENTS, proof.prices.rents.T, strict=True)},
    }
    return {"prices": at_buses, "unit_prices": at_units, "adequacy": adequacy}


def _uncertainty_charges(conditions: Conditions, prices: RulePrices) -> tuple[Floats, Floats]:
    """The sites' charges by unit, and by bus for load."""
    by_unit = np.zeros(prices.unit_energy.shape)
    if not conditions.given.samples:
        return by_unit, np.zeros(prices.bus.shape)
    sites = conditions.given.samples[0].sites
    is_unit = sites.unit >= 0
    np.add.at(by_unit.T, sites.unit[is_unit], prices.site_usd_per_h[:, is_unit].T)
    return by_unit, prices.site_usd_per_h[:, ~is_unit] @ sites.shares[~is_unit]


def _at_zone(conditions: Conditions, zone: Zone, bus_price: Floats) -> Floats:
    """Intervals by rules: the mean by its own weights, or else by load, or else with equal ones."""
    weights = conditions.load_mw[np.ix_(conditions.timeline.binding_rows, zone.buses)].clip(0)
    weights = np.where(weights.any(axis=1, keepdims=True), weights, 1) if zone.weights is None else zone.weights[None]
    return (bus_price[..., zone.buses] * weights[:, None]).sum(axis=2) / weights.sum(axis=1, keepdims=True)


def _compare_zones(published: Published, conditions: Conditions, bus_price: Floats) -> None:
    zones = conditions.case.commerce.zones
    stated = published.rows("zone_prices", rule=conditions.given.rules, zone=list(zones)).require()
    if zones:
        stated.compare(
            price_usd_per_mwh=np.stack([_at_zone(conditions, each, bus_price) for each in zones.values()], 2)
        )


def _compare_rights(published: Published, conditions: Conditions, without_losses: Floats) -> None:
    """The share that passes the feasibility test is an optimum of its own, and is only held between 0 and 1."""
    timeline = conditions.timeline
    rights = conditions.case.commerce.rights if conditions.given.market == "day_ahead" else ()
    stated = published.rows("rights", rule=conditions.given.rules, ftr=[right.name for right in rights])
    if not rights:
        return
    is_active = np.column_stack([timeline.overlaps(each.span.start, each.span.end) for each in rights])
    is_active = is_active[timeline.binding_rows, None]
    price = [
        _at_zone(conditions, each.sink, without_losses) - _at_zone(conditions, each.source, without_losses)
        for each in rights
    ]
    stated.require(is_active, is_active).compare_names(participant=[right.participant for right in rights])
    share = stated.array("feasible_share", missing=1).min(axis=(1, 2), keepdims=True).clip(0, 1)
    stated.compare(mw=[right.mw for right in rights], price_usd_per_mwh=np.stack(price, axis=2), feasible_share=share)


def _compare_other_prices(published: Published, proof: Proof) -> None:
    conditions = proof.conditions
    case = conditions.case
    statement = proof.dispatch.statement
    rows = conditions.timeline.binding_rows
    published.rows("dispatch", unit=case.units.names).compare(lmp_usd_per_mwh=unit_lmp(proof)[rows])
    published.rows("stores", unit=case.storage.names).compare(value_usd_per_mwh=stored_energy_price(proof)[rows])
    requirements = published.rows("requirements", reserve=[product.name for product in conditions.products]).require()
    if conditions.products:
        certificate = statement.lagrangian.certificate
        dual = np.hstack([certificate.dense("requirement", n) for n in range(len(conditions.products))])[rows].clip(0)
        price = dual.clip(max=conditions.settings.shortage_price)
        requirements.compare(mw=conditions.required_mw[rows], shortage_mw=statement.reserve_shortage_mw[rows])
        requirements.compare(price_usd_per_mwh=price, clipped_usd_per_mwh=price - dual)
