"""Solutions as the rows of the stored tables."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import polars as pl

from ..data.arrays import Floats
from ..data.schema import KEY, SCHEMA, Tables
from ..models.clearing.prices import SMALLEST_PRICE
from ..models.clearing.solution import Outcome, Solution
from ..models.grid.grid import Grid
from ..models.grid.screen import TOLERANCE_MW
from .quote import surplus_of, uncertainty_charges
from .rules import RULES, rules_for

Rows = tuple[str, dict[str, Any]]  # a table's name, and columns as arrays or single values


def tabulate(solutions: Sequence[Solution], keys: pl.DataFrame, minutes: int) -> Tables:
    """`keys` has the key columns, one row a solution. Elements are gathered by position and named at the end."""
    gathered: dict[str, dict[str, list[Any]]] = defaultdict(lambda: defaultdict(list))
    grids = list(dict.fromkeys(solution.outcome.period.grid for solution in solutions))
    first = dict(zip(grids, np.cumsum([0] + [len(grid.contingencies) for grid in grids]), strict=False))
    for t, solution in enumerate(solutions):
        before = solutions[max(t - 1, 0)].outcome
        for table, columns in (*_quantities(solution.outcome, before, minutes), *_risks(solution), *_prices(solution)):
            if (ks := columns.get("contingency")) is not None:  # each grid has a list of its own
                columns["contingency"] = ks + (ks >= 0) * first[solution.outcome.period.grid]
            count = max(np.size(value) if np.ndim(value) else -1 for value in columns.values())
            for name, value in {"t": t, **columns}.items():
                gathered[table][name].append(value if np.ndim(value) else np.full(abs(count), value))
    labels = _labels(grids)
    if samples := solutions[0].outcome.period.samples:
        labels["site"] = pl.Series(samples.sites.names)
    tables = {
        name: pl.DataFrame(schema=SCHEMA[name].types) for name in ("price_terms", "violations", "scenarios", "policies")
    }
    for table, columns in gathered.items():
        arrays = {name: np.concatenate(parts) for name, parts in columns.items()}
        frame = keys.select(list(KEY))[arrays.pop("t")]
        named = [
            labels[name].gather(values).alias(name) if name in labels else pl.Series(name, values, nan_to_null=True)
            for name, values in arrays.items()
        ]
        tables[table] = SCHEMA[table].conform(frame.with_columns(named))
    return tables


def list_contingencies(solutions: Sequence[Solution], keys: pl.DataFrame) -> pl.DataFrame:
    """The list in the first interval, and in each one in which it changes."""
    parts, before = [], None
    for t, solution in enumerate(solutions):
        period = solution.outcome.period
        rows = [
            (c.name, c.kind, p) for c, p in zip(period.grid.contingencies, period.probability.tolist(), strict=True)
        ]
        if rows != before:
            columns = {name: kind for name, (kind, _) in SCHEMA["contingencies"].own.items()}
            parts.append(keys[t].join(pl.DataFrame(rows, columns, orient="row"), how="cross"))
        before = rows
    return pl.concat(parts)


def _labels(grids: list[Grid]) -> dict[str, pl.Series]:
    """Names by position. Position -1 gives NULL."""
    case = grids[0].case
    names = {
        "bus": case.buses,
        "unit": case.units.names,
        "branch": case.branches.names + case.links.names,
        "contingency": [contingency.name for grid in grids for contingency in grid.contingencies],
        "rule": list(RULES),
    }
    return {column: pl.Series([*values, None], dtype=pl.String) for column, values in names.items()}


def _quantities(outcome: Outcome, before: Outcome, minutes: int) -> Iterator[Rows]:
    period, plan, case = outcome.period, outcome.plan, outcome.period.grid.case
    shed, data, was_on = outcome.recourse.shed_mw, case.units.commitment, before.period.online
    totals = {
        "minutes": minutes,
        "objective_usd_per_h": outcome.objective,
        "energy_cost_usd_per_h": outcome.energy_cost,
        "reserve_cost_usd_per_h": outcome.reserve_cost,
        "risk_cost_usd_per_h": outcome.risk_cost,
        "penalty_usd_per_h": outcome.penalty_cost,
        "load_mw": period.load_mw.sum(),
        "shortage_mw": outcome.shortage_mw,
        "overgeneration_mw": outcome.overgeneration_mw,
        "reserve_up_mw": outcome.reserve_mw[0].sum(),
        "reserve_down_mw": outcome.reserve_mw[1].sum(),
        "shed_probability": period.probability @ (shed > TOLERANCE_MW),
        "expected_shed_mw": period.probability @ shed,
        "max_shed_mw": shed.max(initial=0),
        "violation_mw": outcome.violation_mw,
    }
    dispatch = {
        "unit": np.arange(len(period.online)),
        "bus": case.units.bus,
        "mw": _clean(plan.dispatch_mw),
        "online": period.online,
        "committed": period.online & data.committable,
        "reserve_up_mw": _clean(outcome.reserve_mw[0]),
        "reserve_down_mw": _clean(outcome.reserve_mw[1]),
        "cost_usd_per_h": outcome.unit_cost,
        "start_stop_usd": data.startup_usd * (period.online & ~was_on) + data.shutdown_usd * (was_on & ~period.online),
    }
    limit_mw = np.concatenate([period.grid.limits.base_mw, case.links.max_mw])
    flow_mw, limit_mw = _clean(np.append(outcome.flow_mw, plan.link_mw)), np.where(np.isinf(limit_mw), np.nan, limit_mw)
    yield "intervals", totals
    yield "dispatch", dispatch
    yield "loads", {"bus": np.arange(len(case.buses)), "mw": period.load_mw, "unserved_mw": period.unserved_mw.clip(0)}
    yield "flows", {"branch": np.arange(len(flow_mw)), "mw": flow_mw, "limit_mw": limit_mw}


def _risks(solution: Solution) -> Iterator[Rows]:
    outcome = solution.outcome
    shed, cut_off = outcome.recourse.shed_mw, outcome.consequential_loss_mw
    ks = np.flatnonzero((shed > TOLERANCE_MW) | (cut_off > 0))
    lost = {"shed_mw": _clean(shed[ks]), "consequential_loss_mw": cut_off[ks]}
    yield "risks", {"contingency": ks, "probability": outcome.period.probability[ks], **lost}
    if samples := outcome.period.samples:
        n, site = np.nonzero(samples.error_mw)
        yield (
            "scenarios",
            {
                "sample": samples.numbers[n],
                "weight": samples.weights[n],
                "site": site,
                "error_mw": samples.error_mw[n, site],
            },
        )
    if (policy := outcome.plan.policy) is not None:
        unit, factor = np.nonzero(_clean(policy))
        yield (
            "policies",
            {"unit": unit, "source": np.array(outcome.period.exposure.names)[factor], "share": policy[unit, factor]},
        )
    for found in outcome.violations:
        yield (
            "violations",
            {
                "contingency": found.contingency,
                "stage": found.stage,
                "branch": found.line,
                "unit": found.unit,
                "mw": found.mw,
            },
        )


def _prices(solution: Solution) -> Iterator[Rows]:
    prices, margin_mw = solution.prices, solution.cvar_margin_mw
    for term in prices.terms:
        buses = np.flatnonzero(np.abs(term.usd_per_mwh) > SMALLEST_PRICE)
        place = {"contingency": term.contingency, "stage": term.stage, "branch": term.line, "bus": buses}
        yield "price_terms", {**place, "shadow_usd_per_mwh": term.shadow_price, "usd_per_mwh": term.usd_per_mwh[buses]}
    for name, make_quote in rules_for(solution.outcome.period.grid.settings).items():
        rule, quote = list(RULES).index(name), make_quote(solution)
        surplus, charges = surplus_of(solution, quote), uncertainty_charges(solution, quote)
        at_buses = {
            "price_usd_per_mwh": _clean(quote.bus),
            "energy_usd_per_mwh": _clean(prices.energy),
            "congestion_usd_per_mwh": _clean(prices.congestion),
            "security_usd_per_mwh": _clean(quote.bus - prices.energy - prices.congestion),
            "uncertainty_usd_per_h": _clean(charges[1]),
        }
        at_units = {
            "energy_usd_per_mwh": _clean(quote.unit_energy),
            "own_outage_usd_per_mwh": _clean(quote.own_outage),
            "reserve_up_usd_per_mwh": _clean(prices.reserve_up),
            "reserve_down_usd_per_mwh": _clean(prices.reserve_down),
            "lost_opportunity_usd_per_h": _clean(surplus.lost_opportunity),
            "policy_usd_per_h": 0.0 if quote.policy is None else _clean(quote.policy),
            "uncertainty_usd_per_h": _clean(charges[0]),
        }
        adequacy = {
            "merchandising_surplus_usd_per_h": surplus.merchandising,
            "lost_opportunity_usd_per_h": surplus.lost_opportunity.sum(),
            "phase_shift_rent_usd_per_h": surplus.phase_shift_rent,
            "transfer_rent_usd_per_h": surplus.transfer_rent,
            "cvar_margin_mw": margin_mw,
        }
        yield "prices", {"rule": rule, "bus": np.arange(len(quote.bus)), **at_buses}
        yield "unit_prices", {"rule": rule, "unit": np.arange(len(quote.unit_energy)), **at_units}
        yield "adequacy", {"rule": rule, **adequacy}


def _clean(values: Floats) -> Floats:
    """Without the solver's dust, and without negative zero."""
    return np.round(values, 9) + 0.0
