"""How forecast errors reach lines and units under an affine policy, and the CVaR of that (Ndrio, Madavan and Bose).

Unit i makes up the share `policy[i, f]` of factor f: the summed error of one group of sites within one island.
"""

from dataclasses import dataclass

import numpy as np

from ...data.arrays import Bools, Floats, Ints
from ...data.samples import Samples
from ..network.grid import Grid

BLOCK_ENTRIES = 2_000_000


@dataclass(frozen=True)
class Tails:
    """One side of some lines or units: the CVaR of what errors add, and each site's mean error in that tail."""

    element: Ints
    sign: int
    cvar_mw: Floats
    error_mw: Floats
    samples: Ints  # elements by the samples that may be in its tail
    shares: Floats  # of those in the mean


class ForecastErrorResponse:
    """The factors of one interval, and the units that may take a share of each."""

    def __init__(self, grid: Grid, samples: Samples, online: Bools, response_mw: Floats) -> None:
        self.grid = grid
        self.samples = samples.centred()
        network = grid.network
        sites = samples.sites

        responds = online & (response_mw > 0)
        island_has_none = np.bincount(grid.unit_island, responds, network.islands) == 0
        responds |= online & island_has_none[grid.unit_island]
        is_powered = np.isin(network.island, grid.unit_island[responds])  # a dead island has no error to meet
        self.site_shares = sites.shares * is_powered
        self.site_flow = network.transfer(self.site_shares.T)

        in_island = np.array([network.by_island(shares) for shares in self.site_shares])
        labels = np.array(sites.kinds if grid.settings.policy_by == "kind" else sites.names)
        mixes = {
            (str(label), island): in_island[:, island] * (labels == label)
            for label in dict.fromkeys(labels)
            for island in range(network.islands)
        }
        factors = [factor for factor, mix in mixes.items() if mix.any()]
        self.names = [label for label, _ in factors]
        self.mix = np.array([mixes[factor] for factor in factors]).reshape(len(factors), len(labels))  # by sites
        self.takes_share = responds[:, None] & (grid.unit_island[:, None] == [island for _, island in factors])

    def line_tails(self, policy: Floats, flow_mw: Floats) -> list[Tails]:
        """The tails, each way, of the lines that any sample could overload."""
        grid = self.grid
        response_by_bus = np.zeros((grid.network.buses, len(self.mix)))
        np.add.at(response_by_bus, grid.case.units.bus, policy)
        flow_per_mw = self.site_flow - grid.network.transfer(response_by_bus) @ self.mix
        reach_mw = np.abs(flow_per_mw) @ np.abs(self.samples.error_mw).max(axis=0)
        tails = []
        for sign in (1, -1):
            lines = np.flatnonzero(sign * flow_mw + reach_mw > grid.ratings.base_mw - 1e-4)
            tails.append(self._tails(lines, sign, flow_per_mw[lines], grid.settings.beta))
        return tails

    def unit_tails(self, policy: Floats) -> list[Tails]:
        """The tails, up and down, of the units that take a share."""
        units = np.flatnonzero(policy.any(axis=1))
        move_per_mw = -policy[units] @ self.mix
        return [self._tails(units, sign, move_per_mw, self.grid.settings.gamma) for sign in (1, -1)]

    def system_need_mw(self, sign: int) -> float:
        """The headroom one way that any policy needs in total."""
        move_per_mw = -self.mix.sum(axis=0, keepdims=True)
        return float(self._tails(np.zeros(1, np.intp), sign, move_per_mw, self.grid.settings.gamma).cvar_mw[0])

    def _tails(self, elements: Ints, sign: int, per_mw: Floats, level: float) -> Tails:
        error_mw = self.samples.error_mw
        weights = self.samples.weights
        tail_weight = 1 - level
        most_in_a_tail = min(int(np.searchsorted(np.cumsum(np.sort(weights)), tail_weight)) + 1, len(weights))
        block = max(BLOCK_ENTRIES // len(weights), 1)
        means = [np.zeros((0, per_mw.shape[1]))]
        samples = [np.zeros((0, most_in_a_tail), dtype=np.intp)]
        shares = [np.zeros((0, most_in_a_tail))]
        for first in range(0, len(per_mw), block):
            relief_mw = -sign * per_mw[first : first + block] @ error_mw.T
            worst = np.argpartition(relief_mw, most_in_a_tail - 1, axis=1)[:, :most_in_a_tail]
            order = np.argsort(np.take_along_axis(relief_mw, worst, axis=1), axis=1)
            worst = np.take_along_axis(worst, order, axis=1)
            taken = np.diff(np.minimum(np.cumsum(weights[worst], axis=1), tail_weight), axis=1, prepend=0)
            samples.append(worst)
            shares.append(taken / tail_weight)
            means.append(np.einsum("en,ens->es", shares[-1], error_mw[worst]))
        tail_mw = np.concatenate(means)
        cvar_mw = sign * (per_mw * tail_mw).sum(axis=1)
        return Tails(elements, sign, cvar_mw, tail_mw, np.concatenate(samples), np.concatenate(shares))
