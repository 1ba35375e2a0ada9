"""Prices from the master's duals, split by the constraints that cause them."""

from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np

from ...data.arrays import NO_INDEX, NOTHING, Floats, Ints, sum_by
from ...data.errors import InputError, suggest
from ..lp import Optimum
from ..network.grid import BASE
from .period import DispatchInterval
from .policy import TailLimit, policy_prices
from .rows import Cut, FlowRow, Form, Row, cut_form, flow_form
from .security import Security

BALANCE = -1  # in place of a line: the contingency's balance, or all its lines together
SMALLEST_PRICE = 1e-9


@dataclass(frozen=True)
class Term:
    """One constraint's part in the price at each bus."""

    contingency: int
    stage: int
    line: int
    shadow_price: float
    usd_per_mwh: Floats


@dataclass(frozen=True)
class RiskPrices:
    site_usd_per_h: Floats  # charged for each site's forecast error
    policy_usd_per_h: Floats  # paid to each unit for its shares


@dataclass(frozen=True)
class Prices:
    """All in $/MWh. `lmp` is the S-LMP: `energy` and `loss`, plus all the terms."""

    lmp: Floats
    energy: Floats
    congestion: Floats
    loss: Floats
    terms: list[Term]
    own_outage: Floats  # by unit: its own price less its bus's
    reserve_up: Floats
    reserve_down: Floats
    phase_shift_rent_usd_per_h: float
    transfer_rent_usd_per_h: float  # at each link's own worth, which allows for the splits that trip it
    risk: RiskPrices | None = None
    requirements: Floats = field(default_factory=NOTHING.copy)
    loss_rent_usd_per_h: float = 0.0  # marginal losses collect more than losses cost

    @property
    def security(self) -> Floats:
        return self.lmp - self.energy - self.congestion - self.loss


def reference_weights(period: DispatchInterval, usual: Floats | None = None) -> Floats:
    """Weights that sum to one in each island. Without the reference bus they are `usual`, or else by load."""
    grid = period.grid
    name = period.grid.settings.reference_bus
    usual = period.load_shares if usual is None else usual
    if name is None:
        return usual
    if name not in grid.case.buses:
        raise InputError(f"reference_bus is '{name}', which is not a bus in service.{suggest(name, grid.case.buses)}")
    bus = grid.case.buses.index(name)
    weights = np.where(grid.network.island == grid.network.island[bus], 0, usual)
    weights[bus] = 1
    return weights


def assemble(
    period: DispatchInterval,
    lmp: Floats,
    unit_prices: Floats,
    terms: list[Term],
    reserve: tuple[Floats, Floats],
    rents: tuple[float, float],
) -> Prices:
    """Measure each term from the reference. A short island is priced at the cap, a long one at the floor."""
    network = period.grid.network
    settings = period.grid.settings

    def mean(values: Floats, weights: Floats) -> Floats:
        return network.by_island(values * weights)[network.island]

    own_outage = unit_prices - lmp[period.grid.case.units.bus]
    loss = (lmp - sum(term.usd_per_mwh for term in terms)) * bool(period.losses)
    short = period.shortage_mw[network.island]
    bound = np.where(short > 0, settings.shortage_price, settings.price_floor)
    lmp = np.where(short == 0, lmp, lmp - mean(lmp, period.load_shares) + bound)
    weights = reference_weights(period)
    terms = [
        Term(t.contingency, t.stage, t.line, t.shadow_price, t.usd_per_mwh - mean(t.usd_per_mwh, weights))
        for t in terms
    ]
    congestion = sum((term.usd_per_mwh for term in terms if term.contingency == BASE), np.zeros(network.buses))
    own_outage[np.abs(own_outage) < SMALLEST_PRICE] = 0
    return Prices(lmp, mean(lmp, weights), congestion, loss - mean(loss, weights), terms, own_outage, *reserve, *rents)


