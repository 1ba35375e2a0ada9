"""Generation distribution factors (GDFs), after Singhal, Kwon and Hedman: who picks up lost generation."""

from ...data.arrays import Floats, Ints, sum_by
from .outage import Outage
from .ptdf import Network


def gdf_by_bus(network: Network, unit_bus: Ints, response_mw: Floats, outage: Outage) -> Floats:
    """Each bus's share of what its island loses, by the `response_mw` of the units that survive.

    Where no unit responds, the live buses share equally.
    """
    surviving_mw = response_mw.copy()
    surviving_mw[outage.lost_units] = 0
    weights = sum_by(unit_bus, surviving_mw, network.buses)
    totals = network.by_island(weights)
    if not totals.all():
        weights[totals[network.island] == 0] = 1
        weights[outage.dark_buses] = 0
        totals = network.by_island(weights)
    return weights / totals[network.island]
