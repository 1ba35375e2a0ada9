"""Which buses stay connected when branches open."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components, depth_first_order

from ...data.arrays import Bools, Ints


def _graph(buses: int, start: Ints, end: Ints) -> sp.csr_array:
    return sp.csr_array((np.ones(len(start)), (start, end)), shape=(buses, buses))


def label_islands(buses: int, start: Ints, end: Ints) -> Ints:
    """Each bus's island. Islands are numbered in the order of their first bus."""
    return connected_components(_graph(buses, start, end), directed=False)[1].astype(np.intp)


@dataclass(frozen=True)
class Topology:
    from_bus: Ints
    to_bus: Ints
    closed: Bools
    island: Ints

    def bridges(self) -> dict[int, Ints]:
        """For each branch whose loss splits its island, the buses that go dark."""
        buses = len(self.island)
        lines = np.flatnonzero(self.closed)
        start = self.from_bus[lines]
        end = self.to_bus[lines]
        roots = np.unique(self.island, return_index=True)[1]
        joined = _graph(buses + 1, np.r_[start, np.full(len(roots), buses)], np.r_[end, roots])
        order, parent = depth_first_order(joined, buses, directed=False)
        rank = np.argsort(order)
        lower = np.where(rank[start] > rank[end], start, end)
        upper = start + end - lower
        # Each branch joins a bus to an ancestor. It is a bridge if no other leaves the subtree below it.
        leaving = (np.bincount(lower, minlength=buses + 1) - np.bincount(upper, minlength=buses + 1)).tolist()
        size = [1] * (buses + 1)
        above = parent.tolist()
        for bus in order[:0:-1].tolist():
            leaving[above[bus]] += leaving[bus]
            size[above[bus]] += size[bus]
        dark: dict[int, Ints] = {}
        for i in np.flatnonzero((parent[lower] == upper) & (np.array(leaving)[lower] == 1)):
            bus = lower[i]
            root = roots[self.island[lower[i]]]
            below = order[rank[bus] : rank[bus] + size[bus]]
            if 2 * size[bus] > size[root]:
                below = np.setdiff1d(order[rank[root] : rank[root] + size[root]], below)
            dark[int(lines[i])] = below.astype(np.intp)
        return dark

    def split(self, failed: Ints) -> tuple[Ints, Ints]:
        """The buses that go dark when `failed` opens, and the failed branches whose flow must be diverted.

        The largest part of each island stays energised; of equal parts, the one with the first bus. The other failed
        branches tie the dark parts on as a tree: with no injection behind them they carry nothing anyway.
        """
        closed = self.closed.copy()
        closed[failed] = False
        part = label_islands(len(self.island), self.from_bus[closed], self.to_bus[closed])
        sizes = np.bincount(part)
        home = self.island[np.unique(part, return_index=True)[1]]
        by_size = np.argsort(-sizes, kind="stable")
        energised = by_size[np.unique(home[by_size], return_index=True)[1]]
        group = np.arange(len(sizes))
        diverted = []
        for line in failed:
            one = group[part[self.from_bus[line]]]
            other = group[part[self.to_bus[line]]]
            if one == other:
                diverted.append(line)
            group[group == other] = one
        return np.flatnonzero(~np.isin(part, energised)), np.array(diverted, dtype=np.intp)
