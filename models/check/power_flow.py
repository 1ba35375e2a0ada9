"""DC power flow by bus angles."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from ...data.arrays import Bools, Floats, Ints
from ...data.case import Case


class PowerFlow:
    """The network with some branches open. Of each original `island`, only the largest part is live."""

    def __init__(self, case: Case, closed: Bools, island: Ints | None = None) -> None:
        branches = case.branches
        buses = len(case.buses)
        ends = (branches.from_bus[closed], branches.to_bus[closed])
        _, part = connected_components(
            sp.coo_array((np.ones(closed.sum()), ends), shape=(buses, buses)), directed=False
        )
        self.island = part if island is None else island
        self.member = self.island == np.arange(self.island.max() + 1)[:, None]  # islands by buses
        self.live = np.isin(part, [np.bincount(part[inside]).argmax() for inside in self.member])

        self._susceptance = branches.susceptance_mw_per_rad * closed * self.live[branches.from_bus]
        self._shift_rad = branches.shift_rad
        lines = np.arange(len(closed))
        signs = np.repeat([1.0, -1.0], len(lines))
        places = (np.tile(lines, 2), np.append(branches.from_bus, branches.to_bus))
        self._incidence = sp.csc_array((signs, places), shape=(len(lines), buses))
        self._has_angle = self.live.copy()
        self._has_angle[np.unique(part, return_index=True)[1]] = False
        reduced = self._incidence[:, self._has_angle]
        self._factors = splu(sp.csc_array(reduced.T @ sp.diags_array(self._susceptance) @ reduced))

    def flows(self, injection_mw: Floats) -> Floats:
        """One row an interval."""
        angles = np.zeros(injection_mw.shape)
        pushed_mw = injection_mw + self._incidence.T @ (self._susceptance * self._shift_rad)
        angles[:, self._has_angle] = self._factors.solve(pushed_mw[:, self._has_angle].T).T
        return self._susceptance * ((self._incidence @ angles.T).T - self._shift_rad)

    def island_total(self, per_bus: Floats) -> Floats:
        """At each bus, the sum over its island. One row an interval."""
        return (per_bus @ self.member.T)[:, self.island]
