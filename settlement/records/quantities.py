"""The rows that say what was dispatched, and at what risk."""

from collections.abc import Iterator

import numpy as np

from ...data.arrays import Bools, as_published
from ...data.case import Offers
from ...models.intervals.horizon import DOWN, UP
from ...models.markets.solution import Solution
from ...models.network.overloads import TOLERANCE_MW
from ...models.parts.interfaces import interface_flows_mw
from ...models.parts.storage import storage_units
from .rows import Rows, null_if_unlimited, place_of


def quantity_rows(solution: Solution) -> Iterator[Rows]:
    """Every row of one interval that holds no energy price."""
    yield _totals(solution)
    yield _loads(solution)
    yield _flows(solution)
    if solution.grid.case.interfaces.names:
        yield _interface_flows(solution)
    yield _dispatch(solution)
    yield Rows("offers", _segments(solution, solution.interval.offers, solution.interval.online))
    yield from _conduct(solution)
    yield _stores(solution)
    yield _risks(solution)
    yield from _fixed_reserves(solution)
    yield from _forecast_risk(solution)
    for limit, mw in solution.outcome.violations:
        yield Rows("violations", {**place_of(limit), "unit": limit.unit, "mw": mw})


def look_ahead_rows(solution: Solution) -> Iterator[Rows]:
    """What real time needs of an interval after midnight."""
    storage = solution.grid.case.storage
    schedule = _dispatch(solution).columns
    energy_mwh = np.full(len(solution.interval.online), np.nan)
    energy_mwh[storage.unit] = as_published(solution.dispatch.energy_mwh)
    value = np.full(len(energy_mwh), np.nan)
    value[storage.unit] = as_published(solution.prices.stored_energy)
    kept = {
        name: schedule[name] for name in ("unit", "mw", "low_mw", "high_mw", "online", "available", "lmp_usd_per_mwh")
    }
    yield Rows("look_ahead", {**kept, "energy_mwh": energy_mwh, "value_usd_per_mwh": value})


def _totals(solution: Solution) -> Rows:
    outcome = solution.outcome
    interval = solution.interval
    shed_mw = outcome.recourse.shed_mw
    totals = {
        "minutes": interval.minutes,
        "objective_usd_per_h": outcome.objective,
        "energy_cost_usd_per_h": outcome.energy_cost,
        "reserve_cost_usd_per_h": outcome.reserve_cost,
        "risk_cost_usd_per_h": outcome.risk_cost,
        "penalty_usd_per_h": outcome.penalty_cost,
        "load_mw": interval.load_mw.sum(),
        "shortage_mw": outcome.shortage_mw,
        "overgeneration_mw": outcome.overgeneration_mw,
        "loss_mw": as_published(solution.dispatch.loss_mw.sum()),
        "reserve_up_mw": outcome.reserve_mw[UP].sum(),
        "reserve_down_mw": outcome.reserve_mw[DOWN].sum(),
        "shed_probability": interval.probability @ (shed_mw > TOLERANCE_MW),
        "expected_shed_mw": interval.probability @ shed_mw,
        "max_shed_mw": shed_mw.max(initial=0),
        "violation_mw": outcome.violation_mw,
    }
    return Rows("intervals", totals)


def _loads(solution: Solution) -> Rows:
    interval = solution.interval
    buses = np.arange(len(interval.load_mw))
    payers = len(interval.online) + buses  # participants are listed by unit, and then by bus
    unserved_mw = as_published(interval.unserved_mw.clip(0))
    return Rows("loads", {"bus": buses, "participant": payers, "mw": interval.load_mw, "unserved_mw": unserved_mw})


def _flows(solution: Solution) -> Rows:
    branches = solution.grid.case.branches
    links = solution.grid.case.links
    flows = {
        "branch": np.arange(len(branches.names) + len(links.names)),
        "from_bus": np.concatenate([branches.from_bus, links.from_bus]),
        "to_bus": np.concatenate([branches.to_bus, links.to_bus]),
        "mw": as_published(np.concatenate([solution.outcome.point.flow_mw, solution.dispatch.link_mw])),
        "limit_mw": null_if_unlimited(np.concatenate([solution.grid.ratings.base_mw, links.max_mw])),
    }
    return Rows("flows", flows)


def _interface_flows(solution: Solution) -> Rows:
    interval = solution.interval
    flows = {
        "interface": np.arange(len(interval.interface_max_mw)),
        "mw": as_published(interface_flows_mw(solution.outcome.point)),
        "min_mw": null_if_unlimited(interval.interface_min_mw),
        "max_mw": null_if_unlimited(interval.interface_max_mw),
    }
    return Rows("interface_flows", flows)


def _dispatch(solution: Solution) -> Rows:
    interval = solution.interval
    units = solution.grid.case.units
    positions = np.arange(len(units.names))
    dispatch = {
        "unit": positions,
        "participant": positions,
        "kind": positions,
        "bus": units.bus,
        "mw": as_published(solution.dispatch.output_mw),
        "low_mw": as_published(solution.reach.low_mw),
        "high_mw": as_published(solution.reach.high_mw),
        "ramp_mw": null_if_unlimited(units.ramp_mw_per_min * interval.minutes),
        "shared_ramp_mw": as_published(solution.shared_ramp_mw),
        "online": interval.online,
        "committed": interval.online & units.commitment.committable,
        "reserve_up_mw": as_published(solution.outcome.reserve_mw[UP]),
        "reserve_down_mw": as_published(solution.outcome.reserve_mw[DOWN]),
        "cost_usd_per_h": solution.outcome.unit_cost,
        "start_stop_usd": 0.0 if solution.switching_usd is None else solution.switching_usd,
        "available": interval.available,
        "min_mw": interval.pmin_mw,
        "max_mw": interval.pmax_mw,
        "reserve_offer_usd_per_mwh": interval.reserve_offer,
        "lmp_usd_per_mwh": as_published(solution.unit_lmp),
    }
    return Rows("dispatch", dispatch)


