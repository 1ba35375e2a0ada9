"""DC power flow by bus angles."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from ...data.arrays import Bools, Floats, Ints
from ...data.case import Case


class PowerFlow:
    """The network with some branches open. Of each original island, only the largest part is live."""

    def __init__(self, case: Case, closed: Bools, island: Ints | None = None) -> None:
        branches = case.branches
        buses = len(case.buses)
        start = branches.from_bus
        end = branches.to_bus
        links = sp.coo_array((np.ones(closed.sum()), (start[closed], end[closed])), shape=(buses, buses))
        part = connected_components(links, directed=False)[1]
        self.island = part if island is None else island
        self.member = self.island == np.arange(self.island.max() + 1)[:, None]
        self.live = np.isin(part, [np.bincount(part[inside]).argmax() for inside in self.member])
        self.susceptance = branches.susceptance_mw_per_rad * closed * self.live[start]
        each = np.arange(len(closed))
        entries = (np.r_[np.ones(len(each)), -np.ones(len(each))], (np.r_[each, each], np.r_[start, end]))
        self.incidence = sp.csc_array(entries, shape=(len(each), buses))
        self.shift_rad = branches.shift_rad
        self.solved = self.live.copy()
        self.solved[np.unique(part, return_index=True)[1]] = False
        reduced = self.incidence[:, self.solved]
        self.factors = splu(sp.csc_array(reduced.T @ sp.diags_array(self.susceptance) @ reduced))

    def flows(self, injection_mw: Floats) -> Floats:
        """One row an interval."""
        angles = np.zeros(injection_mw.shape)
        pushed = injection_mw + self.incidence.T @ (self.susceptance * self.shift_rad)
        angles[:, self.solved] = self.factors.solve(pushed[:, self.solved].T).T
        return self.susceptance * ((self.incidence @ angles.T).T - self.shift_rad)
