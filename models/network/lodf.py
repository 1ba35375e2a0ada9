"""Line outage distribution factors (LODFs): flows after an outage, from the intact network's factors."""

import numpy as np

from ...data.arrays import Floats, Ints
from ...data.errors import InputError
from .cache import RowCache
from .outage import Outage
from .ptdf import Network

SINGULAR = 1e-10


class Lodf:
    """Moves the flow of failed branches onto the others, for one failure or several at once."""

    def __init__(self, network: Network, branch_names: list[str]) -> None:
        self.network = network
        self._branch_names = branch_names
        self._transfers = RowCache(self._transfers_across, network.lines)

    def flows(self, outage: Outage, intact_flow_mw: Floats) -> Floats:
        """The flows after the outage. The intact ones must come from injections that are zero at the dark buses."""
        flow_mw = intact_flow_mw + intact_flow_mw[outage.diverted] @ self._factors(outage.diverted)
        flow_mw[outage.dead_lines] = 0
        return flow_mw

    def ptdf(self, outage: Outage, lines: Ints) -> Floats:
        """The PTDFs of live lines after the outage (OTDFs)."""
        intact = self.network.ptdf(lines)
        if not len(outage.diverted):
            return intact
        return intact + self._factors(outage.diverted)[:, lines].T @ self.network.ptdf(outage.diverted)

    def as_intact(self, outage: Outage, lines: Ints, weights: Floats) -> tuple[Ints, Floats]:
        """A weighted sum of flows after the outage, as the lines and weights of one before it."""
        if not len(outage.diverted) or not len(lines):
            return lines, weights
        diverted_weights = self._factors(outage.diverted)[:, lines] @ weights
        return np.concatenate([lines, outage.diverted]), np.concatenate([weights, diverted_weights])

    def require_solvable(self, line: int, determinant: float) -> None:
        """Refuse a network that has no DC solution without this line."""
        if abs(determinant) < SINGULAR:
            raise InputError(
                f"Without branch {self._branch_names[line]} the other reactances cancel, so DC flow has no solution. "
                "Correct the negative reactances near it."
            )

    def _factors(self, diverted: Ints) -> Floats:
        """One row a diverted branch: the share of its flow that each line takes over."""
        transfers = self._transfers.get(diverted)
        if not len(diverted):
            return transfers
        if len(diverted) == 1:
            around = 1 - transfers[0, diverted[0]]
            self.require_solvable(diverted[0], around)
            return transfers / around
        around = np.eye(len(diverted)) - transfers[:, diverted]
        self.require_solvable(diverted[0], np.linalg.svd(around, compute_uv=False)[-1])
        return np.linalg.solve(around, transfers)

    def _transfers_across(self, lines: Ints) -> Floats:
        """One row a line: the flows that a MW sent from its first bus to its second adds."""
        topology = self.network.topology
        injections = np.zeros((self.network.buses, len(lines)))
        injections[topology.from_bus[lines], np.arange(len(lines))] = 1
        injections[topology.to_bus[lines], np.arange(len(lines))] = -1
        return self.network.transfer(injections).T
