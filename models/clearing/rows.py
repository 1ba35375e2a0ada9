"""The rows that security adds to a master problem, kept in a form that holds in any interval."""

from dataclasses import dataclass

import numpy as np

from ...data.arrays import NO_INDEX, Floats, Ints
from ..network.grid import BASE
from ..network.outage import Outage
from .period import DispatchInterval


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
    def on_balance(
        cls, contingency: int, period: DispatchInterval, balance_price: float, threshold_price: float
    ) -> "Cut":
        """A cut that ignores the network, for a contingency of the losing family."""
        network = period.grid.network
        prices = np.zeros(network.islands)
        prices[network.island[period.grid.behind_bus[contingency]]] = balance_price
        return cls(contingency, NO_INDEX, np.zeros(0), prices, threshold_price)

    def key(self) -> tuple[int, bytes, bytes]:
        prices = np.concatenate([self.line_prices, self.balance_prices, [self.threshold_price]])
        return self.contingency, self.lines.tobytes(), prices.astype(np.float32).tobytes()

    def valid_in(self, period: DispatchInterval) -> "Cut":
        """Duals stay feasible in another interval once they respect its probabilities and GDFs."""
        grid = period.grid
        k = self.contingency
        at_pickup = self.balance_prices
        if len(self.lines):
            weights = self.line_prices @ grid.lodf.ptdf(grid.outages[k], self.lines)
            at_pickup = at_pickup - grid.network.by_island(weights * period.gdf(grid.outages[k]))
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
    lines: Ints  # but for the lost injections, it is a weighted sum of these lines' flows in the intact network
    line_weights: Floats
    intact: Floats  # that sum's weight on each bus


def form_of(
    period: DispatchInterval, outage: Outage, lines: Ints, line_weights: Floats, if_lost: Floats | None
) -> Form:
    """A weighted sum of flows after an outage.

    An injection that the outage takes away counts by its island's `if_lost`; without that, as the GDFs replace it.
    """
    grid = period.grid
    network = period.grid.network
    links = grid.case.links
    island = network.island
    lines, line_weights = grid.lodf.as_intact(outage, lines, line_weights)
    weights = intact = line_weights @ network.ptdf(lines)
    on_units = weights[grid.case.units.bus]
    on_links = weights[links.to_bus] - weights[links.from_bus]
    if outage.loses_injection:
        if_lost = network.by_island(weights * period.gdf(outage)) if if_lost is None else if_lost
        weights = weights.copy()
        lost = outage.lost_links
        weights[outage.dark_buses] = if_lost[island[outage.dark_buses]]
        on_units[outage.lost_units] = if_lost[grid.unit_island[outage.lost_units]]
        on_links[lost] = if_lost[island[links.to_bus[lost]]] - if_lost[island[links.from_bus[lost]]]
    shift = float(line_weights @ network.shift_flow_mw[lines])
    return Form(weights, on_units, on_links, shift, lines, line_weights, intact)


def flow_form(period: DispatchInterval, row: FlowRow) -> Form:
    """The row's flow, signed so that the limit is an upper one."""
    return form_of(period, period.grid.outage(row.contingency), np.array([row.line]), np.array([row.sign], float), None)


def cut_form(period: DispatchInterval, cut: Cut) -> tuple[Form, Floats]:
    """The cut's part in the injections, and the worth of a MW of recourse at each bus."""
    outage = period.grid.outages[cut.contingency]
    form = form_of(period, outage, cut.lines, cut.line_prices, cut.balance_prices)
    worth = cut.balance_prices[period.grid.network.island] - form.intact
    worth[outage.dark_buses] = 0
    return form, worth
