"""A case under given settings: its network, limits and contingencies, ready to be cleared many times."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ...data.arrays import NO_INDEX, Floats, Ints, sum_by
from ...data.case import Case
from ...data.contingency import Contingency
from ...data.settings import Settings
from .contingency_list import list_contingencies
from .lodf import INTACT, Lodf, Outage, outage_of
from .ptdf import Network
from .ratings import flow_limits
from .screening import Screen

BASE = -1  # in place of a contingency's index
NO_RESERVE = ("storage", "csp", "bid")


def _membership(members: list[Ints], width: int) -> sp.csr_array:
    starts = np.cumsum([0] + [len(row) for row in members])
    indices = np.concatenate([NO_INDEX, *members])
    return sp.csr_array((np.ones(len(indices)), indices, starts), shape=(len(members), width))


class Grid:
    """Contingencies fall in three families. Two are screened in bulk, and the rest one at a time.

    - `diverting`: one branch opens and nothing else is lost.
    - `losing`: injection is lost behind one bus, and no flow is diverted.
    - `mixed`: any other.
    """

    def __init__(self, case: Case, settings: Settings, scenarios: int = 0) -> None:
        self.case = case
        self.settings = settings
        self.network = Network(case, case.branches.closed)
        self.limits = flow_limits(case.branches, settings)
        self.contingencies, self.notes = list_contingencies(case, self.network, settings)
        self.contingencies += [Contingency(f"forecast:{n + 1}", "forecast", 0.0, scenario=n) for n in range(scenarios)]
        self.is_forecast = np.array([each.scenario is not None for each in self.contingencies], dtype=bool)
        self.probability = np.array([contingency.probability for contingency in self.contingencies], dtype=float)
        self.outages = [outage_of(contingency, case, self.network) for contingency in self.contingencies]
        self.lodf = Lodf(self.network, case.branches.names)
        self.unit_island = self.network.island[case.units.bus]
        self.dark_buses = _membership([outage.dark_buses for outage in self.outages], self.network.buses)
        self.lost_units = _membership([outage.lost_units for outage in self.outages], len(case.units.names))
        self.dead_lines = _membership([outage.dead_lines for outage in self.outages], self.network.lines)
        self.behind_bus = np.array([self._behind(outage) for outage in self.outages], dtype=np.intp)
        alone = np.array([len(o.diverted) == 1 and not o.loses_injection for o in self.outages], dtype=bool)
        self.diverting = np.flatnonzero(alone)
        self.losing = np.flatnonzero(self.behind_bus >= 0)
        self.mixed = np.flatnonzero(~alone & (self.behind_bus < 0))
        self.capacity_shares = self.network.shares(self.at_buses(np.maximum(case.units.pmax_mw, 0)))

    def outage(self, k: int) -> Outage:
        return INTACT if k == BASE else self.outages[k]

    def at_buses(self, per_unit: Floats) -> Floats:
        return sum_by(self.case.units.bus, per_unit, self.network.buses)

    def links_at_buses(self, link_mw: Floats) -> Floats:
        links = self.case.links
        buses = self.network.buses
        return sum_by(links.to_bus, link_mw, buses) - sum_by(links.from_bus, link_mw, buses)

    @cached_property
    def diverting_screen(self) -> Screen:
        lines = np.array([self.outages[k].diverted[0] for k in self.diverting], dtype=np.intp)
        return Screen(self.network, self.limits.base_mw, self.diverting, self.network.incidence[lines], own_line=lines)

    @cached_property
    def losing_screen(self) -> Screen:
        patterns = _membership(list(self.behind_bus[self.losing, None]), self.network.buses)
        return Screen(self.network, self.limits.base_mw, self.losing, patterns, sink=self.capacity_shares)

    @cached_property
    def reserve_cap_mw(self) -> Floats:
        """Stores and demand bids hold none."""
        settings = self.settings
        units = self.case.units
        cap = (
            units.ramp_mw_per_min * settings.reserve_minutes
            if settings.reserve_cap_mw is None
            else settings.reserve_cap_mw
        )
        return np.where(settings.has_recourse & ~np.isin(units.kinds, NO_RESERVE), cap, 0.0)

    def _behind(self, outage: Outage) -> int:
        """The one live bus through which all the lost injection entered, or -1."""
        if len(outage.diverted) or len(outage.lost_links) or not outage.loses_injection:
            return -1
        branches = self.case.branches
        dark = set(outage.dark_buses.tolist())
        ends = [self.case.units.bus[outage.lost_units], branches.from_bus[outage.dead_lines]]
        entries = set(np.concatenate([*ends, branches.to_bus[outage.dead_lines]]).tolist()) - dark
        return entries.pop() if len(entries) == 1 else -1
