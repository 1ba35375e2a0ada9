"""The flows of one plan: in the base case, and screened across all contingencies."""

from functools import cached_property

import numpy as np

from ...data.arrays import Floats, Ints, sum_by
from ..network.grid import BASE
from ..network.outage import Outage
from ..network.overloads import Overloads
from ..network.screening import Response
from .period import DispatchInterval, Plan


class State:
    def __init__(self, period: DispatchInterval, plan: Plan) -> None:
        self.period = period
        self.plan = plan
        self.grid = period.grid
        grid = self.grid
        self.injection_mw = grid.at_buses(plan.dispatch_mw) + grid.links_at_buses(plan.link_mw) - period.served_mw
        self.flow_mw = grid.network.flows(self.injection_mw)

    @cached_property
    def base_overloads(self) -> Overloads:
        return Overloads.of(BASE, self.flow_mw, self.grid.ratings.base_mw)

    @cached_property
    def immediate_overloads(self) -> Overloads:
        """Stage 1: the GDFs have picked up what was lost."""
        grid = self.grid
        period = self.period
        limit_mw = self.grid.ratings.immediate_mw
        response = grid.at_buses(period.response_mw)
        surviving = self.surviving(response, grid.lost_units @ period.response_mw)
        simple = surviving > 0
        scale = np.divide(self.lost_mw, surviving, out=np.zeros(len(surviving)), where=simple)
        found = self.losing_overloads(limit_mw, [(response, scale)])
        others = np.concatenate(
            [grid.injection_outages[~simple], grid.other_outages[~grid.is_forecast[grid.other_outages]]]
        )
        parts = [self.diverting_overloads.above(limit_mw), found.where(~np.isin(found.contingency, others))]
        parts += [Overloads.of(k, self._immediate_flows(grid.outages[k]), limit_mw) for k in others.tolist()]
        found = Overloads.join(parts)
        return found.where(period.active[found.contingency])

    @cached_property
    def diverting_overloads(self) -> Overloads:
        """Single-branch outages, against the lower of the two stages' limits."""
        grid = self.grid
        screen = self.grid.line_screen
        assert screen.own_line is not None
        limit_mw = np.minimum(grid.ratings.immediate_mw, grid.ratings.recourse_mw)
        found = screen.overloads(self.flow_mw, self.flow_mw[screen.own_line], limit_mw)
        for at in np.argsort(np.abs(screen.around))[:1].tolist():
            grid.lodf.require_solvable(int(screen.own_line[at]), float(screen.around[at]))
        return found

    @cached_property
    def lost_mw(self) -> Floats:
        """For each losing contingency: lost generation less lost load."""
        grid = self.grid
        return (grid.lost_units @ self.plan.dispatch_mw - grid.dark_buses @ self.period.served_mw)[
            grid.injection_outages
        ]

    def surviving(self, pool: Floats, lost: Floats) -> Floats:
        """How much of a pool, spread over buses, each losing contingency leaves in its island."""
        grid = self.grid
        total = grid.network.by_island(pool)[grid.network.island[grid.behind_bus[grid.injection_outages]]]
        surviving = total - lost[grid.injection_outages]
        return np.where(surviving > 1e-12 * total, surviving, 0)

    def losing_overloads(self, limit_mw: Floats, responses: list[tuple[Floats, Floats]]) -> Overloads:
        """Overloads when each losing contingency makes up its loss from fractions of some pools.

        The whole pool is called on, and the part that did not survive is taken back behind the contingency's bus.
        """
        grid = self.grid
        network = self.grid.network
        screen = self.grid.injection_screen
        amount_mw = np.zeros(len(grid.injection_outages))
        extra = []
        for pool, fraction in responses:
            if fraction.any():
                totals = network.by_island(pool)
                amount_mw -= fraction * totals[screen.island]
                extra.append(Response(network.transfer(pool - grid.capacity_shares * totals[network.island]), fraction))
        found = screen.overloads(self.flow_mw, amount_mw, limit_mw, extra)
        if not len(found.line):
            return found
        return found.where(grid.dead_lines[found.contingency, found.line] == 0)

    def surviving_injection(self, outage: Outage) -> tuple[Floats, Floats]:
        """Injections after an outage and before any response, and what each island then lacks."""
        grid = self.grid
        injection = self.injection_mw.copy()
        if not outage.loses_injection:
            return injection, np.zeros(grid.network.islands)
        lost: Ints = outage.lost_units
        injection -= sum_by(grid.case.units.bus[lost], self.plan.dispatch_mw[lost], len(injection))
        for link in outage.lost_links:
            injection[grid.case.links.to_bus[link]] -= self.plan.link_mw[link]
            injection[grid.case.links.from_bus[link]] += self.plan.link_mw[link]
        injection[outage.dark_buses] = 0
        return injection, grid.network.by_island(self.injection_mw - injection)

    def _immediate_flows(self, outage: Outage) -> Floats:
        network = self.grid.network
        flow_mw = self.flow_mw
        if outage.loses_injection:
            injection, lacking_mw = self.surviving_injection(outage)
            flow_mw = network.flows(injection + self.period.gdf(outage) * lacking_mw[network.island])
        return self.grid.lodf.flows(outage, flow_mw)
