"""One interval's first-stage variables and network-free constraints in a master problem."""

from dataclasses import dataclass, field

import numpy as np

from ...data.arrays import NO_INDEX, Bools, Floats, Ints
from ..lp import INF, Program
from .period import Period, Plan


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

    def plan(self, values: Floats) -> Plan:
        up, down = (np.maximum(values[columns], 0) for columns in (self.reserve_up, self.reserve_down))
        policy = np.where(self.policy >= 0, values[self.policy], 0) if self.policy.ndim == 2 else None
        return Plan(
            values[self.dispatch], values[self.links], up, down, max(float(values[self.threshold]), 0.0), policy
        )


def add_period(program: Program, period: Period) -> tuple[Columns, Ints]:
    """Returns the interval's columns, and each island's balance row."""
    grid, links = period.grid, period.grid.case.links
    dispatch = _offers(program, period)
    transfers = program.add_columns(0, links.min_mw, links.max_mw, len(links.names))
    up, total_up = _reserve(program, period, dispatch, +1)
    down, total_down = _reserve(program, period, dispatch, -1)
    threshold = program.add_columns(grid.settings.voll, 0, INF if grid.settings.sheds else 0)
    program.offset += period.imbalance_cost
    served_mw = grid.network.by_island(period.served_mw)
    balance = program.add_rows(balance_terms(period, dispatch, transfers), served_mw, served_mw)
    policy = _policy(program, period.exposure.takes) if period.has_policy else NO_INDEX
    return Columns(dispatch, transfers, up, down, total_up, total_down, int(threshold[0]), policy), balance


def balance_terms(period: Period, dispatch: Ints, transfers: Ints) -> list[tuple[Ints, Ints, Floats | float]]:
    grid, links, island = period.grid, period.grid.case.links, period.grid.network.island
    return [
        (grid.unit_island, dispatch, 1.0),
        (island[links.to_bus], transfers, 1.0),
        (island[links.from_bus], transfers, -1.0),
    ]


def _policy(program: Program, takes: Bools) -> Ints:
    """The shares of each factor sum to one."""
    columns, whole = np.full(takes.shape, -1), np.ones(takes.shape[1])
    columns[takes] = program.add_columns(0, -INF, INF, int(takes.sum()))
    program.add_rows([(np.nonzero(takes)[1], columns[takes], 1.0)], whole, whole)
    return columns


def _offers(program: Program, period: Period) -> Ints:
    """A unit whose range lies on one segment needs only its own column. Each other is a sum of segments."""
    offers, low, high = period.grid.case.units.offers, period.low_mw, period.high_mw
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


def _reserve(program: Program, period: Period, dispatch: Ints, sign: int) -> tuple[Ints, Ints]:
    """Reserve one way, within the unit's limit on that side, and its total in each island."""
    grid, islands, cap = period.grid, period.grid.network.islands, period.reserve_cap_mw
    limit_mw = period.pmax_mw if sign > 0 else -period.pmin_mw
    # A cap that the unit's range implies is left out, so that it cannot take the range's dual.
    bound = np.where((cap > 0) & (cap >= period.pmax_mw - period.pmin_mw), INF, cap)
    reserve = program.add_columns(grid.reserve_offer_usd_per_mwh, 0, bound, len(cap))
    total = program.add_columns(0, 0, INF, islands)
    if len(able := np.flatnonzero(cap > 0)):
        each = np.arange(len(able))
        terms = [(each, dispatch[able], float(sign)), (each, reserve[able], 1.0)]
        program.add_rows(terms, np.full(len(able), -INF), limit_mw[able])
    terms = [(grid.unit_island[able], reserve[able], 1.0), (np.arange(islands), total, -1.0)]
    program.add_rows(terms, np.zeros(islands), np.zeros(islands))
    return reserve, total
