"""A case under given settings: its network, ratings and contingencies, ready to be cleared many times."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ...data.arrays import NO_INDEX, Bools, Floats, Ints, sum_by
from ...data.case import Case
from ...data.contingency import Contingency
from ...data.settings import Settings
from .contingency_list import list_contingencies
from .lodf import Lodf
from .outage import INTACT, Outage, outage_of
from .overloads import NO_OVERLOADS, Overloads
from .ptdf import Network
from .ratings import ratings_of
from .screening import Screen

BASE = -1  # in place of a contingency's index


class Grid:
    """All that intervals with the same topology share.

    Contingencies fall in three families. Two are screened in bulk, and the rest one at a time.

    - `line_outages`: one branch opens and nothing else is lost.
    - `injection_outages`: injection is lost behind one bus, and no flow is diverted.
    - `other_outages`: any other, and the forecast scenarios.
    """

    def __init__(self, case: Case, settings: Settings, scenarios: int = 0) -> None:
        self.case = case
        self.settings = settings
        self.network = Network(case, case.branches.closed)
        self.lodf = Lodf(self.network, case.branches.names)
        self.ratings = ratings_of(case.branches, settings)
        self.unit_island = self.network.island[case.units.bus]

        self.contingencies, self.notes = list_contingencies(case, self.network, settings)
        self.contingencies += [Contingency(f"forecast:{n + 1}", "forecast", 0.0, scenario=n) for n in range(scenarios)]
        self.is_forecast = np.array([each.scenario is not None for each in self.contingencies], dtype=bool)
        self.probability = np.array([each.probability for each in self.contingencies], dtype=float)
        self.outages = [outage_of(contingency, case, self.network) for contingency in self.contingencies]

        self.behind_bus = np.array([self._behind_bus(outage) for outage in self.outages], dtype=np.intp)
        one_line = np.array([len(o.diverted) == 1 and not o.loses_injection for o in self.outages], dtype=bool)
        self.line_outages = np.flatnonzero(one_line)
        self.injection_outages = np.flatnonzero(self.behind_bus >= 0)
        self.other_outages = np.flatnonzero(~one_line & (self.behind_bus < 0))

    def outage(self, k: int) -> Outage:
        """What contingency k takes out; nothing for BASE."""
        return INTACT if k == BASE else self.outages[k]

    def at_buses(self, per_unit: Floats) -> Floats:
        """The sum over the units at each bus."""
        return sum_by(self.case.units.bus, per_unit, self.network.buses)

    def links_at_buses(self, link_mw: Floats) -> Floats:
        """What the HVDC links inject at each bus."""
        links = self.case.links
        buses = self.network.buses
        return sum_by(links.to_bus, link_mw, buses) - sum_by(links.from_bus, link_mw, buses)

    def after_line_outages(self, flow_mw: Floats, limit_mw: Floats) -> Overloads:
        """The lines that are above these limits after any of the `line_outages`."""
        if not len(self.line_outages):
            return NO_OVERLOADS
        screen = self.line_screen
        assert screen.own_line is not None
        overloads = screen.overloads(flow_mw, flow_mw[screen.own_line], limit_mw)
        weakest = np.abs(screen.around).argmin()
        self.lodf.require_solvable(int(screen.own_line[weakest]), float(screen.around[weakest]))
        return overloads

    @cached_property
    def dark_buses(self) -> sp.csr_array:
        """Contingencies by buses: 1 where the bus is cut off."""
        return _membership([outage.dark_buses for outage in self.outages], self.network.buses)

    @cached_property
    def lost_units(self) -> sp.csr_array:
        """Contingencies by units: 1 where the unit is lost."""
        return _membership([outage.lost_units for outage in self.outages], len(self.case.units.names))

    @cached_property
    def dead_lines(self) -> sp.csr_array:
        """Contingencies by lines: 1 where the line carries nothing."""
        return _membership([outage.dead_lines for outage in self.outages], self.network.lines)

    @cached_property
    def opens_lines(self) -> Bools:
        """By contingency: whether it takes out any branch that is closed."""
        return np.array([len(outage.dead_lines) > 0 for outage in self.outages], dtype=bool)

    @cached_property
    def capacity_shares(self) -> Floats:
        """Each bus's share of its island's capacity. Near any GDFs, it keeps the stored outage factors few."""
        return self.network.shares(self.at_buses(np.maximum(self.case.units.pmax_mw, 0)))

    @cached_property
    def line_screen(self) -> Screen:
        """Screens the `line_outages`."""
        lines = np.array([self.outages[k].diverted[0] for k in self.line_outages], dtype=np.intp)
        patterns = self.network.incidence[lines]
        return Screen(self.network, self.ratings.base_mw, self.line_outages, patterns, own_line=lines)

    @cached_property
    def injection_screen(self) -> Screen:
        """Screens the `injection_outages`."""
        patterns = _membership(list(self.behind_bus[self.injection_outages, None]), self.network.buses)
        return Screen(self.network, self.ratings.base_mw, self.injection_outages, patterns, sink=self.capacity_shares)

    def _behind_bus(self, outage: Outage) -> int:
        """The one live bus through which all the lost injection entered, or -1."""
        if len(outage.diverted) or len(outage.lost_links) or not outage.loses_injection:
            return -1
        branches = self.case.branches
        touched = {
            *self.case.units.bus[outage.lost_units].tolist(),
            *branches.from_bus[outage.dead_lines].tolist(),
            *branches.to_bus[outage.dead_lines].tolist(),
        }
        live = touched.difference(outage.dark_buses.tolist())
        return live.pop() if len(live) == 1 else -1


def _membership(members: list[Ints], width: int) -> sp.csr_array:
    starts = np.cumsum([0] + [len(row) for row in members])
    indices = np.concatenate([NO_INDEX, *members])
    return sp.csr_array((np.ones(len(indices)), indices, starts), shape=(len(members), width))
