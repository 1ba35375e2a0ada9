"""A large grid in regions. To the rest of the grid, what happens inside one is only injections at its few terminals.

So one solve for each terminal serves all of a region's outages, and bounds what any of them can do to a far line.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import laplacian

from ...data.arrays import Floats, Ints
from .ptdf import Network, factorise

REGION_BUSES = 1500
SMOOTHING_PASSES = 6
MOST_GAIN = 100  # a MW inside comes out as at most a MW, unless negative reactances nearly cancel


class Regions:
    """Any division is exact. One with short borders is fast."""

    def __init__(self, network: Network) -> None:
        topology = network.topology
        ends = np.array([topology.from_bus, topology.to_bus])[:, topology.closed]
        neighbours = sp.csr_array((np.ones(ends.size), (ends.ravel(), ends[::-1].ravel())), (network.buses,) * 2)
        self.region = np.zeros(network.buses, dtype=np.intp)
        for number, buses in enumerate(_bisected(neighbours, np.arange(network.buses))):
            self.region[buses] = number
        self.is_inner = np.ones(network.buses, dtype=bool)
        self.is_inner[ends[self.region[ends] > self.region[ends[::-1]]]] = False  # one end of each line between two
        self.is_inner[network.slack_buses] = False

    def share_out(self, patterns: sp.csr_array) -> list[tuple[Ints, Ints]]:
        """For each region that some of these patterns lie in: its inner buses, and those patterns' positions."""
        first = patterns.indices[patterns.indptr[:-1]]
        last = patterns.indices[patterns.indptr[1:] - 1]
        home = self.region[np.where(self.is_inner[first], first, last)]
        return [
            (np.flatnonzero(self.is_inner & (self.region == number)), np.flatnonzero(home == number))
            for number in np.unique(home).tolist()
        ]


@dataclass(frozen=True)
class Equivalent:
    """Patterns of injection in one region. Each drives `ptdf @ at_terminals`, and inside it `inner_flow` too."""

    ptdf: Floats  # lines by terminals
    terminals: Ints
    at_terminals: Floats  # terminals by patterns
    inner_lines: Ints
    inner_flow: Floats  # those lines by patterns


def equivalent_of(network: Network, inner_buses: Ints, patterns: sp.csr_array) -> Equivalent | None:
    """By Kron reduction. None if it would save nothing, or the region alone has no sound solution."""
    flow_per_angle = network.flow_per_angle[:, inner_buses]
    outflow_per_angle = sp.csr_array(network.incidence.T @ flow_per_angle)
    touched = np.union1d(np.flatnonzero(np.diff(outflow_per_angle.indptr)), patterns.indices)
    terminals = np.setdiff1d(touched, inner_buses).astype(np.intp)
    if len(terminals) >= len(patterns.indptr) - 1 or not len(inner_buses):
        return None
    try:
        angles = factorise(sp.csc_array(outflow_per_angle[inner_buses])).solve(patterns[:, inner_buses].toarray().T)
    except RuntimeError:
        return None
    at_terminals = patterns[:, terminals].toarray().T - outflow_per_angle[terminals] @ angles
    if not np.abs(at_terminals).max() < MOST_GAIN:
        return None
    unit_injections = np.zeros((network.buses, len(terminals)), order="F")
    unit_injections[terminals, np.arange(len(terminals))] = 1
    inner_lines = np.flatnonzero(np.diff(flow_per_angle.indptr))
    inner_flow = flow_per_angle[inner_lines] @ angles
    return Equivalent(network.transfer(unit_injections), terminals, at_terminals, inner_lines, inner_flow)


def _bisected(neighbours: sp.csr_array, buses: Ints) -> list[Ints]:
    """Halve them again and again, across the smoothest wave that their graph has."""
    if len(buses) <= REGION_BUSES:
        return [buses]
    graph = sp.csr_array(laplacian(neighbours[buses][:, buses]))
    smoothing = factorise(sp.csc_array(graph + 1e-4 * sp.eye_array(len(buses))))
    wave = np.random.default_rng(0).normal(size=len(buses))
    for _ in range(SMOOTHING_PASSES):
        wave = smoothing.solve(wave - wave.mean())
    halves = np.array_split(buses[np.argsort(wave)], 2)
    return [region for half in halves for region in _bisected(neighbours, half)]
