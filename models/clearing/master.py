"""One interval's first-stage variables and network-free constraints in a master problem."""

from dataclasses import dataclass, field

import numpy as np

from ...data.arrays import NO_INDEX, Bools, Floats, Ints
from ..lp import INF, Program
from .period import DispatchInterval, Plan


@dataclass(frozen=True)
class Columns:
    dispatch: Ints
    links: Ints
    reserve_up: Ints
    reserve_down: Ints
    total_up: Ints  # by island
    total_down: Ints
    threshold: int
    policy: Ints = field(default_factory=NO_INDEX.copy)  # units by factors; -1 where a unit takes no share
    awards: Ints = field(default_factory=NO_INDEX.copy)  # requirements by units; -1 where a unit cannot serve
    requirement_rows: Ints = field(default_factory=NO_INDEX.copy)
    on: Ints | None = None  # in unit commitment, by unit; -1 where it is not a choice

    def plan(self, values: Floats) -> Plan:
        up, down = (np.maximum(values[columns], 0) for columns in (self.reserve_up, self.reserve_down))
        policy, awards = (np.where(c >= 0, values[c], 0) if c.ndim == 2 else None for c in (self.policy, self.awards))
        threshold_mw = max(float(values[self.threshold]), 0.0)
        return Plan(values[self.dispatch], values[self.links], up, down, threshold_mw, policy, awards)

    def held(self, period: DispatchInterval, sign: int) -> Ints:
        return held_columns(self.awards, period, sign)


def held_columns(awards: Ints, period: DispatchInterval, sign: int) -> Ints:
    """The rows of `awards` for one direction."""
    rows = awards.reshape(-1, len(period.online))
    return rows[[need.sign == sign for need in period.requirements]] if len(rows) else rows


def add_period(program: Program, period: DispatchInterval) -> tuple[Columns, Ints]:
    """Returns the interval's columns, and each island's balance row."""
    grid = period.grid
    links = period.grid.case.links
    dispatch = _offers(program, period)
    transfers = program.add_columns(0, links.min_mw, links.max_mw, len(links.names))
    awards, needs = _requirements(program, period)
    up, total_up = _reserve(program, period, dispatch, awards, +1)
    down, total_down = _reserve(program, period, dispatch, awards, -1)
    threshold = program.add_columns(grid.settings.voll, 0, INF if grid.settings.sheds else 0)
    program.offset += period.imbalance_cost
    balance = program.add_rows(balance_terms(period, dispatch, transfers), period.needed_mw, period.needed_mw)
    policy = add_policy(program, period.exposure.takes) if period.has_policy else NO_INDEX
    return Columns(
        dispatch, transfers, up, down, total_up, total_down, int(threshold[0]), policy, awards, needs
    ), balance


def balance_terms(period: DispatchInterval, dispatch: Ints, transfers: Ints) -> list[tuple[Ints, Ints, Floats | float]]:
    grid = period.grid
    links = period.grid.case.links
    island = period.grid.network.island
    return [
        (grid.unit_island, dispatch, period.delivery[grid.case.units.bus]),
        (island[links.to_bus], transfers, period.delivery[links.to_bus]),
        (island[links.from_bus], transfers, -period.delivery[links.from_bus]),
    ]


def _requirements(program: Program, period: DispatchInterval) -> tuple[Ints, Ints]:
    if not (needs := period.requirements):
        return NO_INDEX, NO_INDEX
    cap_mw = np.array([need.cap_mw for need in needs])
    awards = np.full(cap_mw.shape, -1)
    each = np.arange(len(needs))
    awards[cap_mw > 0] = program.add_columns(0, 0, cap_mw[cap_mw > 0], int((cap_mw > 0).sum()))
    lacking = program.add_columns(np.array([need.shortage_price for need in needs]), 0, INF, len(needs))
    terms = [(np.nonzero(cap_mw > 0)[0], awards[cap_mw > 0], 1.0), (each, lacking, 1.0)]
    mw = np.array([need.mw for need in needs])
    return awards, program.add_rows(terms, mw, mw)


def add_policy(program: Program, takes: Bools) -> Ints:
    """The shares of each factor sum to one."""
    columns = np.full(takes.shape, -1)
    whole = np.ones(takes.shape[1])
    columns[takes] = program.add_columns(0, -INF, INF, int(takes.sum()))
    program.add_rows([(np.nonzero(takes)[1], columns[takes], 1.0)], whole, whole)
    return columns


def _offers(program: Program, period: DispatchInterval) -> Ints:
    """A unit whose range lies on one segment needs only its own column. Each other is a sum of segments."""
    offers = period.offers
    low = period.low_mw
    high = period.high_mw
    begin = offers.edges_mw
    width = np.minimum(begin + offers.width_mw, high[:, None]) - np.maximum(begin, low[:, None])
    used = width > 0
    stepped = used.sum(axis=1) > 1
    price = np.where(stepped, 0, (offers.price_usd_per_mwh * used).sum(axis=1))
    dispatch = program.add_columns(price, low, high, len(low))
    program.offset += float(offers.cost_usd_per_h(low) @ period.online - price @ low)
    if stepped.any():
        used &= stepped[:, None]
        segments = program.add_columns(offers.price_usd_per_mwh[used], 0, width[used], int(used.sum()))
        terms = [(np.arange(stepped.sum()), dispatch[stepped], 1.0), (np.nonzero(used[stepped])[0], segments, -1.0)]
        program.add_rows(terms, low[stepped], low[stepped])
    return dispatch


def _reserve(program: Program, period: DispatchInterval, dispatch: Ints, awards: Ints, sign: int) -> tuple[Ints, Ints]:
    """Reserve one way, within the unit's limit on that side, and its total in each island."""
    grid = period.grid
    islands = period.grid.network.islands
    cap = period.reserve_cap_mw
    limit_mw = period.pmax_mw if sign > 0 else -period.pmin_mw
    # A cap that the unit's range implies is left out, so that it cannot take the range's dual.
    bound = np.where((cap > 0) & (cap >= period.pmax_mw - period.pmin_mw), INF, cap)
    reserve = program.add_columns(period.reserve_offer, 0, bound, len(cap))
    total = program.add_columns(0, 0, INF, islands)
    held = held_columns(awards, period, sign)
    if len(able := np.flatnonzero((cap > 0) | (held >= 0).any(axis=0))):
        each = np.arange(len(able))
        terms = [(each, dispatch[able], float(sign)), (each, reserve[able], 1.0)]
        terms += [(each[row >= 0], row[row >= 0], 1.0) for row in held[:, able]]
        program.add_rows(terms, np.full(len(able), -INF), limit_mw[able])
    terms = [(grid.unit_island[able], reserve[able], 1.0), (np.arange(islands), total, -1.0)]
    program.add_rows(terms, np.zeros(islands), np.zeros(islands))
    return reserve, total
