"""One state of the network: its ratings, and what each contingency takes out of it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....data.arrays import NO_INDEX, Bools, Floats, Ints
from ....data.case import Case
from ....data.settings import Settings
from .bridges import find_bridges
from .power_flow import PowerFlow, Rerouting, at_buses, parts_of


@dataclass(frozen=True)
class Aftermath:
    """What is left after one contingency."""

    live: Bools  # by bus
    survives: Bools  # by unit
    link_survives: Bools
    carries: Bools  # by line
    rerouting: Rerouting

    @property
    def loses_injection(self) -> bool:
        return not (self.live.all() and self.survives.all())


class Topology(PowerFlow):
    """The network of the intervals that have the same branches open or derated."""

    def __init__(self, case: Case, settings: Settings, derates: tuple[tuple[int, float], ...]) -> None:
        branches = case.branches
        closed = branches.closed.copy()
        normal_mw = branches.normal_mw.copy()
        for line, limit_mw in derates:
            if limit_mw == 0:
                closed[line] = False
            elif branches.monitored is None or branches.monitored[line]:
                normal_mw[line] = min(normal_mw[line], limit_mw)
        super().__init__(case, closed)
        kept = np.divide(normal_mw, branches.normal_mw, out=np.ones(len(closed)), where=normal_mw < branches.normal_mw)

        def rating_mw(factor: float | None, own_mw: Floats, usual_factor: float) -> Floats:
            return factor * normal_mw if factor else np.where(own_mw > 0, own_mw * kept, usual_factor * normal_mw)

        emergency_mw = rating_mw(settings.emergency_factor, branches.emergency_mw, 1.2)
        immediate_mw = rating_mw(settings.drastic_factor, branches.drastic_mw, 1.7)
        if not settings.has_recourse:
            immediate_mw = settings.preventive_factor * normal_mw if settings.preventive_factor else emergency_mw
        self.rating_mw = np.array([normal_mw, immediate_mw, emergency_mw])  # by stage

    @cached_property
    def bridges(self) -> dict[int, Ints]:
        return find_bridges(self)

    def aftermath(self, branches: tuple[int, ...], units: tuple[int, ...]) -> Aftermath:
        """When these fail together. In each island only the part with the most buses stays live."""
        case = self.case
        failed = np.array([line for line in branches if self.closed[line]], dtype=np.intp)
        carries = self.closed.copy()
        carries[failed] = False
        live = np.ones(self.buses, dtype=bool)
        if len(failed) > 1:
            part = parts_of(case, carries)
            live = np.isin(part, [np.bincount(part[inside]).argmax() for inside in self.member])
            new_parts = part.max() + 1 - len(self.member)
        else:
            dark_buses = self.bridges.get(int(failed[0]), NO_INDEX) if len(failed) else NO_INDEX
            live[dark_buses] = False
            new_parts = min(len(dark_buses), 1)
        survives = live[case.units.bus]
        survives[list(units)] = False
        link_survives = live[case.links.from_bus] & live[case.links.to_bus]
        carries &= live[case.branches.from_bus]
        return Aftermath(live, survives, link_survives, carries, Rerouting(self, failed, int(new_parts)))

    def of_units(self, by_unit: Floats) -> Floats:
        """The sum at each bus."""
        return at_buses(by_unit, self.case.units.bus, self.buses)

    def of_links(self, link_mw: Floats) -> Floats:
        """What these transfers inject at each bus."""
        links = self.case.links
        return at_buses(link_mw, links.to_bus, self.buses) - at_buses(link_mw, links.from_bus, self.buses)

    def gdf(self, after: Aftermath, response_mw: Floats) -> Floats:
        """Each bus's share of what its island lost. Where no unit responds, the live buses share equally."""
        return self.shares(self.of_units(response_mw * after.survives), after.live)
