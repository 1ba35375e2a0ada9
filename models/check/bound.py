"""The gap between one problem's reported cost and the lower bound that its duals prove."""

from dataclasses import dataclass

import numpy as np

from ...data.arrays import Floats, sum_by
from .certificate import Certificate
from .faults import Faults
from .inputs.offers import Curves
from .lagrangian import Expression
from .pricing import reference_weights
from .system.duals import DUST, NetworkDuals
from .system.forecast_risk import Policy
from .system.losses import tangent_mw
from .system.outcome import Outcome
from .units.commitment import state_commitment
from .units.offers_and_reserves import state_fixed_reserves, state_offers, state_reserves
from .units.ramping import state_ramping
from .units.statement import Statement
from .units.storage import state_storage

# How the least imbalance is chosen, against a MW of shortage of an island's own load.
OVERGENERATION_WEIGHT = 0.5
EXPORT_SHORTAGE_WEIGHT = 2
ENERGY_DEFICIT_WEIGHT = 20


@dataclass(frozen=True)
class Bounded:
    """A problem that has been checked for feasibility, and priced by its duals."""

    statement: Statement
    outcome: Outcome
    duals: NetworkDuals
    policy_usd_per_h: Floats  # by unit: what its shares of forecast errors are worth


def state_units(statement: Statement, deficit: Expression | None = None) -> None:
    """Every rule on units and stores."""
    state_commitment(statement)
    state_offers(statement)
    state_fixed_reserves(statement)
    state_reserves(statement)
    state_ramping(statement)
    state_storage(statement, deficit or Expression(statement.decisions.deficit_mwh))


def bound_cost(statement: Statement, outcome: Outcome, keeps_terms: bool = False) -> Bounded:
    """The whole problem, with every contingency."""
    lagrangian = statement.lagrangian
    conditions = statement.conditions
    state_units(statement)
    outcome.secure()
    duals = NetworkDuals(conditions, outcome, lagrangian.certificate, lagrangian.faults, keeps_terms)
    duals.add_limits()
    policy_usd_per_h = _add_policies(statement, outcome, duals)
    _add_network(statement, outcome, duals)

    settings = conditions.settings
    most_mw = np.maximum(outcome.served_mw.clip(0).sum(axis=1, keepdims=True) * settings.sheds, 0)
    threshold = lagrangian.variable(
        "the CVaR threshold", [""], statement.decisions.threshold_mw, 0, most_mw, settings.voll
    )
    lagrangian.slack_usd -= lagrangian.charge(threshold, -duals.threshold_worth)
    for sign, reserve in statement.reserve.items():
        lagrangian.slack_usd -= lagrangian.charge(reserve, -duals.reserve_worth[sign])
    lagrangian.slack_usd += settings.violation_price * outcome.violation_mw + outcome.shedding_usd_per_h
    return Bounded(statement, outcome, duals, policy_usd_per_h)


def bound_imbalance(statement: Statement, outcome: Outcome) -> None:
    """The problem in which only shortage and over-generation cost, sooner more than later. No line counts."""
    lagrangian = statement.lagrangian
    conditions = statement.conditions
    decisions = statement.decisions
    islands = conditions.islands
    urgency = 1 + 1 / (1 + statement.timeline.step)
    size_mw = (np.abs(conditions.pmin_mw) + np.abs(conditions.pmax_mw)).sum() + np.abs(conditions.load_mw).sum()
    size_mw += np.abs(decisions.link_mw).sum() + conditions.case.storage.start_mwh.sum()  # more than any can be

    deficit = lagrangian.variable(
        "store {}'s deficit", conditions.case.storage.names, decisions.deficit_mwh, 0, size_mw
    )
    lagrangian.charge(deficit, ENERGY_DEFICIT_WEIGHT * urgency / statement.timeline.hours)
    state_units(statement, deficit)
    duals = NetworkDuals(conditions, outcome, lagrangian.certificate, lagrangian.faults, keeps_terms=False)
    _add_network(statement, outcome, duals)

    most_mw = size_mw * islands.exists
    edges_mw = np.stack([-most_mw, 0 * most_mw, islands.total(conditions.load_mw.clip(0)), most_mw], axis=-1)
    price = urgency[..., None] * [-OVERGENERATION_WEIGHT, 1, EXPORT_SHORTAGE_WEIGHT] + 0 * most_mw[..., None]
    names = [f"island {number + 1}" for number in range(islands.most)]
    shortage = lagrangian.variable("the shortage in {}", names, decisions.shortage_mw, -most_mw, most_mw)
    lagrangian.variables[-1].curve = Curves(edges_mw, price, 0 * most_mw)
    lagrangian.charge(shortage, -islands.total(duals.lmp * islands.load_shares))


def _add_network(statement: Statement, outcome: Outcome, duals: NetworkDuals) -> None:
    """Replace the balance and the limits by their prices."""
    lagrangian = statement.lagrangian
    links = statement.conditions.case.links
    duals.add_losses()
    duals.add_balance()
    transfers = lagrangian.variable(
        "link {}'s transfer", links.names, outcome.decisions.link_mw, links.min_mw, links.max_mw
    )
    priced_usd = duals.constant_usd + (duals.lmp * outcome.withdrawal_mw).sum(axis=1)
    priced_usd += lagrangian.charge(statement.output, -duals.unit_price) + lagrangian.charge(
        transfers, -duals.link_price
    )
    lagrangian.slack_usd -= priced_usd
    _add_losses(statement, outcome, duals)


