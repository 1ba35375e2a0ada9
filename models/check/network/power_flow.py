"""DC power flow on one topology, and after any outage by a low-rank update."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from ....data.arrays import Bools, Floats, Ints
from ....data.case import Case
from ..faults import Unreadable
from .block_solver import BlockSolver

DENSE_UP_TO_BUSES = 150
ONE_BY_ONE_UP_TO_BUSES = 1000
BALANCED_SHARE = 1e-6


class PowerFlow:
    """The network with some branches open. Arrays have a row for each set of injections."""

    def __init__(self, case: Case, closed: Bools) -> None:
        branches = case.branches
        self.case = case
        self.closed = closed
        self.buses = len(case.buses)
        self.island = parts_of(case, closed)
        self.first_bus = np.unique(self.island, return_index=True)[1]
        self.member = np.equal.outer(np.arange(len(self.first_bus)), self.island)  # islands by buses
        self.line_island = self.island[branches.from_bus]
        self.susceptance = branches.susceptance_mw_per_rad * closed

        # An island's first bus has the angle zero: it keeps only a one on the diagonal.
        self._has_angle = np.ones(self.buses)
        self._has_angle[self.first_bus] = 0
        rows = np.concatenate([branches.from_bus, branches.to_bus] * 2)
        columns = np.concatenate([branches.from_bus, branches.to_bus, branches.to_bus, branches.from_bus])
        entries = np.repeat([1, -1], 2 * len(closed)) * np.tile(self.susceptance, 4)
        entries = np.append(entries * self._has_angle[rows] * self._has_angle[columns], np.ones(len(self.first_bus)))
        places = (np.append(rows, self.first_bus), np.append(columns, self.first_bus))
        matrix = sp.csc_array((entries, places), shape=(self.buses, self.buses))
        self.factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options={"SymmetricMode": True})

        self._require_balance()
        self.shift_flow_mw = -self.susceptance * branches.shift_rad
        if self.shift_flow_mw.any():
            self.shift_flow_mw -= self.transfers(self.outflow(self.shift_flow_mw[None]))[0]

    def angles(self, injection_mw: Floats) -> Floats:
        """What an island leaves unbalanced is taken at its first bus."""
        if self.buses <= DENSE_UP_TO_BUSES:
            return injection_mw @ self._reactances
        return self.factors.solve((injection_mw * self._has_angle).T).T

    def transfers(self, injection_mw: Floats) -> Floats:
        """The flows that these injections add."""
        angles = self.angles(injection_mw)
        return self.susceptance * (angles[:, self.case.branches.from_bus] - angles[:, self.case.branches.to_bus])

    def transfers_between(self, from_bus: Ints, to_bus: Ints) -> Floats:
        """Lines by pairs of buses: the flows of a MW sent from the one to the other."""
        each = np.arange(len(from_bus))
        if self.buses <= ONE_BY_ONE_UP_TO_BUSES:
            injection_mw = np.zeros((len(each), self.buses))
            injection_mw[each, from_bus] += 1
            injection_mw[each, to_bus] -= 1
            return self.transfers(injection_mw).T
        solver, flow_per_angle = self.block_solver
        block = np.zeros((self.buses, len(each)))
        block[solver.injection_row[from_bus], each] += self._has_angle[from_bus]
        block[solver.injection_row[to_bus], each] -= self._has_angle[to_bus]
        return flow_per_angle @ solver.solve(block)

    def flows(self, injection_mw: Floats) -> Floats:
        """With those that phase shifters drive."""
        return self.transfers(injection_mw) + self.shift_flow_mw

    def ptdf(self, line_weights: Floats) -> Floats:
        """What a MW at each bus adds to each weighted sum of flows."""
        return self.angles(self.outflow(line_weights * self.susceptance))

    def outflow(self, by_line: Floats) -> Floats:
        """What leaves each bus, with these amounts on the lines."""
        branches = self.case.branches
        return at_buses(by_line, branches.from_bus, self.buses) - at_buses(by_line, branches.to_bus, self.buses)

    def by_island(self, by_bus: Floats) -> Floats:
        return by_bus @ self.member.T if len(self.member) > 1 else by_bus.sum(axis=-1, keepdims=True)

    def shares(self, weights: Floats, fallback: Floats | Bools | float = 1.0) -> Floats:
        """Weights that sum to one in each island. An island without any takes the fallback's."""
        weights = np.where((self.by_island(weights) > 0)[..., self.island], weights, fallback)
        return weights / self.by_island(weights)[..., self.island]

    def _require_balance(self) -> None:
        """Reactances that are too far apart give flows that round-off has spoiled, here as in the optimiser."""
        injection_mw = self._has_angle[None]
        flow_mw = self.transfers(injection_mw)
        off_mw = np.abs(self.outflow(flow_mw) - injection_mw)[0] * self._has_angle
        if not off_mw.max() <= BALANCED_SHARE * np.abs(flow_mw).max(initial=1):
            bus = self.case.buses[int(off_mw.argmax())]
            raise Unreadable(f"flows do not balance at bus {bus}, as a reactance there is too small to solve for")

    @cached_property
    def block_solver(self) -> tuple[BlockSolver, sp.csr_array]:
        """With the matrix that turns its angles into flows."""
        solver = BlockSolver(self.factors)
        branches = self.case.branches
        ends = solver.angle_row[np.column_stack([branches.from_bus, branches.to_bus])]
        entries = (np.outer(self.susceptance, [1, -1]).ravel(), ends.ravel(), 2 * np.arange(len(ends) + 1))
        return solver, sp.csr_array(entries, shape=(len(ends), self.buses))

    @cached_property
    def _reactances(self) -> Floats:
        return self.factors.solve(np.diag(self._has_angle)).T


