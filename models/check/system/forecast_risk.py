"""`cvar-ed`: the policy by which units make up forecast errors, its CVaR limits, and what their duals are worth."""

from dataclasses import dataclass

import numpy as np

from ....data.arrays import Bools, Floats, Ints
from ..certificate import Certificate, Entries
from ..faults import Faults
from ..inputs.conditions import Conditions

BLOCK_ENTRIES = 2_000_000
DUST = 1e-6


def cvar(values: Floats, weights: Floats, level: float) -> Floats:
    """Of each column: its value at risk, plus the mean excess over that."""
    if np.ptp(weights) == 0:
        below = min(int((np.cumsum(weights) < level).sum()), len(weights) - 1)
        at_risk = np.partition(values, below, axis=0)[below]
    else:
        order = np.argsort(values, axis=0)
        below = np.minimum((np.cumsum(weights[order], axis=0) < level).sum(axis=0), len(weights) - 1)
        at_risk = np.take_along_axis(values, order, axis=0)[below, np.arange(values.shape[1])]
    return at_risk + weights @ np.maximum(values - at_risk, 0) / (1 - level)


@dataclass(frozen=True)
class TailDuals:
    """The duals of some CVaR limits, one entry a limit."""

    element: Ints
    price: Floats  # negative for a lower limit
    error_mw: Floats  # by site: the mean error in its tail


class Policy:
    """One interval's factors: each is the summed error of one group of sites within one island."""

    def __init__(self, conditions: Conditions, row: int, online: Bools, response_mw: Floats) -> None:
        samples = conditions.samples(row)
        assert samples is not None
        self.settings = conditions.settings
        self.topology = topology = conditions.topologies[conditions.topology[row]]
        self.weights = samples.weights
        self.error_mw = samples.error_mw - samples.weights @ samples.error_mw
        unit_island = topology.island[conditions.case.units.bus]
        responds = online & (response_mw > 0)
        responds |= online & ~np.isin(unit_island, unit_island[responds])
        self.site_shares = samples.sites.shares * np.isin(topology.island, unit_island[responds])

        labels = samples.sites.kinds if self.settings.policy_by == "kind" else samples.sites.names
        in_island = topology.by_island(self.site_shares).T
        self.sources = []
        mixes = []
        takers = []
        for label in dict.fromkeys(labels):
            for island, mix in enumerate(in_island * (np.array(labels) == label)):
                if mix.any():
                    self.sources.append(label)
                    mixes.append(mix)
                    takers.append(responds & (unit_island == island))
        self.mix = np.reshape(mixes, (len(mixes), len(labels)))  # factors by sites
        self.takes_share = np.array(takers, dtype=bool).reshape(len(mixes), len(online)).T  # units by factors
        self.shares = np.zeros(self.takes_share.shape)

    def system_need_mw(self, sign: int) -> float:
        """The headroom one way that any policy needs in all."""
        return float(cvar(-sign * self.error_mw @ self.mix.sum(axis=0)[:, None], self.weights, self.settings.gamma)[0])

    def read_shares(self, entries: Entries, faults: Faults) -> None:
        """Those of each factor sum to one, over the units that may take one."""
        is_known = (entries.number >= 0) & (entries.number < len(self.mix))
        np.add.at(self.shares, (entries.element[is_known], entries.number[is_known]), entries.value[is_known])
        if not is_known.all() or self.shares[~self.takes_share].any():
            faults.add(0, "a unit has a share of an error that it may not make up")
        faults.differ(
            self.shares.sum(axis=0)[None], np.ones((1, len(self.mix))), self.sources, "the sum of shares of {}", DUST
        )

    def line_cvar_mw(self, flow_mw: Floats) -> dict[int, Floats]:
        """Each way, by line: the CVaR of what errors add. It is left at zero where no sample nears the rating."""
        topology = self.topology
        per_mw = topology.transfers(self.site_shares - topology.of_units(self.mix.T @ self.shares.T))
        reach_mw = np.abs(self.error_mw).max(axis=0) @ np.abs(per_mw)
        found = {}
        for sign in (1, -1):
            lines = np.flatnonzero(sign * flow_mw + reach_mw > topology.rating_mw[0] - 1e-3)
            found[sign] = self._cvar_mw(sign * per_mw, lines, self.settings.beta)
        return found

    def unit_cvar_mw(self) -> dict[int, Floats]:
        """Each way, by unit: the CVaR of its response."""
        per_mw = -self.mix.T @ self.shares.T
        units = np.flatnonzero(self.shares.any(axis=1))
        return {sign: self._cvar_mw(sign * per_mw, units, self.settings.gamma) for sign in (1, -1)}

    def tail_duals(self, certificate: Certificate, item: str, faults: Faults) -> TailDuals:
        """A limit's duals must weight no sample by more than a CVaR may."""
        entries = certificate[item]
        level = self.settings.beta if item == "branch_tail" else self.settings.gamma
        limits, limit = np.unique(2 * entries.element + (entries.value > 0), return_inverse=True)
        price = np.bincount(limit, entries.value, len(limits))
        sample = entries.number.clip(0, len(self.weights) - 1)
        too_much = np.abs(entries.value) - np.abs(price[limit]) * self.weights[sample] / (1 - level)
        is_too_high = np.abs(price) > self.settings.violation_price * (1 + DUST)
        if (too_much > DUST).any() or (sample != entries.number).any() or is_too_high.any():
            faults.add(0, f"the duals `{item}` are not those of a CVaR limit")
        error_mw = np.zeros((len(limits), self.error_mw.shape[1]))
        np.add.at(error_mw, limit, (entries.value / price[limit])[:, None] * self.error_mw[sample])
        return TailDuals(limits // 2, price.astype(float), error_mw)

    def _cvar_mw(self, per_mw: Floats, elements: Ints, level: float) -> Floats:
        cvar_mw = np.zeros(per_mw.shape[1])
        size = max(BLOCK_ENTRIES // len(self.weights), 1)
        for first in range(0, len(elements), size):
            block = elements[first : first + size]
            cvar_mw[block] = cvar((per_mw[:, block].T @ self.error_mw.T).T, self.weights, level)
        return cvar_mw
