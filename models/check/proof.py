"""Proves a run: its dispatch is feasible and optimal, any shortage is forced, and its ELMP has an optimum behind it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from ...data.arrays import Bools, Floats, Ints
from ...data.case import ReserveProduct
from .bound import Bounded, bound_cost, bound_imbalance
from .certificate import Certificate, read_certificates
from .decisions import Decisions
from .faults import Faults
from .inputs.conditions import Conditions, take_rows
from .lagrangian import Lagrangian
from .opening import States, follow_states
from .pricing import MarginalPrices, Reference, marginal_prices
from .system.forecast_risk import Policy
from .system.losses import check_losses
from .system.outcome import Outcome
from .units.commitment import commitment_bounds, fast_starts_to_relax
from .units.instructions import read_instructions
from .units.offers_and_reserves import shortage_curve
from .units.statement import Statement

# The cost and its bound meet if they differ by no more than these together.
GAP_USD_PER_H = 0.005  # for each interval
GAP_SHARE = 1e-7  # of the cost


@dataclass(frozen=True)
class Claims:
    """What a result says beside its numbers. Arrays are by horizon."""

    stated_gap: Floats  # of one that stopped at a time limit; 0 for any other
    has_exact_losses: Bools


@dataclass(frozen=True)
class Costs:
    """By row, in $/h; but `by_unit` is each unit's cost of energy."""

    by_unit: Floats
    energy: Floats
    reserve: Floats
    risk: Floats
    penalty: Floats

    @property
    def total(self) -> Floats:
        return self.energy + self.reserve + self.risk + self.penalty


@dataclass(frozen=True)
class Proof:
    """What the checker has worked out of a run, to compare with all that it publishes."""

    dispatch: Bounded
    states: States  # before each binding row, and after the last
    costs: Costs
    reference: Reference
    prices: MarginalPrices
    elmp: MarginalPrices  # the same where there is no commitment to relax
    gap_usd_per_h: Floats  # by horizon
    is_finished: Bools  # by horizon: no solve stopped at a time limit

    @property
    def conditions(self) -> Conditions:
        return self.dispatch.statement.conditions


def prove(
    conditions: Conditions,
    certificates: pl.DataFrame,
    horizon: Ints,
    fill_in: Callable[[Decisions], None],
    claims: Claims,
    faults: Faults,
) -> Proof:
    """`horizon` has the number of each certificate row's. `fill_in` adds the decisions that are published."""
    timeline = conditions.timeline
    certified = read_certificates(certificates, horizon, conditions, faults)
    certificate = certified["dispatch"]
    decisions = Decisions.of(certificate, conditions)
    fill_in(decisions)
    online = decisions.on > 0.5
    faults.differ(decisions.on, 1.0 * online, conditions.case.units.names, "unit {}'s `on`")
    conditions, opening, states = follow_states(conditions, decisions)
    instructions = read_instructions(conditions, certificate, faults)

    statement = Statement(conditions, opening, instructions, decisions, online, Lagrangian(certificate, faults))
    outcome = Outcome(conditions, decisions, online, conditions.response_mw * online, certificate, faults)
    dispatch = bound_cost(statement, outcome, keeps_terms=conditions.given.market is not None)
    if conditions.settings.losses:
        is_exact = claims.has_exact_losses.repeat(timeline.length) & (timeline.step[:, 0] < timeline.binding)
        check_losses(conditions, decisions.loss_mw, outcome.flow_mw, is_exact, faults)
    costs = _costs(dispatch)
    is_finished = _is_finished(conditions, certificate)
    allowed = np.where(is_finished, 0, claims.stated_gap)
    gap_usd_per_h = _require_no_gap(statement, outcome, costs.total, allowed, "the cost exceeds its lower bound")
    _prove_imbalance(dispatch, certified["imbalance"], faults)

    reference = Reference(conditions, online)
    prices = marginal_prices(outcome, dispatch.duals, reference)
    elmp = _prove_elmp(dispatch, prices, certified["elmp"], faults)
    is_finished &= _is_finished(conditions, certified["elmp"])
    return Proof(dispatch, states, costs, reference, prices, elmp, gap_usd_per_h, is_finished)