class Rerouting:
    """How flows change when some closed branches open. Each is stood in for by a transfer across its ends."""

    def __init__(self, network: PowerFlow, failed: Ints, new_parts: int) -> None:
        """`new_parts` counts the parts that break away. They must have no injections."""
        self.failed = failed
        self.lodf = np.zeros((len(failed), len(network.closed)))
        if len(failed) > new_parts:
            branches = network.case.branches
            across = np.zeros((len(failed), network.buses))
            across[np.arange(len(failed)), branches.from_bus[failed]] += 1
            across[np.arange(len(failed)), branches.to_bus[failed]] -= 1
            transfers = network.transfers(across)
            left, sizes, right = np.linalg.svd(np.eye(len(failed)) - transfers[:, failed])
            rank = len(failed) - new_parts
            self.lodf = (right[:rank].T / sizes[:rank]) @ left[:, :rank].T @ transfers

    def flows(self, intact_mw: Floats) -> Floats:
        """On the lines that stay live."""
        return intact_mw + intact_mw[:, self.failed] @ self.lodf

    def as_intact(self, line: int) -> Floats:
        """A line's flow afterwards, as a weighted sum of the flows before."""
        weights = np.zeros(self.lodf.shape[1])
        weights[self.failed] = self.lodf[:, line]
        weights[line] += 1
        return weights


def parts_of(case: Case, closed: Bools) -> Ints:
    """Each bus's connected part, numbered in the order of their first buses."""
    branches = case.branches
    buses = len(case.buses)
    graph = sp.csr_array((np.ones(closed.sum()), (branches.from_bus[closed], branches.to_bus[closed])), (buses, buses))
    return connected_components(graph, directed=False)[1].astype(np.intp)


def at_buses(values: Floats, bus: Ints, buses: int) -> Floats:
    """In each row, the sum of the values at each bus."""
    places = bus + buses * np.arange(len(values))[:, None]
    return np.bincount(places.ravel(), values.ravel(), len(values) * buses).reshape(-1, buses).astype(float, copy=False)
