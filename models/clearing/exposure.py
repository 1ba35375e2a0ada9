"""How forecast errors reach lines and units under an affine policy, and the CVaR of that.

Unit i makes up the share `policy[i, f]` of factor f: the summed error of one group of sites within one island.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ...data.arrays import Floats, Ints

if TYPE_CHECKING:
    from .period import DispatchInterval

BLOCK_ENTRIES = 2_000_000


@dataclass(frozen=True)
class Tails:
    """One side of some lines or units: the CVaR of what errors add, and each site's mean error in that tail."""

    element: Ints
    sign: int
    cvar_mw: Floats
    error_mw: Floats


class ForecastErrorResponse:
    def __init__(self, period: "DispatchInterval") -> None:
        assert period.samples is not None
        self.period = period
        self.samples = period.samples.centred()
        grid = period.grid
        sites = self.samples.sites
        network = period.grid.network
        able = period.online & (period.response_mw > 0)
        able |= period.online & (np.bincount(grid.unit_island, able, network.islands) == 0)[grid.unit_island]
        shares = sites.shares * np.isin(network.island, grid.unit_island[able])  # a dead island has no error to meet
        by_island = np.array([network.by_island(row) for row in shares])
        labels = np.array(sites.kinds if grid.settings.policy_by == "kind" else sites.names)
        groups = [(label, island) for label in dict.fromkeys(labels) for island in range(network.islands)]
        mixes = {group: by_island[:, group[1]] * (labels == group[0]) for group in groups}
        groups = [group for group in groups if mixes[group].any()]
        self.names = [str(label) for label, _ in groups]
        self.mix = np.array([mixes[group] for group in groups]).reshape(len(groups), len(labels))  # factors by sites
        self.takes = able[:, None] & (grid.unit_island[:, None] == [island for _, island in groups])
        self.shares = shares
        self.site_flow = network.transfer(shares.T)

    def line_tails(self, policy: Floats, flow_mw: Floats) -> list[Tails]:
        """For the lines that any sample could overload."""
        grid = self.period.grid
        response = np.zeros((grid.network.buses, len(self.mix)))
        np.add.at(response, grid.case.units.bus, policy)
        per_mw = self.site_flow - grid.network.transfer(response) @ self.mix
        reach_mw = np.abs(per_mw) @ np.abs(self.samples.error_mw).max(axis=0)
        near = {sign: np.flatnonzero(sign * flow_mw + reach_mw > grid.ratings.base_mw - 1e-4) for sign in (1, -1)}
        return [self._tails(lines, sign, per_mw[lines], grid.settings.beta) for sign, lines in near.items()]

    def unit_tails(self, policy: Floats) -> list[Tails]:
        units = np.flatnonzero(policy.any(axis=1))
        return [
            self._tails(units, sign, -policy[units] @ self.mix, self.period.grid.settings.gamma) for sign in (1, -1)
        ]

    def system_need_mw(self) -> tuple[float, float]:
        """The headroom up and down that any policy needs in total."""
        total = -self.mix.sum(axis=0, keepdims=True)
        gamma = self.period.grid.settings.gamma
        up, down = (float(self._tails(np.zeros(1, np.intp), sign, total, gamma).cvar_mw[0]) for sign in (1, -1))
        return up, down

    def _tails(self, elements: Ints, sign: int, per_mw: Floats, level: float) -> Tails:
        error_mw = self.samples.error_mw
        weights = self.samples.weights
        parts = [np.zeros((0, per_mw.shape[1]))]
        size = max(BLOCK_ENTRIES // len(weights), 1)
        most = min(int(np.searchsorted(np.cumsum(np.sort(weights)), 1 - level)) + 1, len(weights))  # in any tail
        for first in range(0, len(per_mw), size):
            gain = -sign * per_mw[first : first + size] @ error_mw.T
            worst = np.argpartition(gain, most - 1, axis=1)[:, :most]
            worst = np.take_along_axis(worst, np.argsort(np.take_along_axis(gain, worst, axis=1), axis=1), axis=1)
            taken = np.diff(np.minimum(np.cumsum(weights[worst], axis=1), 1 - level), axis=1, prepend=0)
            parts.append(np.einsum("en,ens->es", taken / (1 - level), error_mw[worst]))
        tail_mw = np.concatenate(parts)
        return Tails(elements, sign, sign * (per_mw * tail_mw).sum(axis=1), tail_mw)