def _is_finished(conditions: Conditions, certificate: Certificate) -> Bools:
    has_limit = conditions.settings.time_limit_s is not None
    return (conditions.timeline.by_horizon(certificate.dense("unfinished")) == 0) | (not has_limit)


def _costs(bounded: Bounded) -> Costs:
    statement = bounded.statement
    conditions = statement.conditions
    decisions = statement.decisions
    settings = conditions.settings
    by_unit = conditions.offers.cost(decisions.output_mw) * statement.online
    reserve = (conditions.reserve_offer * (decisions.up_mw + decisions.down_mw)).sum(axis=1)
    penalty = settings.violation_price * bounded.outcome.violation_mw
    imbalance_price = np.where(decisions.shortage_mw > 0, settings.shortage_price, settings.price_floor)
    penalty += (decisions.shortage_mw * imbalance_price).sum(axis=1)
    for number, product in enumerate(conditions.products):
        reserve += statement.awards[number].value @ product.offer_usd_per_mwh
        penalty += shortage_curve(conditions, number).cost(statement.reserve_shortage_mw[:, [number]])[:, 0]
    risk = settings.voll * decisions.threshold_mw[:, 0] + bounded.outcome.shedding_usd_per_h
    return Costs(by_unit, by_unit.sum(axis=1), reserve, risk, penalty)


def _require_no_gap(
    statement: Statement, outcome: Outcome, cost_usd_per_h: Floats, stated_gap: Floats | float, what: str
) -> Floats:
    """By horizon: the gap, which may be no more than the share of the cost that is stated."""
    timeline = statement.timeline
    lagrangian = statement.lagrangian
    gap = timeline.by_horizon(lagrangian.gap_usd_per_h())
    size = np.abs(timeline.by_horizon(cost_usd_per_h)).clip(1)
    rounding = GAP_USD_PER_H * timeline.length + GAP_SHARE * size
    for horizon in np.flatnonzero(~((gap >= -rounding) & (gap <= rounding + stated_gap * size)))[:3].tolist():
        rows = slice(horizon * timeline.length, (horizon + 1) * timeline.length)
        row, cause = lagrangian.largest_cause(rows, outcome.network_in_words)
        lagrangian.faults.add(row, f"{what} by {gap[horizon]:.6g} $/h; {cause}")
    return gap


def _horizons_with(conditions: Conditions, by_element: Bools) -> Ints:
    """The rows of every horizon in which any entry is true."""
    timeline = conditions.timeline
    return np.flatnonzero((timeline.by_horizon(np.count_nonzero(by_element, axis=1)) > 0).repeat(timeline.length))


def _prove_imbalance(dispatch: Bounded, certificate: Certificate, faults: Faults) -> None:
    """A shortage or over-generation must be the least that the units' limits allow."""
    whole = dispatch.statement
    decisions = whole.decisions
    rows = _horizons_with(whole.conditions, np.hstack([decisions.shortage_mw, decisions.deficit_mwh]) != 0)
    if not len(rows):
        return
    conditions = whole.conditions.take(rows)
    decisions = take_rows(decisions, rows)
    lagrangian = Lagrangian(certificate.take(rows), faults.of_rows(rows), has_costs=False)
    online = whole.online[rows]
    opening = take_rows(whole.opening, rows)
    statement = Statement(conditions, opening, take_rows(whole.instructions, rows), decisions, online, lagrangian)
    outcome = Outcome(
        conditions, decisions, online, dispatch.outcome.response_mw[rows], lagrangian.certificate, lagrangian.faults
    )
    bound_imbalance(statement, outcome)
    what = "the units' limits do not force this shortage or over-generation: its weighted MW exceed their bound"
    _require_no_gap(statement, outcome, np.abs(decisions.shortage_mw).sum(axis=1), 0, what)


