"""DC power flow on one topology, factored once."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from ...data.arrays import Bools, Floats, Ints, sum_by
from ...data.case import Case
from ...data.errors import InputError
from ...data.trading_case import TradingCase
from .cache import RowCache
from .topology import Topology, label_islands

DENSE_ENTRIES = 150_000  # up to here the whole shift-factor matrix is cheaper than sparse solves


class Network:
    """Flows from injections. What an island's injections leave unbalanced is taken at its first bus."""

    def __init__(self, case: Case | TradingCase, closed: Bools) -> None:
        branches = case.branches
        self.buses = len(case.buses)
        self.lines = len(closed)
        start = branches.from_bus
        end = branches.to_bus
        self.island = label_islands(self.buses, start[closed], end[closed])
        self.islands = int(self.island.max()) + 1
        self.topology = Topology(start, end, closed, self.island)
        susceptance = branches.susceptance_mw_per_rad * closed
        ends = (np.tile(np.arange(self.lines), 2), np.r_[start, end])
        self.incidence = sp.csr_array((np.repeat([1.0, -1.0], self.lines), ends), shape=(self.lines, self.buses))
        free = np.ones(self.buses)
        free[np.unique(self.island, return_index=True)[1]] = 0
        grounded = self.incidence @ sp.diags_array(free)
        self.flow_per_angle = sp.csr_array(sp.diags_array(susceptance) @ grounded)
        matrix = sp.csc_array(grounded.T @ self.flow_per_angle + sp.diags_array(1 - free))
        try:
            self.factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.001, options={"SymmetricMode": True})
        except RuntimeError:
            raise InputError(f"{case.name}: reactances cancel, so DC flow has no solution. Correct them.") from None
        self._dense = self._solve_rows(np.arange(self.lines)) if self.lines * self.buses <= DENSE_ENTRIES else None
        self._rows = RowCache(self._solve_rows, self.buses)
        pushed_mw = susceptance * branches.shift_rad
        self.shift_flow_mw = self.transfer(self.incidence.T @ pushed_mw) - pushed_mw

    def transfer(self, injection_mw: Floats) -> Floats:
        """The flows that an injection adds, or each column of several."""
        if self._dense is not None:
            return self._dense @ injection_mw
        return self.flow_per_angle @ self.factors.solve(injection_mw)

    def flows(self, injection_mw: Floats) -> Floats:
        return self.transfer(injection_mw) + self.shift_flow_mw

    def ptdf(self, lines: Ints) -> Floats:
        """One row a line: its flow per MW injected at each bus."""
        return self._dense[lines] if self._dense is not None else self._rows.get(lines)

    def by_island(self, per_bus: Floats) -> Floats:
        return sum_by(self.island, per_bus, self.islands)

    def shares(self, weights: Floats) -> Floats:
        """Bus weights scaled to sum to one in each island; equal in an island that has none."""
        weights = np.where(self.by_island(weights)[self.island] > 0, weights, 1.0)
        return weights / self.by_island(weights)[self.island]

    @cached_property
    def bridges(self) -> dict[int, Ints]:
        return self.topology.bridges()

    def _solve_rows(self, lines: Ints) -> Floats:
        return self.factors.solve(self.flow_per_angle[lines].toarray().T).T
