"""How a sum of flows depends on the injections. Flow limits, Benders cuts and prices are all made of these."""

from dataclasses import dataclass

import numpy as np

from ...data.arrays import Floats, Ints
from ..network.outage import INTACT, Outage
from .dispatch import Dispatch
from .interval import DispatchInterval
from .limit import Limit


@dataclass(frozen=True)
class Sensitivity:
    """The linear function `units @ output + links @ transfers - buses @ withdrawals + shift_mw`."""

    buses: Floats
    units: Floats
    links: Floats
    shift_mw: float
    lines: Ints  # but for lost injections, it is a weighted sum of these lines' flows in the intact network
    line_weights: Floats
    intact: Floats  # that sum's weight on each bus

    def value_mw(self, interval: DispatchInterval, dispatch: Dispatch) -> float:
        """What it comes to under a dispatch."""
        injected_mw = self.units @ dispatch.output_mw + self.links @ dispatch.link_mw
        return float(injected_mw - self.buses @ (interval.served_mw + dispatch.loss_mw) + self.shift_mw)


def sensitivity_of(
    interval: DispatchInterval, lines: Ints, weights: Floats, outage: Outage = INTACT, if_lost: Floats | None = None
) -> Sensitivity:
    """A weighted sum of flows after an outage, from PTDFs and LODFs.

    An injection that the outage takes away counts by its island's `if_lost`; without that, as the GDFs replace it.
    """
    grid = interval.grid
    network = grid.network
    links = grid.case.links
    lines, weights = grid.lodf.as_intact(outage, lines, weights)
    intact = network.weighted_ptdf(lines, weights)
    on_buses = intact
    on_units = intact[grid.case.units.bus]
    on_links = intact[links.to_bus] - intact[links.from_bus]
    if outage.loses_injection:
        if if_lost is None:
            if_lost = network.by_island(intact * interval.gdf(outage))
        lost_at_bus = if_lost[network.island]
        on_buses = intact.copy()
        on_buses[outage.dark_buses] = lost_at_bus[outage.dark_buses]
        on_units[outage.lost_units] = if_lost[grid.unit_island[outage.lost_units]]
        lost = outage.lost_links
        on_links[lost] = lost_at_bus[links.to_bus[lost]] - lost_at_bus[links.from_bus[lost]]
    return Sensitivity(
        buses=on_buses,
        units=on_units,
        links=on_links,
        shift_mw=float(weights @ network.shift_flow_mw[lines]),
        lines=lines,
        line_weights=weights,
        intact=intact,
    )


def branch_sensitivity(interval: DispatchInterval, limit: Limit) -> Sensitivity:
    """A branch's flow in the base case or in stage 1, signed so that its limit is an upper one."""
    outage = interval.grid.outage(limit.contingency)
    return sensitivity_of(interval, np.array([limit.branch]), np.array([float(limit.sign)]), outage)