def _prove_elmp(dispatch: Bounded, prices: MarginalPrices, certificate: Certificate, faults: Faults) -> MarginalPrices:
    """The relaxed problem keeps the dispatch's shortage, GDFs and operating point for losses."""
    whole = dispatch.statement
    given = whole.conditions.given
    if given.market == "day_ahead":
        least, most = commitment_bounds(whole.conditions, whole.opening)
        is_relaxed = most & ~least
    else:
        is_relaxed = fast_starts_to_relax(whole.conditions, whole.online) & (given.market is not None)
    rows = _horizons_with(whole.conditions, is_relaxed)
    if "elmp" not in given.rules or not len(rows):
        return prices

    certificate = certificate.take(rows)
    faults = faults.of_rows(rows, ", for ELMP")
    conditions = whole.conditions.take(rows)
    opening = take_rows(whole.opening, rows)
    instructions = take_rows(whole.instructions, rows)
    response_mw = dispatch.outcome.response_mw[rows]
    if given.market == "day_ahead":
        online = conditions.available
        instructions = replace(instructions, pushed=0 * instructions.pushed)
        conditions = _with_policy_as_headroom(conditions, response_mw, certificate.dense("exposed")[:, 0] > 0)
    else:
        online = whole.online[rows]
        opening = replace(opening, mw=np.where(is_relaxed[rows], np.nan, opening.mw))
        ceiling_mw = np.where(conditions.timeline.step == 0, whole.reach_mw[1][rows], instructions.ceiling_mw)
        floor_mw = np.where(is_relaxed[rows], -np.inf, instructions.floor_mw)
        instructions = replace(instructions, ceiling_mw=ceiling_mw, floor_mw=floor_mw)
    decisions = Decisions.of(certificate, conditions)
    faults.differ(decisions.shortage_mw.sum(axis=1), whole.decisions.shortage_mw[rows].sum(axis=1), [], "the shortage")
    decisions = replace(
        decisions, shortage_mw=whole.decisions.shortage_mw[rows], deficit_mwh=whole.decisions.deficit_mwh[rows]
    )
    operating_mw = whole.lagrangian.certificate.dense("loss_point", 0)[rows]
    faults.differ(
        certificate.dense("loss_point", 0), operating_mw, given.case.branches.names, "branch {}'s `loss_point`"
    )
    lagrangian = Lagrangian(certificate, faults)
    relaxation = "commitment" if given.market == "day_ahead" else "fast_starts"
    statement = Statement(conditions, opening, instructions, decisions, online, lagrangian, relaxation)
    outcome = Outcome(conditions, decisions, online, response_mw, certificate, faults)
    relaxed = bound_cost(statement, outcome)
    faults.differ(decisions.on, statement.on.value, statement.names, "unit {}'s `on`")
    allowed = np.where(_is_finished(conditions, certificate), 0, np.inf)
    _require_no_gap(statement, outcome, _costs(relaxed).total, allowed, "the cost exceeds its lower bound")

    own = marginal_prices(outcome, relaxed.duals, Reference(conditions, online))
    elmp = take_rows(prices, np.arange(len(prices.lmp)))
    for name in ("lmp", "energy", "congestion", "loss", "own_congestion", "own_outage", "rents"):
        getattr(elmp, name)[rows] = getattr(own, name)
    return elmp


def _with_policy_as_headroom(conditions: Conditions, response_mw: Floats, is_exposed: Bools) -> Conditions:
    """Under `cvar-ed`, commitment sees a policy as the headroom that it needs in all, except where exposed."""
    if not conditions.has_policy[0]:
        return conditions
    units = conditions.case.units
    needs_mw = np.zeros((len(is_exposed), 2))
    for row in np.flatnonzero(conditions.has_policy).tolist():
        policy = Policy(conditions, row, conditions.available[row], response_mw[row])
        needs_mw[row] = policy.system_need_mw(1), policy.system_need_mw(-1)
    penalty = conditions.settings.violation_price
    products = [ReserveProduct.of("the policy", "policy", sign, np.inf, units.responsive, penalty) for sign in (1, -1)]
    return replace(
        conditions,
        products=[*conditions.products, *products],
        required_mw=np.hstack([conditions.required_mw, needs_mw]),
        sample_set=np.where(is_exposed, conditions.sample_set, -1),
    )
