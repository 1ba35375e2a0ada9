"""The rows that say what was dispatched, and at what risk."""

from collections.abc import Iterator

import numpy as np

from ...models.clearing.solution import Solution
from ...models.network.overloads import TOLERANCE_MW
from .rows import Rows, clean


def quantities(solution: Solution, minutes: int) -> Iterator[Rows]:
    outcome = solution.outcome
    period = solution.outcome.period
    shed = solution.outcome.recourse.shed_mw
    case = period.grid.case
    buses = np.arange(len(period.load_mw))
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
        "loss_mw": period.loss_mw.sum(),
        "reserve_up_mw": outcome.reserve_mw[0].sum(),
        "reserve_down_mw": outcome.reserve_mw[1].sum(),
        "shed_probability": period.probability @ (shed > TOLERANCE_MW),
        "expected_shed_mw": period.probability @ shed,
        "max_shed_mw": shed.max(initial=0),
        "violation_mw": outcome.violation_mw,
    }
    limit_mw = np.concatenate([period.grid.ratings.base_mw, case.links.max_mw])
    branches = case.branches
    links = case.links
    ends = {
        "from_bus": np.append(branches.from_bus, links.from_bus),
        "to_bus": np.append(branches.to_bus, links.to_bus),
    }
    flows = {"mw": clean(np.append(outcome.flow_mw, outcome.plan.link_mw)), "limit_mw": _finite(limit_mw)}
    owners = len(period.online) + buses
    yield "intervals", totals
    yield (
        "loads",
        {"bus": buses, "participant": owners, "mw": period.load_mw, "unserved_mw": period.unserved_mw.clip(0)},
    )
    yield "flows", {"branch": np.arange(len(limit_mw)), **ends, **flows}


def _finite(values: np.ndarray) -> np.ndarray:
    return np.where(np.isinf(values), np.nan, values)


def schedules(solution: Solution, minutes: int) -> Iterator[Rows]:
    outcome = solution.outcome
    period = solution.outcome.period
    plan = solution.outcome.plan
    units = period.grid.case.units
    storage = period.grid.case.storage
    offers = period.offers
    each = np.arange(len(period.online))
    dispatch = {
        **dict.fromkeys(("unit", "participant", "kind"), each),
        "bus": units.bus,
        "mw": clean(plan.dispatch_mw),
        "low_mw": clean(period.low_mw),
        "high_mw": clean(period.high_mw),
        "ramp_mw": _finite(units.ramp_mw_per_min * minutes),
        "shared_ramp_mw": clean(plan.shared_mw(period)),
        "online": period.online,
        "committed": period.online & units.commitment.committable,
        "reserve_up_mw": clean(outcome.reserve_mw[0]),
        "reserve_down_mw": clean(outcome.reserve_mw[1]),
        "cost_usd_per_h": outcome.unit_cost,
        "start_stop_usd": 0.0 if solution.switching_usd is None else solution.switching_usd,
    }
    yield "dispatch", dispatch
    low = period.pmin_mw + plan.held_mw(period, -1)
    high = period.pmax_mw - plan.held_mw(period, 1)
    begin, end = (
        np.clip(mw, low[:, None], high[:, None]) for mw in (offers.edges_mw, offers.edges_mw + offers.width_mw)
    )
    at = np.nonzero((end > begin + 1e-9) & ~np.isin(each, [storage.unit, storage.charge])[:, None])
    yield (
        "offers",
        {
            "unit": at[0],
            "from_mw": clean(begin[at]),
            "to_mw": clean(end[at]),
            "price_usd_per_mwh": offers.price_usd_per_mwh[at],
        },
    )
    yield "stores", {"unit": storage.unit[: len(solution.energy_mwh)], "energy_mwh": clean(solution.energy_mwh)}
    if period.requirements and plan.awards_mw is not None:
        names = np.array([r.name for r in period.requirements])
        (need, unit) = np.nonzero(clean(plan.awards_mw))
        amounts = {
            "mw": np.array([r.mw for r in period.requirements]),
            "shortage_mw": clean(outcome.reserve_shortage_mw),
        }
        yield "requirements", {"reserve": names, **amounts, "price_usd_per_mwh": clean(solution.prices.requirements)}
        yield "awards", {"reserve": names[need], "unit": unit, "mw": clean(plan.awards_mw[need, unit])}


def risks(solution: Solution) -> Iterator[Rows]:
    outcome = solution.outcome
    shed = outcome.recourse.shed_mw
    cut_off = outcome.consequential_loss_mw
    ks = np.flatnonzero((shed > TOLERANCE_MW) | (cut_off > 0))
    lost = {"shed_mw": clean(shed[ks]), "consequential_loss_mw": cut_off[ks]}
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
        unit, factor = np.nonzero(clean(policy))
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
