"""Compares the tables that say what was dispatched, and at what risk, with the checker's own figures."""

import numpy as np
import polars as pl

from ....data.arrays import Bools, Floats
from ....data.clock import MINUTES_PER_HOUR
from ....data.schema import LOAD_PREFIX
from ....data.units import CHARGING
from ..certificate import numbers_of, positions
from ..decisions import Decisions
from ..faults import ROUNDING
from ..inputs.conditions import Conditions, take_rows
from ..inputs.offers import Curves
from ..opening import States
from ..proof import Proof
from ..rules import storage_units
from .limit_keys import LimitKeys
from .rows import Published, Rows, null_if_unlimited
from .totals import interval_totals, penalty_usd_per_h, shed_probability_range

PROBABILITY_ROUNDING = 1e-12


def read_decisions(published: Published, conditions: Conditions, decisions: Decisions) -> None:
    """Fill in the binding rows."""
    case = conditions.case
    rows = conditions.timeline.binding_rows
    dispatch = published.rows("dispatch", unit=case.units.names).require()
    decisions.output_mw[rows] = dispatch.array("mw")
    decisions.on[rows] = dispatch.array("online")
    if conditions.settings.has_recourse:
        decisions.up_mw[rows] = dispatch.array("reserve_up_mw")
        decisions.down_mw[rows] = dispatch.array("reserve_down_mw")
    decisions.link_mw[rows] = _flows(published, conditions).require().array("mw")[:, len(case.branches.names) :]
    decisions.energy_mwh[rows] = published.rows("stores", unit=case.storage.names).require().array("energy_mwh")
    awards_mw = _awards(published, conditions).require(False).array("mw")
    decisions.award_mw[rows] = awards_mw * decisions.on[rows, None]
    decisions.offline_award_mw[rows] = awards_mw * (1 - decisions.on[rows, None])


def compare_quantities(published: Published, proof: Proof) -> None:
    """Every table that holds no price of energy."""
    _compare_totals(published, proof)
    _compare_dispatch(published, proof)
    _compare_network(published, proof)
    _compare_risks(published, proof)
    _compare_forecast_errors(published, proof)
    conditions = proof.conditions
    rows = conditions.timeline.binding_rows
    compare_segments(published, "offers", proof, conditions.offers[rows], proof.dispatch.statement.online[rows])
    if conditions.products:
        offers = [product.offer_usd_per_mwh for product in conditions.products]
        awards = _awards(published, conditions).compare(offer_usd_per_mwh=offers)
        directions = ["up" if product.sign > 0 else "down" for product in conditions.products]
        published.rows("awards", unit=awards.keys["unit"], reserve=awards.keys["reserve"]).compare_names(
            direction=directions
        )


def compare_segments(published: Published, table: str, proof: Proof, offers: Curves, units: Bools) -> None:
    """The table lists these units' offers, within the range that their awards leave. A store has none."""
    conditions = proof.conditions
    statement = proof.dispatch.statement
    rows = conditions.timeline.binding_rows
    low_mw = (conditions.pmin_mw + statement.held[-1].value)[rows, :, None]
    high_mw = (conditions.pmax_mw - statement.held[1].value)[rows, :, None]
    edges_mw = offers.edges.clip(low_mw, high_mw)
    by_unit = published.rows(table, unit=statement.names)
    middle_mw = (numbers_of(by_unit.frame["from_mw"]) + numbers_of(by_unit.frame["to_mw"])) / 2
    segment = (edges_mw.reshape(-1, edges_mw.shape[2])[by_unit.place, 1:-1] <= middle_mw[:, None]).sum(axis=1)
    count = offers.price.shape[2]
    keys = {"unit": statement.names, "segment": [str(number + 1) for number in range(count)]}
    segments = Rows(table, by_unit.frame, keys, offers.price.shape, by_unit.place * count + segment, published.faults)
    is_listed = (units & ~storage_units(statement))[..., None]
    segments.require(is_listed & (np.diff(edges_mw) > ROUNDING), is_listed)
    segments.compare(from_mw=edges_mw[..., :-1], to_mw=edges_mw[..., 1:], price_usd_per_mwh=offers.price)


def switching_usd(before: States, online: Bools, conditions: Conditions, start_usd: Floats, stop_usd: Floats) -> Floats:
    """Each start or stop. `start_usd` has the cost of a hot, a warm and a cold start along its last axis."""
    parameters = conditions.case.units.commitment
    coldness = (before.since_minutes[..., None] >= MINUTES_PER_HOUR * parameters.cools_after_h).sum(axis=-1)
    start_usd = np.take_along_axis(np.broadcast_to(start_usd, (*online.shape, 3)), coldness[..., None], axis=-1)[..., 0]
    cost_usd = start_usd * (online & ~before.online) + stop_usd * (before.online & ~online)
    return cost_usd * (before.known & parameters.committable)


