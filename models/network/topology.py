"""Which buses stay connected when branches open."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components, depth_first_order

from ...data.arrays import Bools, Ints


def _graph(buses: int, from_bus: Ints, to_bus: Ints) -> sp.csr_array:
    """Built row by row, which is several times faster on a small grid than from coordinates."""
    order = np.argsort(from_bus, kind="stable")
    starts = np.searchsorted(from_bus[order], np.arange(buses + 1))
    return sp.csr_array((np.ones(len(from_bus)), to_bus[order], starts), shape=(buses, buses))


def label_islands(buses: int, from_bus: Ints, to_bus: Ints) -> Ints:
    """Each bus's island. Islands are numbered in the order of their first bus."""
    _, island = connected_components(_graph(buses, from_bus, to_bus), directed=False)
    return island.astype(np.intp)


def first_buses(island: Ints) -> Ints:
    """The first bus of each island, which is its slack bus."""
    return np.unique(island, return_index=True)[1]


@dataclass(frozen=True)
class Topology:
    """The graph of buses and closed branches.

    When it splits, the part with the most buses stays energised; of equal parts, the one with the first bus.
    """

    from_bus: Ints
    to_bus: Ints
    closed: Bools
    island: Ints

    def bridges(self) -> dict[int, Ints]:
        """For each branch whose loss splits its island, the buses that go dark."""
        buses = len(self.island)
        lines = np.flatnonzero(self.closed)
        from_bus = self.from_bus[lines]
        to_bus = self.to_bus[lines]
        roots = first_buses(self.island)
        above_roots = np.full(len(roots), buses)  # one more node, so that a single search covers every island
        joined = _graph(buses + 1, np.append(from_bus, above_roots), np.append(to_bus, roots))
        order, parent = depth_first_order(joined, buses, directed=False)
        rank = np.argsort(order)
        lower = np.where(rank[from_bus] > rank[to_bus], from_bus, to_bus)
        upper = from_bus + to_bus - lower

        # Each branch joins a bus to an ancestor. It is a bridge if no other leaves the subtree below it.
        leaving = (np.bincount(lower, minlength=buses + 1) - np.bincount(upper, minlength=buses + 1)).tolist()
        size = [1] * (buses + 1)
        parents = parent.tolist()
        for bus in order[:0:-1].tolist():
            leaving[parents[bus]] += leaving[bus]
            size[parents[bus]] += size[bus]
        is_bridge = (parent[lower] == upper) & (np.array(leaving)[lower] == 1)

        dark_buses: dict[int, Ints] = {}
        for line, bus in zip(lines[is_bridge].tolist(), lower[is_bridge].tolist(), strict=True):
            root = roots[self.island[bus]]
            dark = order[rank[bus] : rank[bus] + size[bus]]
            if 2 * size[bus] > size[root]:
                dark = np.setdiff1d(order[rank[root] : rank[root] + size[root]], dark)
            dark_buses[line] = dark.astype(np.intp)
        return dark_buses

    def split(self, failed: Ints) -> tuple[Ints, Ints]:
        """The buses that go dark when `failed` opens, and the failed branches whose flow must be diverted.

        The other failed branches tie the dark parts on as a tree: with no injection behind them they carry nothing.
        """
        closed = self.closed.copy()
        closed[failed] = False
        part = label_islands(len(self.island), self.from_bus[closed], self.to_bus[closed])
        sizes = np.bincount(part)
        island_of_part = self.island[first_buses(part)]
        largest_first = np.argsort(-sizes, kind="stable")
        energised = largest_first[np.unique(island_of_part[largest_first], return_index=True)[1]]

        tree = np.arange(len(sizes))
        diverted = []
        for line in failed:
            one = tree[part[self.from_bus[line]]]
            other = tree[part[self.to_bus[line]]]
            if one == other:
                diverted.append(line)
            tree[tree == other] = one
        return np.flatnonzero(~np.isin(part, energised)), np.array(diverted, dtype=np.intp)
