"""DC power flow on one topology, and its power transfer distribution factors (PTDFs, or shift factors)."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import SuperLU, splu

from ...data.arrays import Bools, Floats, Ints, sum_by
from ...data.case import Case
from ...data.errors import InputError
from ...data.trading_case import TradingCase
from .cache import RowCache
from .topology import Topology, first_buses, label_islands

DENSE_ENTRIES = 150_000  # up to here the whole PTDF matrix is cheaper than sparse solves
CACHED_LINES = 50  # a sum over more lines than this is one solve, not a row each


def factorise(matrix: sp.csc_array) -> SuperLU:
    """The LU factors of a symmetric matrix. Raises RuntimeError if it is singular."""
    return splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.001, options={"SymmetricMode": True})


class Network:
    """Turns injections into flows, with the susceptance matrix factored once.

    What an island's injections leave unbalanced is taken at its first bus.
    """

    def __init__(self, case: Case | TradingCase, closed: Bools) -> None:
        branches = case.branches
        self.buses = len(case.buses)
        self.lines = len(closed)
        self.island = label_islands(self.buses, branches.from_bus[closed], branches.to_bus[closed])
        self.islands = int(self.island.max()) + 1
        self.line_island = self.island[branches.from_bus]
        self.topology = Topology(branches.from_bus, branches.to_bus, closed, self.island)
        self.slack_buses = first_buses(self.island)

        susceptance = branches.susceptance_mw_per_rad * closed
        has_angle = np.ones(self.buses)
        has_angle[self.slack_buses] = 0
        self._ends = np.column_stack([branches.from_bus, branches.to_bus])
        grounded = has_angle[self._ends] * [1, -1]
        self.flow_per_angle = self._by_line(susceptance[:, None] * grounded)
        self._factors = self._factorise(susceptance, grounded, case.name)

        is_small = self.lines * self.buses <= DENSE_ENTRIES
        self._dense_ptdf = self._factors.solve(self.flow_per_angle.toarray().T).T if is_small else None
        self._ptdf_rows = RowCache(self._solve_ptdf, self.buses)

        pushed_mw = susceptance * branches.shift_rad
        self.shift_flow_mw = np.zeros(self.lines)  # what phase shifters drive with no injection
        if pushed_mw.any():
            self.shift_flow_mw = self.transfer(self.incidence.T @ pushed_mw) - pushed_mw

    @cached_property
    def incidence(self) -> sp.csr_array:
        """Lines by buses: +1 at a line's first bus and -1 at its second."""
        return self._by_line(np.tile([1.0, -1.0], (self.lines, 1)))

    @cached_property
    def bridges(self) -> dict[int, Ints]:
        """For each branch whose loss splits its island, the buses that go dark."""
        return self.topology.bridges()

    def transfer(self, injection_mw: Floats) -> Floats:
        """The flows that an injection adds, or each column of several."""
        if self._dense_ptdf is not None:
            return self._dense_ptdf @ injection_mw
        return self.flow_per_angle @ self._factors.solve(injection_mw)

    def flows(self, injection_mw: Floats) -> Floats:
        """The flow on every line, phase shifts included."""
        return self.transfer(injection_mw) + self.shift_flow_mw

    def ptdf(self, lines: Ints) -> Floats:
        """One row a line: its flow per MW injected at each bus."""
        return self._dense_ptdf[lines] if self._dense_ptdf is not None else self._ptdf_rows.get(lines)

    def weighted_ptdf(self, lines: Ints, weights: Floats) -> Floats:
        """What a MW injected at each bus adds to a weighted sum of these lines' flows."""
        if self._dense_ptdf is not None or len(lines) <= CACHED_LINES:
            return weights @ self.ptdf(lines)
        return self._factors.solve(weights @ self.flow_per_angle[lines])

    def by_island(self, per_bus: Floats) -> Floats:
        """The sum over each island's buses."""
        return sum_by(self.island, per_bus, self.islands)

    def shares(self, weights: Floats) -> Floats:
        """Bus weights scaled to sum to one in each island; equal in an island that has none."""
        weights = np.where(self.by_island(weights)[self.island] > 0, weights, 1.0)
        return weights / self.by_island(weights)[self.island]

    def _by_line(self, at_ends: Floats) -> sp.csr_array:
        """A matrix of lines by buses, with these values at each line's two ends."""
        starts = 2 * np.arange(self.lines + 1)
        return sp.csr_array((at_ends.ravel(), self._ends.flatten(), starts), shape=(self.lines, self.buses))

    def _factorise(self, susceptance: Floats, grounded: Floats, name: str) -> SuperLU:
        """The LU factors of the susceptance matrix, in which each slack bus stands alone."""
        entries = susceptance[:, None, None] * grounded[:, :, None] * grounded[:, None, :]
        values = np.append(entries, np.ones(self.islands))
        rows = np.append(np.repeat(self._ends, 2, axis=1), self.slack_buses)
        columns = np.append(np.tile(self._ends, 2), self.slack_buses)
        used = values != 0
        matrix = sp.csc_array((values[used], (rows[used], columns[used])), shape=(self.buses, self.buses))
        try:
            return factorise(matrix)
        except RuntimeError:
            raise InputError(f"{name}: reactances cancel, so DC flow has no solution. Correct them.") from None

    def _solve_ptdf(self, lines: Ints) -> Floats:
        return self._factors.solve(self.flow_per_angle[lines].toarray().T).T
