"""Clears one interval of a MATPOWER case. No Prefect, no store."""

import time
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from ...data.arrays import Floats
from ...data.case import Case
from ...data.errors import InputError
from ...data.events import ALWAYS
from ...data.readers.cases import read_network
from ...data.readers.extras import with_extras
from ...data.readers.samples import with_renewables
from ...data.readers.times import parse_time
from ...data.samples import Samples
from ...data.settings import Settings
from ...models.clearing.calendar import IntervalBuilder
from ...models.clearing.methods import clearer_for
from ...models.clearing.solution import Solution
from ...models.forecast.reduce import reduce
from ...models.network.grid import BASE
from ...settlement.prices import surplus_of
from ...settlement.rules import rules_for
from ..market.checking import inadequacy, require_none, verify

CHECKED_UP_TO = 500_000  # buses times contingencies; the checker factors every network afresh


def clear(
    case: str | Path,
    settings: Settings | None = None,
    check: bool | None = None,
    at: str | datetime | None = None,
    renewables: str | Path | None = None,
) -> dict[str, Any]:
    """What `rsced clear --json` prints. `check` runs the independent checker; by default, on all but large cases."""
    settings = settings or Settings()
    parsed, samples = read_renewables(read_case(case, settings), renewables, settings)
    solution, seconds = solve_case(parsed, settings, at, samples)
    grid = solution.outcome.period.grid
    if check is None:
        check = grid.network.buses * len(grid.contingencies) <= CHECKED_UP_TO
    if check:
        verify([solution])
    else:
        require_none(inadequacy(solution))
    about = {"case": grid.case.name, "model": settings.model, "method": settings.method, "checked": check}
    return (
        about
        | {"solve_seconds": seconds}
        | _totals(solution)
        | _elements(solution)
        | _money(solution)
        | _risk(solution)
    )


def read_case(path: str | Path, settings: Settings) -> Case:
    rules_for(settings)
    return with_extras(read_network(path, settings), {}, settings)


def read_renewables(case: Case, path: str | Path | None, settings: Settings) -> tuple[Case, Samples | None]:
    if path is None:
        if settings.uses_samples:
            raise InputError("These settings need samples of renewable output. Give them with --renewables FILE.csv.")
        return case, None
    case, samples = with_renewables(case, Path(path), settings)
    if settings.model not in ("rsced", "cvar-ed"):
        return replace(case, notes=(*case.notes, f"{settings.model} uses only the mean of the samples.")), None
    kept = reduce(samples, settings)
    if len(kept.weights) < len(samples.weights):
        case = replace(
            case, notes=(*case.notes, f"{len(samples.weights)} samples are reduced to {len(kept.weights)} scenarios.")
        )
    return case, kept


def solve_case(
    case: Case, settings: Settings, at: str | datetime | None = None, samples: Samples | None = None
) -> tuple[Solution, float]:
    """The solution, and the seconds from the parsed case to prices."""
    spans = [each.span for each in case.derates] + [chance.span for each in case.listed for chance in each.chances]
    if at is None and set(spans) - {ALWAYS}:
        raise InputError("The outages or probabilities vary in time. Say which interval to clear with --at.")
    solve = clearer_for(settings)
    when = None if at is None else parse_time(at, settings)
    start = time.perf_counter()
    solution = solve([IntervalBuilder(case, settings).period(when, samples=samples)], None)[0]
    return solution, time.perf_counter() - start


def _named(names: Iterable[str], values: Floats, nonzero: bool = False) -> dict[str, float]:
    pairs = zip(names, (np.round(values, 9) + 0.0).tolist(), strict=True)
    return {name: value for name, value in pairs if (value or not nonzero) and not name.startswith("site:")}