def _conduct(solution: Solution) -> Iterator[Rows]:
    conduct = solution.conduct
    scheduled = solution.scheduled
    if conduct is None or scheduled is None:
        return
    interval = solution.interval
    committed = conduct.committed_offers
    is_committed = (interval.online | scheduled.online) & solution.grid.case.units.commitment.committable
    units = np.flatnonzero(is_committed | (conduct.hindrance != "") | (conduct.committed_switching_usd != 0))
    by_unit = {
        "hindrance": conduct.hindrance,
        "schedule_cost_usd_per_h": interval.offers.cost_usd_per_h(scheduled.mw) * scheduled.online,
        "committed_cost_usd_per_h": committed.cost_usd_per_h(solution.dispatch.output_mw) * interval.online,
        "committed_schedule_cost_usd_per_h": committed.cost_usd_per_h(scheduled.mw) * scheduled.online,
        "committed_start_stop_usd": conduct.committed_switching_usd,
        "committed_reserve_offer_usd_per_mwh": interval.reserve_offer_on(committed),
    }
    yield Rows("conduct", {"unit": units, **{name: values[units] for name, values in by_unit.items()}})
    if committed is not interval.offers:
        has_changed = committed.differ_from(interval.offers)
        yield Rows("committed_offers", _segments(solution, committed, interval.online & has_changed))


def _segments(solution: Solution, offers: Offers, units: Bools) -> dict[str, np.ndarray]:
    interval = solution.interval
    low_mw = (interval.pmin_mw + solution.dispatch.held_mw(interval, DOWN))[:, None]
    high_mw = (interval.pmax_mw - solution.dispatch.held_mw(interval, UP))[:, None]
    from_mw = np.clip(offers.edges_mw, low_mw, high_mw)
    to_mw = np.clip(offers.edges_mw + offers.width_mw, low_mw, high_mw)
    is_offering = units & ~storage_units(solution.grid.case)
    is_listed = (to_mw > from_mw + 1e-9) & is_offering[:, None]
    return {
        "unit": np.nonzero(is_listed)[0],
        "from_mw": as_published(from_mw[is_listed]),
        "to_mw": as_published(to_mw[is_listed]),
        "price_usd_per_mwh": offers.price_usd_per_mwh[is_listed],
    }


def _stores(solution: Solution) -> Rows:
    stores = {
        "unit": solution.grid.case.storage.unit,
        "energy_mwh": as_published(solution.dispatch.energy_mwh),
        "value_usd_per_mwh": as_published(solution.prices.stored_energy),
    }
    return Rows("stores", stores)


def _fixed_reserves(solution: Solution) -> Iterator[Rows]:
    requirements = solution.interval.requirements
    if not requirements:
        return
    names = np.array([requirement.product.name for requirement in requirements])
    price = np.minimum(solution.prices.requirements, solution.grid.settings.shortage_price)
    totals = {
        "reserve": names,
        "mw": np.array([requirement.mw for requirement in requirements]),
        "shortage_mw": as_published(solution.outcome.reserve_shortage_mw),
        "price_usd_per_mwh": as_published(price),
        "clipped_usd_per_mwh": as_published(price - solution.prices.requirements),
    }
    yield Rows("requirements", totals)
    awards_mw = as_published(solution.dispatch.awards_mw)
    offers = np.array([requirement.product.offer_usd_per_mwh for requirement in requirements])
    number, unit = np.nonzero(awards_mw)
    directions = np.array(["up" if requirement.product.sign == UP else "down" for requirement in requirements])
    awards = {"mw": awards_mw[number, unit], "offer_usd_per_mwh": offers[number, unit], "direction": directions[number]}
    yield Rows("awards", {"reserve": names[number], "unit": unit, **awards})


def _risks(solution: Solution) -> Rows:
    shed_mw = solution.outcome.recourse.shed_mw
    cut_off_mw = solution.outcome.consequential_loss_mw
    ks = np.flatnonzero((shed_mw > TOLERANCE_MW) | (cut_off_mw > 0))
    risks = {
        "contingency": ks,
        "probability": solution.interval.probability[ks],
        "shed_mw": as_published(shed_mw[ks]),
        "consequential_loss_mw": cut_off_mw[ks],
    }
    return Rows("risks", risks)


def _forecast_risk(solution: Solution) -> Iterator[Rows]:
    if samples := solution.interval.samples:
        sample, site = np.nonzero(samples.error_mw)
        scenarios = {"sample": samples.numbers[sample], "weight": samples.weights[sample], "site": site}
        yield Rows("scenarios", {**scenarios, "error_mw": samples.error_mw[sample, site]})
    policy = solution.dispatch.policy
    if policy is not None:
        unit, factor = np.nonzero(as_published(policy))
        sources = np.array(solution.interval.error_response.names)[factor]
        yield Rows("policies", {"unit": unit, "source": sources, "share": policy[unit, factor]})
