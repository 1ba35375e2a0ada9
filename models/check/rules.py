"""Each pricing rule from its definition, the market's bounds, and what each interval's surplus comes to."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...data.arrays import Floats
from .lagrangian import ON_OUTPUT
from .pricing import MarginalPrices
from .proof import Proof
from .units.instructions import Schedule
from .units.offers_and_reserves import reserve_cap_mw
from .units.statement import Statement

LEAST_MW = 1e-6
OWN_LIMITS = (*ON_OUTPUT, "stored_energy", "fill_limit")


@dataclass(frozen=True)
class RulePrices:
    """Rows by elements, in $/MWh; but the last two are in $/h."""

    bus: Floats
    energy: Floats
    congestion: Floats
    loss: Floats
    unit_energy: Floats
    own_outage: Floats
    reserve_up: Floats
    reserve_down: Floats
    policy_usd_per_h: Floats  # by unit
    site_usd_per_h: Floats
    pays_lost_opportunity: bool = True
    pays_offers: bool = False


class Surplus(NamedTuple):
    """In $/h."""

    merchandising: Floats  # by row
    lost_opportunity: Floats  # by unit


def rule_prices(proof: Proof, rule: str) -> RulePrices | None:
    """Before the bounds. None for a rule that the checker does not know."""
    if rule in proof.conditions.given.other_rules or rule not in RULES:
        return None
    prices = RULES[rule](proof)
    dead = proof.reference.dead
    if prices.pays_offers or not dead.is_dead.any():
        return prices
    unit_bus = proof.conditions.case.units.bus
    is_cut_off = dead.is_dead[:, unit_bus]
    filled = {name: dead.filled(getattr(prices, name)) for name in ("bus", "energy", "congestion", "loss")}
    unit_energy = np.where(is_cut_off, filled["bus"][:, unit_bus], prices.unit_energy)
    return replace(prices, **filled, unit_energy=unit_energy, own_outage=prices.own_outage * ~is_cut_off)


def within_bounds(proof: Proof, prices: RulePrices) -> RulePrices:
    """Each bus's price and each unit's is clipped. One that is set by rule takes the bus's units along."""
    if prices.pays_offers:
        return prices
    settings = proof.conditions.settings
    bounds = settings.price_floor, settings.shortage_price
    is_marginal = np.isnan(proof.prices.by_rule)
    bus = proof.reference.dead.filled(np.where(is_marginal, prices.bus.clip(*bounds), proof.prices.by_rule))
    moved = (bus - prices.bus) * (~is_marginal | proof.reference.dead.is_dead)
    unit_energy = prices.unit_energy + moved[:, proof.conditions.case.units.bus]
    return replace(
        prices,
        bus=bus,
        unit_energy=unit_energy.clip(*bounds),
        own_outage=(unit_energy + prices.own_outage).clip(*bounds) - unit_energy.clip(*bounds),
        reserve_up=prices.reserve_up.clip(max=bounds[1]),
        reserve_down=prices.reserve_down.clip(max=bounds[1]),
    )


def surplus_of(proof: Proof, prices: RulePrices, free_mw: tuple[Floats, Floats]) -> Surplus:
    """Each interval settled on its own. A unit's lost opportunity is measured within `free_mw`."""
    conditions = proof.conditions
    outcome = proof.dispatch.outcome
    decisions = outcome.decisions
    if prices.pays_offers:
        return Surplus(np.zeros(len(decisions.on)), np.zeros(decisions.on.shape))
    price = prices.unit_energy + prices.own_outage
    collected = (prices.bus * (conditions.load_mw - outcome.unserved_mw.clip(0))).sum(axis=1)
    paid = price * decisions.output_mw + prices.policy_usd_per_h
    paid += prices.reserve_up * decisions.up_mw + prices.reserve_down * decisions.down_mw
    best_mw = conditions.offers.wanted(price).clip(*free_mw)
    given_up = price * (best_mw - decisions.output_mw) - conditions.offers.cost(best_mw) + proof.costs.by_unit
    lost = given_up.clip(0) * outcome.online * prices.pays_lost_opportunity
    return Surplus(collected + prices.site_usd_per_h.sum(axis=1) - paid.sum(axis=1), lost)


