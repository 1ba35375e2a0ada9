"""The flows of one dispatch: in the base case, and screened across all contingencies."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...data.arrays import Floats, sum_by
from ..network.grid import BASE
from ..network.outage import Outage
from ..network.overloads import NO_OVERLOADS, Overloads
from ..network.screening import Response
from .dispatch import Dispatch
from .interval import DispatchInterval


class OperatingPoint:
    """A dispatch put on its interval's network."""

    def __init__(self, interval: DispatchInterval, dispatch: Dispatch) -> None:
        self.interval = interval
        self.dispatch = dispatch
        self.grid = interval.grid
        self.withdrawal_mw = interval.served_mw + dispatch.loss_mw
        supply_mw = self.grid.at_buses(dispatch.output_mw) + self.grid.links_at_buses(dispatch.link_mw)
        self.injection_mw = supply_mw - self.withdrawal_mw
        self.flow_mw = self.grid.network.flows(self.injection_mw)

    @cached_property
    def base_overloads(self) -> Overloads:
        """Above the normal ratings, with nothing out."""
        return Overloads.of(BASE, self.flow_mw, self.grid.ratings.base_mw)

    @cached_property
    def immediate_overloads(self) -> Overloads:
        """In stage 1 of any contingency, once the GDFs have picked up what was lost."""
        grid = self.grid
        limit_mw = grid.ratings.immediate_mw
        overloads = [self.line_outage_overloads.above(limit_mw)]
        one_by_one = grid.other_outages[~grid.is_forecast[grid.other_outages]].tolist()
        if len(grid.injection_outages):
            response_mw = self.interval.response_mw
            pool_mw = grid.at_buses(response_mw)
            surviving_mw = self.surviving_mw(pool_mw, grid.lost_units @ response_mw)
            responds = surviving_mw > 0
            fraction = np.divide(self.lost_mw, surviving_mw, out=np.zeros(len(responds)), where=responds)
            in_bulk = self.injection_outage_overloads(limit_mw, [(pool_mw, fraction)])
            if not responds.all():
                one_by_one += grid.injection_outages[~responds].tolist()
                in_bulk = in_bulk.where(~np.isin(in_bulk.contingency, one_by_one))
            overloads.append(in_bulk)
        overloads += [Overloads.of(k, self._immediate_flows(grid.outages[k]), limit_mw) for k in one_by_one]
        found = Overloads.join(overloads)
        return found.where(self.interval.can_happen[found.contingency]) if len(found.line) else found

    @cached_property
    def line_outage_overloads(self) -> Overloads:
        """After any single branch opens, against the lower of the two stages' limits."""
        ratings = self.grid.ratings
        return self.grid.after_line_outages(self.flow_mw, np.minimum(ratings.immediate_mw, ratings.recourse_mw))

    @cached_property
    def lost_mw(self) -> Floats:
        """For each injection outage: lost generation less lost load."""
        grid = self.grid
        lost_mw = grid.lost_units @ self.dispatch.output_mw - grid.dark_buses @ self.withdrawal_mw
        return lost_mw[grid.injection_outages]

    def surviving_mw(self, pool_mw: Floats, lost_mw: Floats) -> Floats:
        """How much of a pool, spread over buses, each injection outage leaves in its island."""
        grid = self.grid
        island = grid.network.island[grid.behind_bus[grid.injection_outages]]
        total_mw = grid.network.by_island(pool_mw)[island]
        surviving_mw = total_mw - lost_mw[grid.injection_outages]
        return np.where(surviving_mw > 1e-12 * total_mw, surviving_mw, 0)

    def injection_outage_overloads(self, limit_mw: Floats, pools: Sequence[tuple[Floats, Floats]]) -> Overloads:
        """Overloads when each injection outage makes up its loss from some pools, each with the fraction used.

        The whole pool is called on, and the part that did not survive is taken back behind the outage's bus.
        """
        grid = self.grid
        if not len(grid.injection_outages):
            return NO_OVERLOADS
        network = grid.network
        screen = grid.injection_screen
        amount_mw = np.zeros(len(grid.injection_outages))
        responses = []
        for pool_mw, fraction in pools:
            if fraction.any():
                total_mw = network.by_island(pool_mw)
                amount_mw -= fraction * total_mw[screen.island]
                flow_mw = network.transfer(pool_mw - grid.capacity_shares * total_mw[network.island])
                responses.append(Response(flow_mw, fraction))
        overloads = screen.overloads(self.flow_mw, amount_mw, limit_mw, responses)
        if not len(overloads.line):
            return overloads
        return overloads.where(grid.dead_lines[overloads.contingency, overloads.line] == 0)

    def surviving_injection(self, outage: Outage) -> tuple[Floats, Floats]:
        """Injections after an outage and before any response, and what each island then lacks."""
        case = self.grid.case
        network = self.grid.network
        injection_mw = self.injection_mw.copy()
        if not outage.loses_injection:
            return injection_mw, np.zeros(network.islands)
        lost = outage.lost_units
        injection_mw -= sum_by(case.units.bus[lost], self.dispatch.output_mw[lost], network.buses)
        for link in outage.lost_links:
            injection_mw[case.links.to_bus[link]] -= self.dispatch.link_mw[link]
            injection_mw[case.links.from_bus[link]] += self.dispatch.link_mw[link]
        injection_mw[outage.dark_buses] = 0
        return injection_mw, network.by_island(self.injection_mw - injection_mw)

    def _immediate_flows(self, outage: Outage) -> Floats:
        network = self.grid.network
        flow_mw = self.flow_mw
        if outage.loses_injection:
            injection_mw, lacking_mw = self.surviving_injection(outage)
            flow_mw = network.flows(injection_mw + self.interval.gdf(outage) * lacking_mw[network.island])
        return self.grid.lodf.flows(outage, flow_mw)
