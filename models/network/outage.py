"""What one contingency takes out of a network."""

from dataclasses import dataclass

import numpy as np

from ...data.arrays import NO_INDEX, Ints
from ...data.case import Case
from ...data.contingency import Contingency
from .ptdf import Network


@dataclass(frozen=True)
class Outage:
    """The elements that a contingency fails or cuts off."""

    diverted: Ints  # failed branches whose flow moves to others
    dead_lines: Ints  # every branch that carries nothing afterwards
    dark_buses: Ints
    lost_units: Ints
    lost_links: Ints  # those with a terminal in the dark

    @property
    def loses_injection(self) -> bool:
        """Whether generation or load is lost, so that the rest must make up for it."""
        return bool(len(self.dark_buses) or len(self.lost_units))


INTACT = Outage(NO_INDEX, NO_INDEX, NO_INDEX, NO_INDEX, NO_INDEX)


def outage_of(contingency: Contingency, case: Case, network: Network) -> Outage:
    """Follow a contingency's failures through the topology."""
    topology = network.topology
    failed = np.array([line for line in contingency.branches if topology.closed[line]], dtype=np.intp)
    failed_units = np.array(contingency.units, dtype=np.intp) if contingency.units else NO_INDEX
    dark_buses = NO_INDEX
    diverted = failed
    if len(failed) > 1:
        dark_buses, diverted = topology.split(failed)
    elif len(failed) and int(failed[0]) in network.bridges:
        dark_buses = network.bridges[int(failed[0])]
        diverted = NO_INDEX
    if not len(dark_buses):
        return Outage(diverted, failed, dark_buses, failed_units, NO_INDEX)

    is_dark = np.zeros(network.buses, dtype=bool)
    is_dark[dark_buses] = True
    is_dead = is_dark[topology.from_bus]
    is_dead[failed] = True
    is_lost = is_dark[case.units.bus]
    is_lost[failed_units] = True
    lost_links = np.flatnonzero(is_dark[case.links.from_bus] | is_dark[case.links.to_bus])
    return Outage(diverted, np.flatnonzero(is_dead), dark_buses, np.flatnonzero(is_lost), lost_links)


def first_live_buses(network: Network, outage: Outage) -> Ints:
    """By island. They are the network's own slack buses, unless one of those goes dark."""
    if not len(outage.dark_buses) or not set(outage.dark_buses.tolist()).intersection(network.slack_buses.tolist()):
        return network.slack_buses
    live = np.setdiff1d(np.arange(network.buses), outage.dark_buses)
    return live[np.unique(network.island[live], return_index=True)[1]]