def free_range_mw(statement: Statement) -> tuple[Floats, Floats]:
    """What each unit could have made in each interval, with its awards and the other intervals unchanged."""
    conditions = statement.conditions
    output_mw = statement.decisions.output_mw
    low_mw = np.maximum(statement.reach_mw[0], conditions.pmin_mw * statement.online + statement.held[-1].value)
    high_mw = np.minimum(statement.reach_mw[1], conditions.pmax_mw * statement.online - statement.held[1].value)
    output = statement.output.terms[0].variable
    for rule in statement.lagrangian.rules:
        for variable, place, coefficient in rule.expression.terms if rule.item in ON_OUTPUT else ():
            if variable is output:
                counts = rule.applies & (coefficient != 0)
                limit_mw = (
                    output_mw.ravel()[place[counts]] + (-rule.expression.value[counts]).clip(0) / coefficient[counts]
                )
                is_upper = coefficient[counts] > 0
                np.minimum.at(high_mw.reshape(-1), place[counts][is_upper], limit_mw[is_upper])
                np.maximum.at(low_mw.reshape(-1), place[counts][~is_upper], limit_mw[~is_upper])
    is_storage = storage_units(statement)  # its energy ties its intervals together
    return np.where(is_storage, output_mw, low_mw), np.where(is_storage, output_mw, high_mw)


def storage_units(statement: Statement) -> np.ndarray:
    """By unit: whether it discharges or charges a store."""
    storage = statement.conditions.case.storage
    return np.isin(np.arange(len(statement.names)), np.append(storage.unit, storage.charge))


def reserve_price(proof: Proof, sign: int) -> Floats:
    """What a unit's reserve saves over all contingencies, less the opportunity cost of its headroom."""
    conditions = proof.conditions
    statement = proof.dispatch.statement
    reserve = statement.reserve[sign].terms[0].variable
    can_hold = statement.online & (reserve_cap_mw(conditions) > 0)
    return (conditions.reserve_offer - reserve.reduced_cost).clip(0) * can_hold


def _s_lmp(proof: Proof, prices: MarginalPrices | None = None) -> RulePrices:
    """Reserve and forecast errors keep the prices of the dispatch, whatever the prices of energy."""
    prices = prices or proof.prices
    conditions = proof.conditions
    return RulePrices(
        bus=prices.lmp,
        energy=prices.energy,
        congestion=prices.congestion,
        loss=prices.loss,
        unit_energy=prices.lmp[:, conditions.case.units.bus] + prices.own_congestion,
        own_outage=prices.own_outage,
        reserve_up=reserve_price(proof, 1),
        reserve_down=reserve_price(proof, -1),
        policy_usd_per_h=np.zeros(prices.own_outage.shape),
        site_usd_per_h=proof.dispatch.duals.site_usd * ~conditions.has_policy[:, None],
    )


def _n_lmp(proof: Proof) -> RulePrices:
    """Without the security part."""
    full = _s_lmp(proof)
    bus = full.energy + full.congestion + full.loss
    unit_energy = bus[:, proof.conditions.case.units.bus] + proof.prices.own_congestion
    return replace(
        full, bus=bus, unit_energy=unit_energy, own_outage=0 * full.own_outage, site_usd_per_h=0 * full.site_usd_per_h
    )


def _caiso(proof: Proof) -> RulePrices:
    """Each unit's own-outage term is in its price. Load at its bus pays their mean, by output."""
    nodal = _s_lmp(proof)
    of_units = proof.conditions.topologies[0].of_units
    mw = np.abs(proof.dispatch.statement.decisions.output_mw)
    weights = np.where(of_units(mw)[:, proof.conditions.case.units.bus] > 0, mw, proof.dispatch.statement.online)
    total = of_units(weights)
    folded = np.divide(of_units(weights * nodal.own_outage), total, out=np.zeros(total.shape), where=total > 0)
    return replace(nodal, bus=nodal.bus + folded, unit_energy=nodal.unit_energy + nodal.own_outage, own_outage=0 * mw)


