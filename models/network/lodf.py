"""What one contingency does to a network."""

from dataclasses import dataclass

import numpy as np

from ...data.arrays import NO_INDEX, Floats, Ints
from ...data.case import Case
from ...data.contingency import Contingency
from ...data.errors import InputError
from .cache import RowCache
from .ptdf import Network

SINGULAR = 1e-10


@dataclass(frozen=True)
class Outage:
    diverted: Ints  # failed branches whose flow moves to others
    dead_lines: Ints  # every branch that carries nothing afterwards
    dark_buses: Ints
    lost_units: Ints
    lost_links: Ints  # those with a terminal in the dark

    @property
    def loses_injection(self) -> bool:
        return bool(len(self.dark_buses) or len(self.lost_units))


INTACT = Outage(NO_INDEX, NO_INDEX, NO_INDEX, NO_INDEX, NO_INDEX)


def outage_of(contingency: Contingency, case: Case, network: Network) -> Outage:
    topology = network.topology
    failed = np.array([line for line in contingency.branches if topology.closed[line]], dtype=np.intp)
    units = np.array(contingency.units, dtype=np.intp)
    if len(failed) > 1:
        dark, diverted = topology.split(failed)
    elif len(failed) and int(failed[0]) in network.bridges:
        dark = network.bridges[int(failed[0])]
        diverted = NO_INDEX
    else:
        dark = NO_INDEX
        diverted = failed
    if not len(dark):
        return Outage(diverted, failed, dark, units, NO_INDEX)
    is_dark = np.zeros(network.buses, dtype=bool)
    is_dark[dark] = True
    dead = is_dark[topology.from_bus]
    lost = is_dark[case.units.bus]
    dead[failed] = lost[units] = True
    links = np.flatnonzero(is_dark[case.links.from_bus] | is_dark[case.links.to_bus])
    return Outage(diverted, np.flatnonzero(dead), dark, np.flatnonzero(lost), links)


class Lodf:
    """Flows after an outage, from the intact network's factors (line outage distribution factors)."""

    def __init__(self, network: Network, names: list[str]) -> None:
        self.network = network
        self._names = names
        self._across = RowCache(self._transfers_across, network.lines)

    def flows(self, outage: Outage, intact_flow_mw: Floats) -> Floats:
        """`intact_flow_mw` must come from injections that are zero at the dark buses."""
        flow = intact_flow_mw + intact_flow_mw[outage.diverted] @ self._factors(outage.diverted)
        flow[outage.dead_lines] = 0
        return flow

    def ptdf(self, outage: Outage, lines: Ints) -> tuple[Floats, Floats]:
        """For live lines after the outage: flow per MW at each bus, and the flow that phase shifters drive."""
        network = self.network
        diverted = outage.diverted
        rows = network.ptdf(lines)
        shift_mw = network.shift_flow_mw
        if not len(diverted):
            return rows, shift_mw[lines]
        share = self._factors(diverted)[:, lines].T
        return rows + share @ network.ptdf(diverted), shift_mw[lines] + share @ shift_mw[diverted]

    def as_intact(self, outage: Outage, lines: Ints, weights: Floats) -> tuple[Ints, Floats]:
        """A weighted sum of flows after the outage, as one of flows before it."""
        if not len(outage.diverted) or not len(lines):
            return lines, weights
        return np.append(lines, outage.diverted), np.append(weights, self._factors(outage.diverted)[:, lines] @ weights)

    def require_solvable(self, line: int, determinant: float) -> None:
        if abs(determinant) < SINGULAR:
            raise InputError(
                f"Without branch {self._names[line]} the other reactances cancel, so DC flow has no solution. "
                "Correct the negative reactances near it."
            )

    def _factors(self, diverted: Ints) -> Floats:
        """One row a diverted branch: the share of its flow that each line takes over."""
        across = self._across.get(diverted)
        if not len(diverted):
            return across
        if len(diverted) == 1:
            self.require_solvable(diverted[0], rest := 1 - across[0, diverted[0]])
            return across / rest
        rest = np.eye(len(diverted)) - across[:, diverted]
        self.require_solvable(diverted[0], np.linalg.svd(rest, compute_uv=False)[-1])
        return np.linalg.solve(rest, across)

    def _transfers_across(self, lines: Ints) -> Floats:
        topology = self.network.topology
        ends = np.zeros((self.network.buses, len(lines)))
        ends[topology.from_bus[lines], np.arange(len(lines))] = 1
        ends[topology.to_bus[lines], np.arange(len(lines))] = -1
        return self.network.transfer(ends).T
