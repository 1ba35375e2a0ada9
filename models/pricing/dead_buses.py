"""A dead bus is cut off with no unit online and no load. It has no marginal cost, so it takes its neighbours' price."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import shortest_path

from ...data.arrays import NO_INDEX, Bools, Floats, Ints
from ..intervals.interval import DispatchInterval


class DeadBuses(NamedTuple):
    """One interval's dead buses, and the weight that each gives to the price at every bus."""

    buses: Ints
    weights: Floats

    def filled(self, by_bus: Floats) -> Floats:
        """A price, or a part of one, with the mean of its nearest live buses at each dead bus."""
        if not len(self.buses):
            return by_bus
        by_bus = by_bus.copy()
        by_bus[self.buses] = self.weights @ by_bus
        return by_bus


NO_DEAD_BUSES = DeadBuses(NO_INDEX, np.zeros((0, 0)))


def dead_buses(interval: DispatchInterval) -> DeadBuses:
    """Distance is counted in branches, open ones too. A bus that none reaches is equally far from every live bus."""
    if interval.grid.network.islands == 1:
        return NO_DEAD_BUSES
    is_live = _is_live(interval)
    if is_live.all() or not is_live.any():
        return NO_DEAD_BUSES
    branches = interval.grid.case.branches
    ends = (branches.from_bus.astype(np.int32), branches.to_bus.astype(np.int32))
    graph = sp.csr_array((np.ones(len(branches.names)), ends), shape=(len(is_live), len(is_live)))
    dead = np.flatnonzero(~is_live)
    distance = shortest_path(graph, directed=False, unweighted=True, indices=dead)
    is_nearest = is_live & (distance == distance[:, is_live].min(axis=1, keepdims=True))
    return DeadBuses(dead, is_nearest / is_nearest.sum(axis=1, keepdims=True))


def _is_live(interval: DispatchInterval) -> Bools:
    """By bus: whether its island has load, a link, or an online unit that can make or take anything."""
    case = interval.grid.case
    island = interval.grid.network.island
    is_running = interval.online & ((interval.pmin_mw != 0) | (interval.pmax_mw != 0))
    in_use = [np.flatnonzero(interval.load_mw), case.units.bus[is_running], case.links.from_bus, case.links.to_bus]
    return np.isin(island, island[np.concatenate(in_use)])
