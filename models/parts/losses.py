"""Transmission losses: r * flow ** 2 on each branch, half drawn at either end.

An island's losses are the tangent of that at the operating point. The tangents at earlier points bound the losses from
below, so what they add to it is charged at the price of energy. That is what stops successive dispatches from swinging
between two units. It vanishes as the dispatch reaches the operating point.
"""

import numpy as np

from ...data.arrays import Floats, sum_by
from ..algebra import Linear
from ..intervals.entry import Entry, one_entry
from ..intervals.interval import DispatchInterval
from ..intervals.limit import LOSSES
from ..intervals.sensitivity import Sensitivity, sensitivity_of
from ..program import INF, Optimum
from .lazy_rows import LazyRows, ShadowPrice
from .problem import Problem


def add_losses(problem: Problem) -> None:
    """Tie each island's losses to its flows."""
    for t, interval in enumerate(problem.horizon.intervals):
        if interval.losses:
            problem.lazy_rows[t].append(LossTangents(problem, t))


def island_losses_mw(interval: DispatchInterval, flow_mw: Floats) -> Floats:
    """What these flows truly lose in each island."""
    network = interval.grid.network
    return sum_by(network.line_island, interval.grid.case.branches.loss_per_mw * flow_mw**2, network.islands)


def loss_shares(interval: DispatchInterval) -> Floats | None:
    """Each bus's share of its island's losses, at the operating point."""
    if interval.losses is None:
        return None
    branches = interval.grid.case.branches
    network = interval.grid.network
    lost_mw = np.abs(branches.loss_per_mw) * interval.losses.flows_mw[-1] ** 2
    at_buses = sum_by(branches.from_bus, lost_mw, network.buses) + sum_by(branches.to_bus, lost_mw, network.buses)
    return network.shares(at_buses)


class LossTangents(LazyRows):
    """One interval's loss rows. Their duals give the marginal loss component of its prices."""

    def __init__(self, problem: Problem, t: int) -> None:
        super().__init__(problem.networks[t])
        interval = self.network.interval
        assert interval.losses is not None
        self._rows: dict[int, Sensitivity] = {}
        self._tangents: dict[int, tuple[int, int]] = {}  # by row: its island, and how many points back it was taken
        islands = problem.horizon.islands_of(t)
        self._imbalance = problem.imbalance[islands]
        earlier_points = len(interval.losses.flows_mw) - 1
        lossy = np.abs(interval.grid.case.branches.loss_per_mw) > 0
        is_lossy = np.bincount(interval.grid.network.line_island[lossy], minlength=islands.stop - islands.start) > 0
        underestimate = self.program.variables(is_lossy & bool(earlier_points))
        problem.steer(underestimate * interval.losses.price_usd_per_mwh)

        losses = problem.losses[islands]
        self.program.fix(self.network.injections.losses[~is_lossy], 0)
        for island in np.flatnonzero(is_lossy).tolist():
            self._add_tangent(island, 0, losses[[island]])
            for age in range(earlier_points, 0, -1):
                self._add_tangent(island, age, (losses + underestimate)[[island]])

    def shadow_prices(self, optimum: Optimum) -> list[ShadowPrice]:
        weights = {row: -optimum.duals[row] for row in self._rows if optimum.duals[row]}
        return [ShadowPrice(LOSSES, weight, self._rows[row], weight) for row, weight in weights.items()]

    def certified(self, optimum: Optimum) -> list[Entry]:
        interval = self.network.interval
        assert interval.losses is not None
        slack_buses = interval.grid.network.slack_buses
        entries = [Entry("loss_price", interval.losses.price_usd_per_mwh, slack_buses)]
        ages = {0}
        for row, (island, age) in self._tangents.items():
            if optimum.duals[row]:
                entries.append(one_entry("loss_tangent", -optimum.duals[row], int(slack_buses[island]), age))
                ages.add(age)
        lines = np.arange(interval.grid.network.lines)
        return entries + [Entry("loss_point", interval.losses.flows_mw[-1 - age], lines, age) for age in sorted(ages)]

    def _add_tangent(self, island: int, age: int, losses: Linear) -> None:
        """sum(r * (2 * at * flow - at ** 2)) <= losses, with equality at the operating point."""
        interval = self.network.interval
        assert interval.losses is not None
        at_mw = interval.losses.flows_mw[-1 - age]
        per_mw = interval.grid.case.branches.loss_per_mw
        lines = np.flatnonzero((interval.grid.network.line_island == island) & (per_mw != 0))
        sensitivity = sensitivity_of(interval, lines, 2 * per_mw[lines] * at_mw[lines])
        slope = self.network.expression(sensitivity)
        # A shortage still to be found would be placed by load, and so change the flows too.
        rest = self._imbalance[[island]] * float(sensitivity.buses @ interval.load_shares) - losses
        _, columns, values = rest.entries()
        columns = np.concatenate([slope.columns, columns])
        values = np.concatenate([slope.values, values])
        high = np.array([per_mw[lines] @ at_mw[lines] ** 2 - slope.constant])
        low = high if age == 0 else np.array([-INF])
        row = self.program.add_rows([(np.zeros(len(columns), np.intp), columns, values)], low, high)[0]
        self._rows[int(row)] = sensitivity
        self._tangents[int(row)] = island, age