def _flows(published: Published, conditions: Conditions) -> Rows:
    """A link may have a branch's name. Its row is then the second."""
    branches = conditions.case.branches.names
    links = conditions.case.links.names
    rows = published.rows("flows", branch=branches + links)
    if set(links).isdisjoint(branches):
        return rows
    t, position = np.divmod(rows.place, rows.shape[1])
    as_branch = positions(rows.frame["branch"], branches)
    is_first = pl.Series(rows.place).is_first_distinct().to_numpy()
    place = t * rows.shape[1] + np.where(is_first & (as_branch >= 0), as_branch, position)
    return Rows("flows", rows.frame, rows.keys, rows.shape, place, rows.faults)


def _awards(published: Published, conditions: Conditions) -> Rows:
    products = [product.name for product in conditions.products]
    return published.rows("awards", reserve=products, unit=conditions.case.units.names)


def _participants(conditions: Conditions, resources: list[str]) -> list[str]:
    return [conditions.case.commerce.owners.get(name, name) for name in resources]


def _compare_totals(published: Published, proof: Proof) -> None:
    rows = proof.conditions.timeline.binding_rows
    totals = {name: values[rows] for name, values in interval_totals(proof).items()}
    intervals = published.rows("intervals").require().compare(minutes=proof.conditions.timeline.minutes, **totals)
    penalty = penalty_usd_per_h(proof, intervals.array("violation_mw"), rows)
    objective = proof.costs.total[rows] - proof.costs.penalty[rows] + penalty
    intervals.compare(penalty_usd_per_h=penalty, objective_usd_per_h=objective)
    least, most = (each[rows] for each in shed_probability_range(proof))
    intervals.compare(PROBABILITY_ROUNDING, shed_probability=intervals.array("shed_probability").clip(least, most))


def _compare_dispatch(published: Published, proof: Proof) -> None:
    conditions = proof.conditions
    statement = proof.dispatch.statement
    units = conditions.case.units
    parameters = units.commitment
    rows = conditions.timeline.binding_rows
    before = take_rows(proof.states, np.arange(len(rows)))
    dispatch = published.rows("dispatch", unit=units.names)
    dispatch.compare_names(
        participant=_participants(conditions, [name.removesuffix(CHARGING) for name in units.names]),
        kind=units.kinds,
        bus=[conditions.case.buses[bus] for bus in units.bus],
    )
    dispatch.compare(
        low_mw=statement.reach_mw[0][rows],
        high_mw=statement.reach_mw[1][rows],
        ramp_mw=null_if_unlimited(units.ramp_mw_per_min * conditions.timeline.minutes),
        shared_ramp_mw=statement.held[1].value[rows] * statement.shares_ramp,
        committed=statement.online[rows] & parameters.committable,
        reserve_up_mw=proof.dispatch.outcome.reserve_mw[1][rows],
        reserve_down_mw=proof.dispatch.outcome.reserve_mw[-1][rows],
        cost_usd_per_h=proof.costs.by_unit[rows],
        start_stop_usd=switching_usd(
            before, statement.online[rows], conditions, parameters.startup_usd, parameters.shutdown_usd
        ),
        available=conditions.available[rows],
        min_mw=conditions.pmin_mw[rows],
        max_mw=conditions.pmax_mw[rows],
        reserve_offer_usd_per_mwh=conditions.reserve_offer[rows],
    )


def _compare_network(published: Published, proof: Proof) -> None:
    conditions = proof.conditions
    case = conditions.case
    outcome = proof.dispatch.outcome
    rows = conditions.timeline.binding_rows
    loads = published.rows("loads", bus=case.buses).require()
    loads.compare(mw=conditions.load_mw[rows], unserved_mw=outcome.unserved_mw[rows].clip(0))
    loads.compare_names(participant=_participants(conditions, [LOAD_PREFIX + bus for bus in case.buses]))

    limits_mw = np.array([np.append(each.rating_mw[0], case.links.max_mw) for each in conditions.topologies])
    flows = _flows(published, conditions).compare(
        mw=np.hstack([outcome.flow_mw, outcome.decisions.link_mw])[rows],
        limit_mw=null_if_unlimited(limits_mw)[conditions.topology[rows]],
    )
    flows.compare_names(
        from_bus=[case.buses[bus] for bus in np.append(case.branches.from_bus, case.links.from_bus)],
        to_bus=[case.buses[bus] for bus in np.append(case.branches.to_bus, case.links.to_bus)],
    )
    published.rows("interface_flows", interface=case.interfaces.names).require().compare(
        mw=outcome.interface_mw[rows],
        min_mw=null_if_unlimited(conditions.interface_min_mw[rows]),
        max_mw=null_if_unlimited(conditions.interface_max_mw[rows]),
    )

    keys = LimitKeys(conditions)
    found = outcome.violations
    is_binding = np.isin(found.row, rows)
    own_keys = keys.of(np.searchsorted(rows, found.row[is_binding]), *(each[is_binding] for each in found[1:-1]))
    stated_keys = keys.of_rows(published.intervals_of("violations"), published.tables["violations"], "violations")
    published.compare_sums("violations", "mw", stated_keys, own_keys, found.mw[is_binding], keys.describe)


