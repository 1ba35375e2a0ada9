"""Checks what `rsced clear --json` printed against a case and its settings."""

from functools import partial
from typing import Any

import numpy as np
import polars as pl

from .decisions import Decisions
from .faults import ROUNDING, ROUNDING_USD, Faults, Unreadable
from .given import Given, Timeline
from .inputs.conditions import Conditions
from .proof import Claims, Proof, prove
from .published.limit_keys import LimitKeys
from .published.result_fields import Named, Result, differences, number_in, values_in
from .published.rows import Published
from .published.totals import cvar_margin_mw, interval_totals, penalty_usd_per_h
from .rules import free_range_mw, reserve_price, rule_prices, surplus_of

CERTIFICATE_COLUMNS = {"contingency": pl.String, "element": pl.String, "number": pl.Int32, "value": pl.Float64}
LIMIT_COLUMNS = dict.fromkeys(("contingency", "branch", "interface", "unit"), pl.String)
PRICE_DUST = 1e-8  # in $/MWh. Over a continent's units, even this adds up to cents
IN_USD = ("objective", "energy_cost", "reserve_cost", "risk_cost", "penalty_cost", "settlement", "policy_payments")


def check_result(given: Given, result: Result) -> tuple[list[str], dict[str, Any]]:
    """The faults; and if there are none, what is proved: the cost, its lower bound and the kind of proof."""
    timeline = Timeline.of(given)
    faults = Faults(timeline.labels(given.case))
    try:
        conditions = Conditions.of(given, timeline)
        certificate = _certificate(result)
        status = result.get("status")
        if status not in ("cleared", "time_limit", "inexact_losses"):
            raise Unreadable(f"`status` is {status}, and should be cleared, time_limit or inexact_losses")
        stated_gap = number_in(result, "gap") * (status != "cleared")
        claims = Claims(np.array([stated_gap]), np.array([status != "inexact_losses"]))
        fill_in = partial(_read_decisions, result, conditions)
        proof = prove(conditions, certificate, np.zeros(len(certificate), np.intp), fill_in, claims, faults)
        _compare_violations(result, proof, faults)
        slack_usd = ROUNDING_USD + PRICE_DUST * float((conditions.pmax_mw - conditions.pmin_mw).sum())
        for key, right in _right_values(proof, result).items():
            for fault in differences(key, result.get(key), right, slack_usd if key in IN_USD else ROUNDING):
                faults.add(0, fault)
    except Unreadable as error:
        return [*faults.found, f"{faults.labels[0]}: {str(error).removeprefix(faults.labels[0] + ': ')}"], {}
    cost = float(proof.costs.total[0])
    kind = "optimal" if proof.is_finished[0] else "within_gap"
    return faults.found, {"proof": kind, "objective": cost, "lower_bound": cost - float(proof.gap_usd_per_h[0])}


def _certificate(result: Result) -> pl.DataFrame:
    """As the table `certificates` has it."""
    try:
        by_item = [(problem, *each) for problem, items in result["certificate"].items() for each in items.items()]
        counts = [len(rows) for _, _, rows in by_item]
        columns = list(zip(*(row for _, _, rows in by_item for row in rows), strict=True)) or [()] * 4
        own = np.repeat(np.arange(len(counts)), counts)
        table = pl.DataFrame(
            [
                pl.Series(name, values, kind, strict=name != "value")
                for (name, kind), values in zip(CERTIFICATE_COLUMNS.items(), columns, strict=True)
            ]
        )
        problems = pl.Series("problem", [problem for problem, _, _ in by_item], pl.String).gather(own)
        items = pl.Series("item", [item for _, item, _ in by_item], pl.String).gather(own)
        return table.hstack([problems, items, pl.Series("step", 0 * own)])
    except (KeyError, AttributeError, TypeError, ValueError, OverflowError, pl.exceptions.PolarsError):
        raise Unreadable("`certificate` is missing, or not as `rsced clear --json` prints it") from None


def _read_decisions(result: Result, conditions: Conditions, decisions: Decisions) -> None:
    """Every unit in service is online. The units that stand for renewable sites make their forecast."""
    case = conditions.case
    is_shown = np.array([not name.startswith("site:") for name in case.units.names])
    names = [name for name in case.units.names if not name.startswith("site:")]
    decisions.on[:] = conditions.available
    decisions.output_mw[:] = conditions.pmax_mw
    decisions.output_mw[0, is_shown] = values_in(result.get("dispatch"), "dispatch", names)
    decisions.link_mw[0] = values_in(result.get("flows"), "flows", case.links.names)
    if conditions.settings.has_recourse:
        decisions.up_mw[0, is_shown] = values_in(result.get("reserve_up"), "reserve_up", names)
        decisions.down_mw[0, is_shown] = values_in(result.get("reserve_down"), "reserve_down", names)


