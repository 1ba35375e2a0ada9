"""One interval's solution as plain names and numbers, as `rsced clear --json` prints it."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ...data.arrays import Floats, as_published
from ...models.intervals.horizon import DOWN, UP
from ...models.intervals.limit import NONE, Violation
from ...models.markets.solution import Solution
from ...models.network.grid import BASE, Grid
from ...models.parts.interfaces import interface_flows_mw
from ...settlement.adequacy import surplus_of
from ...settlement.bounds import with_dead_buses_priced
from ...settlement.records.certificates import certificate_rows
from ...settlement.rules import rules_for


def result_of(solution: Solution) -> dict[str, Any]:
    """Its totals, its elements by name, its prices under each rule, any policy, and its certificate."""
    published = _totals(solution) | _elements(solution) | _money(solution) | _forecast_risk(solution)
    return published | {"certificate": _certificate(solution)}


def _certificate(solution: Solution) -> dict[str, dict[str, list[list[Any]]]]:
    """By problem and item: rows of contingency, element, number and value."""
    rows = certificate_rows([solution], binding=1).select(
        "problem", "item", "contingency", "element", "number", "value"
    )
    certificate: dict[str, dict[str, list[list[Any]]]] = {}
    for problem, item, *row in rows.iter_rows():
        certificate.setdefault(problem, {}).setdefault(item, []).append(row)
    return certificate


def _named(names: Iterable[str], values: Floats) -> dict[str, float]:
    """The units that stand for renewable sites are left out."""
    pairs = zip(names, as_published(values).tolist(), strict=True)
    return {name: value for name, value in pairs if not name.startswith("site:")}


def _nonzero(names: Iterable[str], values: Floats) -> dict[str, float]:
    return {name: value for name, value in _named(names, values).items() if value}


def _totals(solution: Solution) -> dict[str, Any]:
    outcome = solution.outcome
    grid = solution.grid
    shed_mw = outcome.recourse.shed_mw
    return {
        "model": grid.settings.model,
        "status": solution.status,
        "gap": solution.gap,
        "objective": outcome.objective,
        "energy_cost": outcome.energy_cost,
        "reserve_cost": outcome.reserve_cost,
        "risk_cost": outcome.risk_cost,
        "penalty_cost": outcome.penalty_cost,
        "cost_error_bound": grid.case.units.offers.error_usd_per_h,
        "total_shed_mw": float(shed_mw.sum()),
        "max_shed_mw": float(shed_mw.max(initial=0)),
        "expected_shed_mw": float(solution.interval.probability @ shed_mw),
        "violation_mw": outcome.violation_mw,
        "shortage_mw": outcome.shortage_mw,
        "overgeneration_mw": outcome.overgeneration_mw,
        "loss_mw": float(solution.dispatch.loss_mw.sum()),
        "contingencies": len(grid.contingencies),
        "notes": [*grid.case.notes, *grid.notes],
    }


def _elements(solution: Solution) -> dict[str, Any]:
    outcome = solution.outcome
    dispatch = solution.dispatch
    grid = solution.grid
    case = grid.case
    contingencies = [contingency.name for contingency in grid.contingencies]
    worst_first = sorted(outcome.violations, key=lambda violation: -violation.mw)
    return {
        "dispatch": _named(case.units.names, dispatch.output_mw),
        "reserve_up": _named(case.units.names, outcome.reserve_mw[UP]),
        "reserve_down": _named(case.units.names, outcome.reserve_mw[DOWN]),
        "flows": _named(case.branches.names + case.links.names, np.append(outcome.point.flow_mw, dispatch.link_mw)),
        "interface_flows": _named(case.interfaces.names, interface_flows_mw(outcome.point)),
        "shed_mw": _nonzero(contingencies, outcome.recourse.shed_mw),
        "consequential_loss_mw": _nonzero(contingencies, outcome.consequential_loss_mw),
        "violations": [_violation(grid, violation) for violation in worst_first],
    }


def _violation(grid: Grid, violation: Violation) -> dict[str, Any]:
    limit = violation.limit
    place = {
        "contingency": None if limit.contingency == BASE else grid.contingencies[limit.contingency].name,
        "stage": limit.stage,
        "branch": None if limit.branch == NONE else grid.case.branches.names[limit.branch],
    }
    if limit.unit != NONE:
        place["unit"] = grid.case.units.names[limit.unit]
    if limit.interface != NONE:
        place["interface"] = grid.case.interfaces.names[limit.interface]
    return place | {"mw": violation.mw}


def _money(solution: Solution) -> dict[str, Any]:
    case = solution.grid.case
    bus_prices = {}
    settlement = {}
    for rule, settlement_prices in rules_for(solution.grid.settings).items():
        paid = with_dead_buses_priced(settlement_prices(solution), solution)
        surplus = surplus_of(solution, paid)
        bus_prices[rule] = _named(case.buses, paid.bus)
        settlement[rule] = {
            "merchandising_surplus": surplus.merchandising,
            "lost_opportunity_cost": float(surplus.lost_opportunity.sum()),
            "own_outage_charge": 0.0 - float(paid.own_outage @ solution.dispatch.output_mw),
            "phase_shift_rent": surplus.rents.phase_shift,
            "transfer_rent": surplus.rents.transfer,
            "interface_rent": surplus.rents.interface,
        }
    prices = solution.prices
    by_bus = {
        "energy": prices.energy,
        "congestion": prices.congestion,
        "security": prices.security,
        "loss": prices.loss,
    }
    by_unit = {
        "own_outage": prices.own_outage,
        "reserve_up": prices.reserve_up,
        "reserve_down": prices.reserve_down,
        "own_congestion": prices.own_congestion,
    }
    return {
        "prices": bus_prices,
        "price_parts": {part: _named(case.buses, values) for part, values in by_bus.items()},
        "unit_prices": {part: _named(case.units.names, values) for part, values in by_unit.items()},
        "settlement": settlement,
    }


def _forecast_risk(solution: Solution) -> dict[str, Any]:
    interval = solution.interval
    dispatch = solution.dispatch
    risk = solution.prices.risk
    if interval.samples is None or risk is None:
        return {}
    sites = interval.samples.sites
    charges = _named(sites.names, risk.site_usd_per_h)
    by_site = {"forecast_mw": _named(sites.names, dispatch.output_mw[sites.unit]), "uncertainty_charges": charges}
    if dispatch.policy is None:
        return by_site
    units = solution.grid.case.units.names
    margin_mw = solution.cvar_margin_mw
    shares = dispatch.policy @ interval.error_response.mix
    return by_site | {
        "nu": charges,
        "policy": {unit: _named(sites.names, row) for unit, row in zip(units, shares, strict=True) if row.any()},
        "policy_payments": _named(units, risk.policy_usd_per_h),
        "revenue_adequacy": {
            "condition_holds": not margin_mw < 0,
            "margin_mw": None if np.isnan(margin_mw) else margin_mw,
        },
    }