def _totals(solution: Solution) -> dict[str, Any]:
    outcome = solution.outcome
    grid = solution.outcome.period.grid
    shed = solution.outcome.recourse.shed_mw
    return {
        "status": solution.status,
        "gap": solution.gap,
        "objective": outcome.objective,
        "energy_cost": outcome.energy_cost,
        "reserve_cost": outcome.reserve_cost,
        "risk_cost": outcome.risk_cost,
        "penalty_cost": outcome.penalty_cost,
        "cost_error_bound": grid.case.units.offers.error_usd_per_h,
        "total_shed_mw": float(shed.sum()),
        "max_shed_mw": float(shed.max(initial=0)),
        "expected_shed_mw": float(outcome.period.probability @ shed),
        "violation_mw": outcome.violation_mw,
        "shortage_mw": outcome.shortage_mw,
        "overgeneration_mw": outcome.overgeneration_mw,
        "loss_mw": float(outcome.period.loss_mw.sum()),
        "contingencies": len(grid.contingencies),
        "notes": [*grid.case.notes, *grid.notes],
    }


def _elements(solution: Solution) -> dict[str, Any]:
    outcome = solution.outcome
    plan = solution.outcome.plan
    case = solution.outcome.period.grid.case
    contingencies = [contingency.name for contingency in outcome.period.grid.contingencies]
    violations = [
        {
            "contingency": None if found.contingency == BASE else contingencies[found.contingency],
            "stage": found.stage,
            "branch": case.branches.names[found.line] if found.line >= 0 else None,
            **({"unit": case.units.names[found.unit]} if found.unit >= 0 else {}),
            "mw": found.mw,
        }
        for found in sorted(outcome.violations, key=lambda found: -found.mw)
    ]
    return {
        "dispatch": _named(case.units.names, plan.dispatch_mw),
        "reserve_up": _named(case.units.names, outcome.reserve_mw[0]),
        "reserve_down": _named(case.units.names, outcome.reserve_mw[1]),
        "flows": _named(case.branches.names + case.links.names, np.append(outcome.flow_mw, plan.link_mw)),
        "shed_mw": _named(contingencies, outcome.recourse.shed_mw, nonzero=True),
        "consequential_loss_mw": _named(contingencies, outcome.consequential_loss_mw, nonzero=True),
        "violations": violations,
    }


def _money(solution: Solution) -> dict[str, Any]:
    prices = solution.prices
    case = solution.outcome.period.grid.case
    quotes = {rule: quote(solution) for rule, quote in rules_for(solution.outcome.period.grid.settings).items()}
    settlement = {}
    for rule, quote in quotes.items():
        surplus = surplus_of(solution, quote)
        settlement[rule] = {
            "merchandising_surplus": surplus.merchandising,
            "lost_opportunity_cost": float(surplus.lost_opportunity.sum()),
            "own_outage_charge": 0.0 - float(quote.own_outage @ solution.outcome.plan.dispatch_mw),
            "phase_shift_rent": surplus.phase_shift_rent,
            "transfer_rent": surplus.transfer_rent,
        }
    parts = {"energy": prices.energy, "congestion": prices.congestion, "security": prices.security, "loss": prices.loss}
    by_unit = {"own_outage": prices.own_outage, "reserve_up": prices.reserve_up, "reserve_down": prices.reserve_down}
    return {
        "prices": {rule: _named(case.buses, quote.bus) for rule, quote in quotes.items()},
        "price_parts": {part: _named(case.buses, values) for part, values in parts.items()},
        "unit_prices": {part: _named(case.units.names, values) for part, values in by_unit.items()},
        "settlement": settlement,
    }


def _risk(solution: Solution) -> dict[str, Any]:
    period = solution.outcome.period
    plan = solution.outcome.plan
    risk = solution.prices.risk
    if period.samples is None or risk is None:
        return {}
    sites = period.samples.sites
    units = period.grid.case.units.names
    found: dict[str, Any] = {
        "forecast_mw": _named(sites.names, plan.dispatch_mw[sites.unit]),
        "uncertainty_charges": _named(sites.names, risk.site_usd_per_h),
    }
    if plan.policy is None:
        return found
    margin_mw = solution.cvar_margin_mw
    shares = plan.policy @ period.exposure.mix
    return found | {
        "nu": found["uncertainty_charges"],
        "policy": {unit: _named(sites.names, row) for unit, row in zip(units, shares, strict=True) if row.any()},
        "policy_payments": _named(units, risk.policy_usd_per_h),
        "revenue_adequacy": {
            "condition_holds": not margin_mw < 0,
            "margin_mw": None if np.isnan(margin_mw) else margin_mw,
        },
    }
