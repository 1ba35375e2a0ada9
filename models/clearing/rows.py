"""The rows that security adds to a master problem, kept in a form that holds in any interval."""

from dataclasses import dataclass

import numpy as np

from ...data.arrays import NO_INDEX, Floats, Ints
from ..grid.grid import BASE
from ..grid.outage import Outage
from .period import Period


@dataclass(frozen=True)
class FlowRow:
    """One side of a line's limit, in the base case or in stage 1 of a contingency."""

    contingency: int
    line: int
    sign: int

    @property
    def stage(self) -> int:
        return 0 if self.contingency == BASE else 1


@dataclass(frozen=True, eq=False)
class Cut:
    """A Benders cut, stored as the duals of a recourse problem, in $/MWh."""

    contingency: int
    lines: Ints
    line_prices: Floats  # positive where the limit binds in the line's own direction
    balance_prices: Floats  # by island
    threshold_price: float

    @classmethod
    def on_balance(cls, contingency: int, period: Period, balance_price: float, threshold_price: float) -> "Cut":
        """A cut that ignores the network, for a contingency of the losing family."""
        network = period.grid.network
        prices = np.zeros(network.islands)
        prices[network.island[period.grid.behind_bus[contingency]]] = balance_price
        return cls(contingency, NO_INDEX, np.zeros(0), prices, threshold_price)

    def key(self) -> tuple[int, bytes, bytes]:
        prices = np.concatenate([self.line_prices, self.balance_prices, [self.threshold_price]])
        return self.contingency, self.lines.tobytes(), prices.astype(np.float32).tobytes()

    def valid_in(self, period: Period) -> "Cut":
        """Duals stay feasible in another interval once they respect its probabilities and GDFs."""
        grid, k = period.grid, self.contingency
        at_pickup = self.balance_prices
        if len(self.lines):
            weights = self.line_prices @ grid.diversion.shift_factors(grid.outages[k], self.lines)[0]
            at_pickup = at_pickup - grid.network.by_island(weights * period.pickup_shares(grid.outages[k]))
        scale = 1 / max(np.abs(at_pickup).max() / grid.settings.violation_price, 1)
        threshold_price = min(scale * self.threshold_price, period.shed_price[k])
        return Cut(k, self.lines, scale * self.line_prices, scale * self.balance_prices, threshold_price)


Row = FlowRow | Cut


@dataclass(frozen=True)
class Form:
    """A linear function of the injections: `units @ dispatch + links @ transfers - buses @ load + shift`."""

    buses: Floats
    units: Floats
    links: Floats
    shift: float


def form_of(period: Period, outage: Outage, weights: Floats, if_lost: Floats, shift: float) -> Form:
    """An injection counts by its bus's weight, or by its island's `if_lost` where the outage takes it away."""
    grid = period.grid
    links, island = grid.case.links, grid.network.island
    on_units, on_links = weights[grid.case.units.bus], weights[links.to_bus] - weights[links.from_bus]
    if outage.loses_injection:
        weights, lost = weights.copy(), outage.lost_links
        weights[outage.dark_buses] = if_lost[island[outage.dark_buses]]
        on_units[outage.lost_units] = if_lost[grid.unit_island[outage.lost_units]]
        on_links[lost] = if_lost[island[links.to_bus[lost]]] - if_lost[island[links.from_bus[lost]]]
    return Form(weights, on_units, on_links, shift)


def flow_form(period: Period, row: FlowRow) -> Form:
    """The row's flow, signed so that the limit is an upper one."""
    grid, outage = period.grid, period.grid.outage(row.contingency)
    factors, shift_mw = grid.diversion.shift_factors(outage, np.array([row.line]))
    weights = row.sign * factors[0]
    if_lost = grid.network.by_island(weights * period.pickup_shares(outage)) if outage.loses_injection else np.zeros(0)
    return form_of(period, outage, weights, if_lost, row.sign * shift_mw[0])


def cut_form(period: Period, cut: Cut) -> tuple[Form, Floats]:
    """The cut's part in the injections, and the worth of a MW of recourse at each bus."""
    grid, outage = period.grid, period.grid.outages[cut.contingency]
    weights, shift = np.zeros(grid.network.buses), 0.0
    if len(cut.lines):
        factors, shift_mw = grid.diversion.shift_factors(outage, cut.lines)
        weights, shift = cut.line_prices @ factors, float(cut.line_prices @ shift_mw)
    worth = cut.balance_prices[grid.network.island] - weights
    worth[outage.dark_buses] = 0
    return form_of(period, outage, weights, cut.balance_prices, shift), worth