def price_master(security: Security, balance_rows: Ints, optimum: Optimum) -> Prices:
    """A subproblem's own duals are not the market's: each cut's count by the cut's multiplier in the master."""
    period = security.period
    grid = security.period.grid
    lmp = optimum.duals[balance_rows][grid.network.island] * period.delivery
    unit_prices = lmp[grid.case.units.bus]
    terms = []
    rent = 0.0
    tails = security.policy.weighted(optimum) if security.policy else []
    rows = security.weighted(optimum.duals) + line_rows(tails)
    for term, form, weight in _weighted_forms(period, rows):
        terms.append(Term(*term, -weight * form.buses))
        lmp = lmp - weight * form.buses
        unit_prices -= weight * form.units
        rent -= weight * form.shift
    # A reserve's reduced cost holds the dual of its headroom row, which is opportunity cost and is paid as such.
    offer = period.reserve_offer
    columns = security.columns
    up, down = (
        np.maximum(offer - optimum.reduced_costs[reserve], 0) * (period.reserve_cap_mw > 0)
        for reserve in (columns.reserve_up, columns.reserve_down)
    )
    prices = assemble(period, lmp, unit_prices, terms, (up, down), (rent, optimum.rent(columns.links)))
    loss_rent = -optimum.duals[balance_rows] @ period.losses.offset_mw - lmp @ period.loss_mw if period.losses else 0
    prices = replace(
        prices, requirements=optimum.duals[columns.requirement_rows].clip(0), loss_rent_usd_per_h=float(loss_rent)
    )
    scenarios = [(row, weight) for row, weight in rows if isinstance(row, Cut) and grid.is_forecast[row.contingency]]
    costs = [weight * period.error_cost(cut.contingency, cut_form(period, cut)[1]) for cut, weight in scenarios]
    return with_risk(prices, period, columns.plan(optimum.values).policy, tails, costs)


def line_rows(tails: list[tuple[TailLimit, float]]) -> list[tuple[Row, float]]:
    """All the tails of one limit act on prices as its base-case row would."""
    weights: dict[Row, float] = defaultdict(float)
    for limit, weight in tails:
        if limit.is_line:
            weights[FlowRow(BASE, limit.element, limit.sign)] += weight
    return list(weights.items())


def with_risk(
    prices: Prices,
    period: DispatchInterval,
    policy: Floats | None,
    tails: list[tuple[TailLimit, float]],
    costs: list[Floats],
) -> Prices:
    """Add the prices of forecast errors: from a policy's binding tails, or from each scenario's costs by site."""
    if period.samples is None:
        return prices
    if policy is not None:
        equal = period.grid.network.shares(np.ones(len(period.load_mw)))
        return replace(prices, risk=RiskPrices(*policy_prices(period, policy, tails, reference_weights(period, equal))))
    return replace(
        prices, risk=RiskPrices(sum(costs, np.zeros(len(period.samples.sites.names))), np.zeros(len(period.online)))
    )


def _weighted_forms(
    period: DispatchInterval, rows: list[tuple[Row, float]]
) -> list[tuple[tuple[int, int, int, float], Form, float]]:
    grid = period.grid
    found: list[tuple[tuple[int, int, int, float], Form, float]] = []
    cuts: dict[int, list[tuple[Cut, float]]] = defaultdict(list)
    for row, weight in rows:
        if isinstance(row, FlowRow):
            found.append(((row.contingency, row.stage, row.line, weight), flow_form(period, row), weight))
        else:
            cuts[row.contingency].append((row, weight))
    balanced = np.zeros(grid.network.islands)
    for k, weighted in cuts.items():
        lines, position = np.unique(np.concatenate([cut.lines for cut, _ in weighted]), return_inverse=True)
        prices = sum_by(position, np.concatenate([weight * cut.line_prices for cut, weight in weighted]), len(lines))
        for i, line in enumerate(lines.tolist()):
            form = cut_form(period, Cut(k, lines[[i]], prices[[i]], balanced, 0))[0]
            found.append(((k, 2, line, abs(prices[i])), form, 1.0))
        balance = sum((weight * cut.balance_prices for cut, weight in weighted), balanced)
        if grid.outages[k].loses_injection and balance.any():
            form = cut_form(period, Cut(k, NO_INDEX, np.zeros(0), balance, 0))[0]
            found.append(((k, 2, BALANCE, balance[np.argmax(np.abs(balance))]), form, 1.0))
    return found
