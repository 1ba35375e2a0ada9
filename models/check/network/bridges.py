"""The branches whose loss splits an island, and the buses that each leaves dark."""

import numpy as np

from ....data.arrays import Ints
from .power_flow import PowerFlow


def find_bridges(network: PowerFlow) -> dict[int, Ints]:
    """By Tarjan's search. The larger part stays live; of equal ones, that with the island's first bus."""
    branches = network.case.branches
    neighbours: list[list[tuple[int, int]]] = [[] for _ in range(network.buses)]
    ends = zip(branches.from_bus.tolist(), branches.to_bus.tolist(), network.closed.tolist(), strict=True)
    for line, (one, other, is_closed) in enumerate(ends):
        if is_closed:
            neighbours[one].append((other, line))
            neighbours[other].append((one, line))

    dark_buses = {}
    for root in network.first_bus.tolist():
        order, cuts = _search(neighbours, root)
        for line, first, end in cuts:
            is_far_side_larger = 2 * (end - first) > len(order)
            dark_buses[line] = np.delete(order, slice(first, end)) if is_far_side_larger else order[first:end]
    return dark_buses


def _search(neighbours: list[list[tuple[int, int]]], root: int) -> tuple[Ints, list[tuple[int, int, int]]]:
    """An island's buses in depth-first order, and each bridge with the stretch of that order which lies behind it."""
    position = {root: 0}
    lowest = [0]  # by position: the earliest that its subtree reaches by another branch than it came by
    cuts = []
    path = [(0, -1, iter(neighbours[root]))]
    while path:
        here, came_by, unvisited = path[-1]
        for bus, line in unvisited:
            if bus not in position:
                position[bus] = len(lowest)
                path.append((len(lowest), line, iter(neighbours[bus])))
                lowest.append(len(lowest))
                break
            if line != came_by and position[bus] < lowest[here]:
                lowest[here] = position[bus]
        else:
            path.pop()
            if path and lowest[here] == here:
                cuts.append((came_by, here, len(lowest)))
            elif path:
                lowest[path[-1][0]] = min(lowest[path[-1][0]], lowest[here])
    return np.array(list(position), dtype=np.intp), cuts