def _add_losses(statement: Statement, outcome: Outcome, duals: NetworkDuals) -> None:
    """Losses are their tangent at the operating point. What an earlier tangent adds to that is charged for."""
    lagrangian = statement.lagrangian
    conditions = statement.conditions
    certificate = lagrangian.certificate
    islands = conditions.islands
    loss_mw = outcome.decisions.loss_mw
    names = [f"island {number + 1}" for number in range(islands.most)]
    if not conditions.settings.losses:
        lagrangian.faults.beyond(np.abs(loss_mw), names, "{} has losses, though they are off,")
        return
    off_mw = np.abs(tangent_mw(conditions, certificate.dense("loss_point", 0), outcome.flow_mw) - loss_mw)
    lagrangian.faults.beyond(off_mw, names, "the losses of {} differ from those of its operating point")
    price = islands.at_first_buses(certificate.dense("loss_price")) * lagrangian.has_costs
    unspent = price.copy()
    underestimate_mw = np.zeros(loss_mw.shape)
    for number in np.setdiff1d(certificate["loss_tangent"].number, [0]).tolist():
        dual = islands.at_first_buses(certificate.dense("loss_tangent", number))
        earlier_mw = tangent_mw(conditions, certificate.dense("loss_point", number), outcome.flow_mw)
        underestimate_mw = np.maximum(underestimate_mw, (earlier_mw - loss_mw) * (dual != 0))
        unspent = np.where(dual < -DUST, -np.inf, unspent - dual)
    lagrangian.faults.beyond(-unspent, names, "the duals of {}'s earlier losses are out of range", "$/MWh", DUST)
    lagrangian.slack_usd += (price * underestimate_mw + duals.loss_worth * loss_mw).sum(axis=1)

    # Losses have no bounds of their own, so their price must vanish. It is tested over twice their size.
    is_lossy = tangent_mw(conditions, *[np.ones(outcome.flow_mw.shape)] * 2) != 0
    reach_mw = (1 + np.abs(loss_mw)) * is_lossy
    losses = lagrangian.variable("the losses of {}", names, loss_mw, loss_mw - reach_mw, loss_mw + reach_mw)
    lagrangian.charge(losses, islands.total(duals.lmp * outcome.loss_shares) - duals.loss_worth)


def _add_policies(statement: Statement, outcome: Outcome, duals: NetworkDuals) -> Floats:
    """Price the CVaR limits. Returns what each unit is paid for its shares."""
    lagrangian = statement.lagrangian
    paid_usd = np.zeros(statement.online.shape)
    on_limits = {1: np.zeros(paid_usd.shape), -1: np.zeros(paid_usd.shape)}
    reference = reference_weights(statement.conditions, np.ones(duals.lmp.shape)) if outcome.policies else duals.lmp
    for row, policy in outcome.policies.items():
        rows = np.array([row])
        per_share, on_units = _price_tails(
            policy, row, lagrangian.certificate.take(rows), duals, reference[row], lagrangian.faults
        )
        for sign in (1, -1):
            on_limits[sign][row] = on_units[sign]
        nu = (policy.shares[:, :, None] * policy.mix * per_share[:, None, :]).sum(axis=0)  # factors by sites
        duals.site_usd[row] = nu.sum(axis=0)
        paid_usd[row] = policy.shares @ nu.sum(axis=1)

        # Shares have no bounds either. All who may take one of a factor must be priced alike for it.
        cost = per_share @ policy.mix.T
        mean_cost = (cost * policy.takes_share).sum(axis=0) / policy.takes_share.sum(axis=0)
        uneven_usd = np.abs(cost - mean_cost) * policy.takes_share * (1 + np.abs(policy.shares))
        lagrangian.slack_usd[row] += uneven_usd.sum() - (cost * policy.shares).sum()
    for sign, dual in on_limits.items() if outcome.policies else ():
        overshoot = (
            sign * (statement.output - statement.conditions.limit_mw(sign) * statement.on) + statement.held[sign]
        )
        lagrangian.slack_usd -= lagrangian.charge(overshoot, dual)
    return paid_usd


def _price_tails(
    policy: Policy, row: int, certificate: Certificate, duals: NetworkDuals, reference: Floats, faults: Faults
) -> tuple[Floats, dict[int, Floats]]:
    """Units by sites: what a whole share of that site's error costs. And each way, the duals of the units' limits."""
    topology = policy.topology
    unit_bus = topology.case.units.bus
    rows = np.array([row])
    per_share = np.zeros((len(unit_bus), policy.mix.shape[1]))
    lines = policy.tail_duals(certificate, "branch_tail", faults.of_rows(rows))
    for line, dual, error_mw in zip(lines.element.tolist(), lines.price, lines.error_mw, strict=True):
        ptdf = topology.ptdf(1.0 * (np.arange(len(topology.closed)) == line)[None])[0]
        ptdf -= topology.by_island(ptdf * reference)[topology.island]
        duals.add_base_limit(topology, rows, line, np.array([dual]), ptdf)
        duals.constant_usd[row] += dual * error_mw @ policy.site_shares @ ptdf
        per_share -= dual * np.outer(ptdf[unit_bus], error_mw)
    units = policy.tail_duals(certificate, "unit_tail", faults.of_rows(rows))
    np.subtract.at(per_share, units.element, units.price[:, None] * units.error_mw)
    on_units = {sign: sum_by(units.element, (sign * units.price).clip(0), len(unit_bus)) for sign in (1, -1)}
    return per_share, on_units
