"""The rows that hold prices."""

from collections.abc import Iterator

import numpy as np

from ...models.clearing.prices import SMALLEST_PRICE
from ...models.clearing.solution import Solution
from ..prices import SettlementPrices, surplus_of, uncertainty_charges
from ..rights import active_rights, feasible_share, weights_of
from ..rules import RULES, rules_for
from .rows import Rows, clean


def price_terms(solution: Solution) -> Iterator[Rows]:
    period = solution.outcome.period
    plan = solution.outcome.plan
    drawn_mw = period.served_mw - period.grid.at_buses(plan.dispatch_mw) - period.grid.links_at_buses(plan.link_mw)
    for term in solution.prices.terms:
        buses = np.flatnonzero(np.abs(term.usd_per_mwh) > SMALLEST_PRICE)
        place = {
            "contingency": term.contingency,
            "stage": term.stage,
            "branch": term.line,
            "shadow_usd_per_mwh": term.shadow_price,
        }
        yield "price_terms", {**place, "bus": buses, "usd_per_mwh": term.usd_per_mwh[buses]}
        yield "constraints", {**place, "rent_usd_per_h": term.usd_per_mwh @ drawn_mw}


def quotes(solution: Solution, with_rights: bool) -> Iterator[Rows]:
    period = solution.outcome.period
    prices = solution.prices
    zones = period.grid.case.commerce.zones
    rights = active_rights(period) if with_rights else []
    zone_weights = np.array([weights_of(zone, period) for zone in zones.values()]).reshape(len(zones), len(prices.lmp))
    paths = np.array([weights_of(right.sink, period) - weights_of(right.source, period) for right in rights])
    held = {name: np.array([getattr(right, name) for right in rights]) for name in ("name", "participant", "mw")}
    share = feasible_share(period, rights)
    margin_mw = solution.cvar_margin_mw
    for name, make_quote in rules_for(period.grid.settings).items():
        rule = {"rule": list(RULES).index(name)}
        quote = make_quote(solution)
        energy, congestion, loss = quote.parts or (prices.energy, prices.congestion, prices.loss)
        parts = {"price": quote.bus, "energy": energy, "congestion": congestion, "loss": loss}
        parts["security"] = quote.bus - energy - congestion - loss
        at_buses = {f"{part}_usd_per_mwh": clean(values) for part, values in parts.items()}
        charges = uncertainty_charges(solution, quote)
        yield (
            "prices",
            {**rule, "bus": np.arange(len(quote.bus)), **at_buses, "uncertainty_usd_per_h": clean(charges[1])},
        )
        yield (
            "zone_prices",
            {**rule, "zone": np.arange(len(zones)), "price_usd_per_mwh": clean(zone_weights @ quote.bus)},
        )
        yield from _of_units(solution, quote, rule, charges[0], margin_mw)
        if rights:
            worth = {"price_usd_per_mwh": clean(paths @ (quote.bus - energy - loss)), "feasible_share": share}
            yield "rights", {**rule, "ftr": held["name"], "holder": held["participant"], "mw": held["mw"], **worth}


def _of_units(
    solution: Solution, quote: SettlementPrices, rule: dict[str, int], charges: np.ndarray, margin_mw: float
) -> Iterator[Rows]:
    surplus = surplus_of(solution, quote)
    (up, down) = quote.reserve or (solution.prices.reserve_up, solution.prices.reserve_down)
    prices = {"energy": quote.unit_energy, "own_outage": quote.own_outage, "reserve_up": up, "reserve_down": down}
    at_units = {
        **{f"{name}_usd_per_mwh": clean(values) for name, values in prices.items()},
        "lost_opportunity_usd_per_h": clean(surplus.lost_opportunity) if quote.lost_opportunity is None else np.nan,
        "policy_usd_per_h": 0.0 if quote.policy is None else clean(quote.policy),
        "uncertainty_usd_per_h": clean(charges),
    }
    adequacy = {
        "merchandising_surplus_usd_per_h": surplus.merchandising,
        "lost_opportunity_usd_per_h": surplus.lost_opportunity.sum(),
        "phase_shift_rent_usd_per_h": surplus.phase_shift_rent,
        "transfer_rent_usd_per_h": surplus.transfer_rent,
        "loss_rent_usd_per_h": surplus.loss_rent,
        "cvar_margin_mw": margin_mw,
    }
    yield "unit_prices", {**rule, "unit": np.arange(len(up)), **at_units}
    yield "adequacy", {**rule, **adequacy}