def _tlmp(proof: Proof) -> RulePrices:
    """Each unit's price carries the duals of its own ramp and storage limits, unless its bus's is set by rule."""
    statement = proof.dispatch.statement
    output = statement.output.terms[0].variable
    own_limits = np.zeros(output.value.size)
    for rule in statement.lagrangian.rules:
        for variable, place, coefficient in rule.expression.terms if rule.item in OWN_LIMITS else ():
            if variable is output:
                own_limits -= np.bincount(place.ravel(), (coefficient * rule.dual).ravel(), len(own_limits))
    nodal = _s_lmp(proof)
    is_marginal = np.isnan(proof.prices.by_rule)[:, proof.conditions.case.units.bus]
    return replace(nodal, unit_energy=nodal.unit_energy + own_limits.reshape(is_marginal.shape) * is_marginal)


def _risk_lmp(proof: Proof) -> RulePrices:
    """Units are paid for their shares of forecast errors, in place of lost opportunity cost, and sites pay."""
    prices = _s_lmp(proof)
    if not proof.conditions.given.samples:
        return prices
    site_usd_per_h = proof.dispatch.duals.site_usd
    policy_usd_per_h = proof.dispatch.policy_usd_per_h
    return replace(
        prices, policy_usd_per_h=policy_usd_per_h, site_usd_per_h=site_usd_per_h, pays_lost_opportunity=False
    )


def _pay_as_bid(proof: Proof) -> RulePrices:
    """Each unit gets the mean of its offer beyond what it had sold. All demand pays the mean of that cost."""
    conditions = proof.conditions
    outcome = proof.dispatch.outcome
    decisions = outcome.decisions
    units = conditions.case.units
    mw = decisions.output_mw
    sold_mw = sold_reserve_mw = np.zeros(mw.shape)
    if conditions.given.market == "real_time":
        schedule = Schedule(conditions)
        sold_mw, sold_up_mw, sold_down_mw = (
            schedule.array(column, units.names, schedule.tables["dispatch"])[schedule.index]
            for column in ("mw", "reserve_up_mw", "reserve_down_mw")
        )
        sold_reserve_mw = sold_up_mw + sold_down_mw
    extra_cost = proof.costs.by_unit * (mw != 0) - conditions.offers.cost(sold_mw) * (sold_mw != 0)
    offered = np.divide(
        extra_cost, mw - sold_mw, out=conditions.offers.mean_price(), where=np.abs(mw - sold_mw) > LEAST_MW
    )
    paid = offered * (mw - sold_mw) * ~units.is_bid
    paid += conditions.reserve_offer * (decisions.up_mw + decisions.down_mw - sold_reserve_mw)
    demand_mw = (conditions.load_mw - outcome.unserved_mw.clip(0)).sum(axis=1) - mw @ units.is_bid
    mean_cost = np.divide(paid.sum(axis=1), demand_mw, out=np.zeros(len(mw)), where=demand_mw > LEAST_MW)[:, None]
    zeros = np.zeros(conditions.load_mw.shape)
    return RulePrices(
        bus=mean_cost + zeros,
        energy=mean_cost + zeros,
        congestion=zeros,
        loss=zeros,
        unit_energy=np.where(units.is_bid, mean_cost, offered),
        own_outage=0 * mw,
        reserve_up=conditions.reserve_offer,
        reserve_down=conditions.reserve_offer,
        policy_usd_per_h=0 * mw,
        site_usd_per_h=0 * proof.dispatch.duals.site_usd,
        pays_lost_opportunity=False,
        pays_offers=True,
    )


RULES = {
    "s-lmp": _s_lmp,
    "n-lmp": _n_lmp,
    "caiso": _caiso,
    "elmp": lambda proof: _s_lmp(proof, proof.elmp),
    "tlmp": _tlmp,
    "risk-lmp": _risk_lmp,
    "pay-as-bid": _pay_as_bid,
}