def _compare_risks(published: Published, proof: Proof) -> None:
    conditions = proof.conditions
    outcome = proof.dispatch.outcome
    rows = conditions.timeline.binding_rows
    names = conditions.contingencies.names
    probability = conditions.probability[rows]
    is_listed = ~np.isnan(probability)
    costs_load = (outcome.shed_mw[rows] > ROUNDING) | (outcome.cut_off_mw[rows] > ROUNDING)
    risks = published.rows("risks", contingency=names).require(costs_load, is_listed)
    risks.compare(shed_mw=outcome.shed_mw[rows], consequential_loss_mw=outcome.cut_off_mw[rows])
    risks.compare(PROBABILITY_ROUNDING, probability=probability)
    if conditions.given.market != "day_ahead":
        return

    # The list is given for the first interval, and again for each in which it differs.
    listed = published.rows("contingencies", contingency=names)
    has_list = np.bincount(listed.place // len(names), minlength=len(rows)) > 0
    as_before = np.isclose(probability[1:], probability[:-1], rtol=1e-9, atol=0, equal_nan=True).all(axis=1)
    needs_list = has_list | np.append(True, ~as_before)
    listed.require(is_listed & needs_list[:, None], is_listed).compare(PROBABILITY_ROUNDING, probability=probability)
    kinds = ["branch", "islanding", "unit", "listed", "forecast"]
    by_topology = [
        [kinds.index(kind) for kind in conditions.contingencies.kinds(each)] for each in conditions.topologies
    ]
    listed.compare_kinds("kind", kinds, np.array(by_topology)[conditions.topology[rows]])


def _compare_forecast_errors(published: Published, proof: Proof) -> None:
    conditions = proof.conditions
    samples = conditions.given.samples
    units = conditions.case.units.names
    sites = samples[0].sites.names if samples else []
    count = max((len(each.weights) for each in samples), default=0)
    error_mw = np.zeros((len(published.start_minutes), len(sites), count))
    weight = np.zeros((len(error_mw), 1, count))
    by_site = published.rows("scenarios", site=sites)
    t = by_site.place // max(len(sites), 1)
    number = numbers_of(by_site.frame["sample"])
    position = np.zeros(len(t), dtype=np.intp)
    for own, (each, first, end) in enumerate(zip(samples, *_stretches(t, len(samples)), strict=True)):
        error_mw[own, :, : len(each.weights)] = each.error_mw.T
        weight[own, 0, : len(each.weights)] = each.weights
        order = np.argsort(each.numbers)
        position[first:end] = order[np.searchsorted(each.numbers[order], number[first:end]).clip(max=len(order) - 1)]
        if (each.numbers[position[first:end]] != number[first:end]).any():
            published.faults.add(own, "`scenarios` has a sample that was not drawn")
    keys = {"site": sites, "scenario": [str(each + 1) for each in range(count)]}
    scenarios = Rows("scenarios", by_site.frame, keys, error_mw.shape, by_site.place * count + position, by_site.faults)
    scenarios.require(error_mw != 0).compare(error_mw=error_mw).compare(PROBABILITY_ROUNDING, weight=weight)

    policies = proof.dispatch.outcome.policies
    sources = list(dict.fromkeys(source for policy in policies.values() for source in policy.sources))
    shares = np.zeros((len(error_mw), len(units), len(sources)))
    for row, policy in policies.items():
        own = int(np.searchsorted(conditions.timeline.binding_rows, row))
        np.add.at(shares[own].T, [sources.index(source) for source in policy.sources], policy.shares.T)
    stated = published.rows("policies", unit=units, source=sources)
    stated.require(np.abs(shares) > ROUNDING / 100).compare(ROUNDING / 100, share=shares)


def _stretches(t: np.ndarray, intervals: int) -> tuple[np.ndarray, np.ndarray]:
    """Where each interval's rows begin and end, in a table that is in order of time."""
    return np.searchsorted(t, np.arange(intervals)), np.searchsorted(t, np.arange(intervals), "right")