def _compare_violations(result: Result, proof: Proof, faults: Faults) -> None:
    found = proof.dispatch.outcome.violations
    if result.get("violations") == [] and not len(found.mw):
        return
    try:
        columns = LIMIT_COLUMNS | {"stage": pl.Int32, "mw": pl.Float64}
        stated = pl.DataFrame(
            [
                pl.Series(name, [row.get(name) for row in result["violations"]], kind, strict=name != "mw")
                for name, kind in columns.items()
            ]
        )
    except (KeyError, AttributeError, TypeError, ValueError, OverflowError, pl.exceptions.PolarsError):
        raise Unreadable("`violations` is missing, or not as `rsced clear --json` prints it") from None
    keys = LimitKeys(proof.conditions)
    stated_keys = keys.of_rows(np.zeros(len(stated), np.intp), stated, "violations")
    published = Published({"violations": stated}, np.zeros(1), pl.Series([""]), faults)
    published.compare_sums("violations", "mw", stated_keys, keys.of(*found[:-1]), found.mw, keys.describe)


def _right_values(proof: Proof, result: Result) -> dict[str, Any]:
    """In the shape of a result."""
    conditions = proof.conditions
    case = conditions.case
    outcome = proof.dispatch.outcome
    totals = {name: float(values[0]) for name, values in interval_totals(proof).items()}
    penalty = float(penalty_usd_per_h(proof, np.array([number_in(result, "violation_mw")]), np.array([0]))[0])
    contingencies = conditions.contingencies.names
    flows = dict(
        zip(case.branches.names + case.links.names, np.append(outcome.flow_mw, outcome.decisions.link_mw), strict=True)
    )
    return {
        "model": conditions.settings.model,
        "objective": float(proof.costs.total[0] - proof.costs.penalty[0]) + penalty,
        "penalty_cost": penalty,
        **{f"{part}_cost": totals[f"{part}_cost_usd_per_h"] for part in ("energy", "reserve", "risk")},
        **{name: totals[name] for name in ("max_shed_mw", "expected_shed_mw", "violation_mw", "shortage_mw")},
        **{name: totals[name] for name in ("overgeneration_mw", "loss_mw")},
        "cost_error_bound": case.units.offers.error_usd_per_h,
        "total_shed_mw": float(outcome.shed_mw.sum()),
        "contingencies": float((~np.isnan(conditions.probability)).sum()),
        "dispatch": Named(case.units.names, outcome.decisions.output_mw[0]),
        "reserve_up": Named(case.units.names, outcome.reserve_mw[1][0]),
        "reserve_down": Named(case.units.names, outcome.reserve_mw[-1][0]),
        "flows": Named(list(flows), np.array(list(flows.values()))),
        "interface_flows": Named(case.interfaces.names, outcome.interface_mw[0]),
        "shed_mw": Named(contingencies, outcome.shed_mw[0], is_sparse=True),
        "consequential_loss_mw": Named(contingencies, outcome.cut_off_mw[0], is_sparse=True),
        **_money(proof),
        **_forecast_risk(proof),
    }


def _money(proof: Proof) -> dict[str, Any]:
    case = proof.conditions.case
    output_mw = proof.dispatch.statement.decisions.output_mw
    free_mw = free_range_mw(proof.dispatch.statement)
    phase_shift_rent, transfer_rent, _, interface_rent = proof.prices.rents[0].tolist()
    bus_prices = {}
    settlement = {}
    for rule in proof.conditions.given.rules:
        prices = rule_prices(proof, rule)
        if prices is None:
            bus_prices[rule] = settlement[rule] = Any
            continue
        surplus = surplus_of(proof, prices, free_mw)
        bus_prices[rule] = Named(case.buses, prices.bus[0])
        settlement[rule] = {
            "merchandising_surplus": float(surplus.merchandising[0]),
            "lost_opportunity_cost": float(surplus.lost_opportunity.sum()),
            "own_outage_charge": float(-(prices.own_outage * output_mw).sum()),
            "phase_shift_rent": phase_shift_rent,
            "transfer_rent": transfer_rent,
            "interface_rent": interface_rent,
        }
    marginal = proof.prices
    security = marginal.lmp - marginal.energy - marginal.congestion - marginal.loss
    by_bus = {"energy": marginal.energy, "congestion": marginal.congestion, "security": security, "loss": marginal.loss}
    by_unit = {"own_outage": marginal.own_outage, "own_congestion": marginal.own_congestion}
    by_unit |= {"reserve_up": reserve_price(proof, 1), "reserve_down": reserve_price(proof, -1)}
    return {
        "prices": bus_prices,
        "price_parts": {part: Named(case.buses, values[0]) for part, values in by_bus.items()},
        "unit_prices": {part: Named(case.units.names, values[0]) for part, values in by_unit.items()},
        "settlement": settlement,
    }


def _forecast_risk(proof: Proof) -> dict[str, Any]:
    samples = proof.conditions.samples(0)
    if samples is None:
        return {}
    sites = samples.sites
    charges = Named(sites.names, proof.dispatch.duals.site_usd[0])
    right = {"forecast_mw": Named(sites.names, proof.conditions.pmax_mw[0, sites.unit]), "uncertainty_charges": charges}
    if (policy := proof.dispatch.outcome.policies.get(0)) is None:
        return right
    units = proof.conditions.case.units.names
    margin_mw = float(cvar_margin_mw(proof)[0])
    shares = policy.shares @ policy.mix
    return right | {
        "nu": charges,
        "policy": {unit: Named(sites.names, row, True) for unit, row in zip(units, shares, strict=True)},
        "policy_payments": Named(units, proof.dispatch.policy_usd_per_h[0]),
        "revenue_adequacy": {
            "condition_holds": not margin_mw < 0,
            "margin_mw": None if np.isnan(margin_mw) else margin_mw,
        },
    }
