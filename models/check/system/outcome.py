"""What the reported decisions lead to on the network: flows, violations and shedding."""

from typing import NamedTuple

import numpy as np

from ....data.arrays import Bools, Floats, Ints, sum_by
from ..certificate import NONE, Certificate
from ..decisions import Decisions
from ..faults import Faults
from ..inputs.conditions import Conditions, take_rows
from ..network.screening import DUST_MW, Overloads, joined_by_field
from ..network.topology import Topology
from .forecast_risk import Policy
from .losses import loss_shares
from .recourse import OperatingPoints
from .security import Security

CVAR_STAGE = 3


class Violations(NamedTuple):
    """One entry for each limit that is exceeded. An element that does not apply is NONE."""

    row: Ints
    contingency: Ints
    stage: Ints
    branch: Ints
    interface: Ints
    unit: Ints
    mw: Floats


class Outcome:
    """Arrays are rows by elements."""

    def __init__(
        self,
        conditions: Conditions,
        decisions: Decisions,
        online: Bools,
        response_mw: Floats,
        certificate: Certificate,
        faults: Faults,
    ) -> None:
        """Check the base case. `secure` goes on to the contingencies."""
        self.conditions = conditions
        self.decisions = decisions
        self.online = online
        self.response_mw = response_mw
        self._certificate = certificate
        self._faults = faults
        self._violations: list[Violations] = []
        islands = conditions.islands
        self.unserved_mw = islands.load_shares * islands.spread(decisions.shortage_mw)
        self.served_mw = conditions.load_mw - self.unserved_mw
        self.loss_shares = loss_shares(conditions, certificate)
        self.loss_mw = self.loss_shares * islands.spread(decisions.loss_mw)
        self.withdrawal_mw = self.served_mw + self.loss_mw

        any_topology = conditions.topologies[0]
        supply_mw = any_topology.of_units(decisions.output_mw) + any_topology.of_links(decisions.link_mw)
        self.injection_mw = supply_mw - self.withdrawal_mw
        self.flow_mw = np.zeros((len(online), len(any_topology.closed)))
        for topology, rows in conditions.by_topology():
            self.flow_mw[rows] = topology.flows(self.injection_mw[rows])
            names = [conditions.case.buses[bus] for bus in topology.first_bus]
            unbalanced_mw = np.abs(topology.by_island(self.injection_mw[rows]))
            faults.of_rows(rows).beyond(unbalanced_mw, names, "bus {}'s island is unbalanced")
            self._add_overloads(Overloads.of(rows, NONE, 0, np.abs(self.flow_mw[rows]) - topology.rating_mw[0]))
        self.interface_mw = self._interface_mw()
        beyond_mw = np.maximum(
            self.interface_mw - conditions.interface_max_mw, conditions.interface_min_mw - self.interface_mw
        )
        self._add(np.arange(len(online)), 0, "interface", beyond_mw)

        self.counts = np.zeros(conditions.probability.shape, dtype=bool)  # the contingencies that can happen
        self.shed_mw = np.zeros(conditions.probability.shape)
        self.cut_off_mw = np.zeros(conditions.probability.shape)
        self.reserve_mw = {sign: decisions.reserve_mw(sign).copy() for sign in (1, -1)}  # with what a policy holds
        self.policies: dict[int, Policy] = {}
        self.line_cvar_mw: dict[int, dict[int, Floats]] = {}  # by row, then sign

    def secure(self) -> None:
        """Work out every contingency, and the CVaR limits of any policy."""
        for topology, rows in self.conditions.by_topology() if self.conditions.settings.secures else ():
            points = take_rows(self._points(topology), rows)
            security = Security(
                self.conditions.take(rows), points, self._certificate.take(rows), self._faults.of_rows(rows)
            )
            self._add_overloads(security.overloads._replace(row=rows[security.overloads.row]))
            self.counts[rows] = security.counts
            self.shed_mw[rows] = security.shed_mw
            self.cut_off_mw[rows] = security.cut_off_mw
        for row in np.flatnonzero(self.conditions.has_policy).tolist():
            self._apply_policy(row)

    @property
    def violations(self) -> Violations:
        return Violations(*joined_by_field(self._violations))

    @property
    def violation_mw(self) -> Floats:
        """By row."""
        violations = self.violations
        return sum_by(violations.row, violations.mw, len(self.online))

    @property
    def shedding_usd_per_h(self) -> Floats:
        """By row: the cost of what is shed above the CVaR threshold."""
        return (self.conditions.shed_price * (self.shed_mw - self.decisions.threshold_mw).clip(0)).sum(axis=1)

    def network_in_words(self, row: int) -> str:
        """What to say of the network where it causes a row's gap."""
        case = self.conditions.case
        found = self.violations
        mw = found.mw * (found.row == row)
        if not mw.any():
            return "the recourse, and the duals of the network's limits"
        k, stage, branch, interface, unit = (int(each[mw.argmax()]) for each in found[1:-1])
        element = "the balance"
        kinds = {
            "branch": (branch, case.branches),
            "interface": (interface, case.interfaces),
            "unit": (unit, case.units),
        }
        for kind, (position, elements) in kinds.items():
            if position != NONE:
                element = f"{kind} {elements.names[position]}"
        after = "" if k == NONE else f" after {self.conditions.contingencies.names[k]}"
        return f"the network, where {element} is exceeded by {mw.max():.6g} MW in stage {stage}{after}"

    def _points(self, topology: Topology) -> OperatingPoints:
        return OperatingPoints(
            topology=topology,
            online=self.online,
            output_mw=self.decisions.output_mw,
            up_mw=self.decisions.up_mw,
            down_mw=self.decisions.down_mw,
            response_mw=self.response_mw,
            link_mw=self.decisions.link_mw,
            served_mw=self.served_mw,
            sheddable_mw=self.served_mw.clip(0) * self.conditions.settings.sheds,
            withdrawal_mw=self.withdrawal_mw,
            flow_mw=self.flow_mw,
        )

    def _interface_mw(self) -> Floats:
        interfaces = self.conditions.case.interfaces
        total_mw = np.zeros((len(self.online), len(interfaces.names)))
        for terms, element_mw in (
            (interfaces.branches, self.flow_mw),
            (interfaces.links, self.decisions.link_mw),
            (interfaces.units, self.decisions.output_mw),
        ):
            np.add.at(total_mw.T, terms.interface, (element_mw[:, terms.element] * terms.weight).T)
        return total_mw

    def _apply_policy(self, row: int) -> None:
        conditions = self.conditions
        rows = np.array([row])
        policy = self.policies[row] = Policy(conditions, row, self.online[row], self.response_mw[row])
        policy.read_shares(self._certificate["policy"].within(rows), self._faults.of_rows(rows))
        self.line_cvar_mw[row] = policy.line_cvar_mw(self.flow_mw[row])
        for sign, cvar_mw in self.line_cvar_mw[row].items():
            room_mw = policy.topology.rating_mw[0] - sign * self.flow_mw[row]
            self._add(rows, CVAR_STAGE, "branch", (cvar_mw - room_mw.clip(0))[None])
        for sign, cvar_mw in policy.unit_cvar_mw().items():
            self.reserve_mw[sign][row] += cvar_mw
            room_mw = sign * (conditions.limit_mw(sign)[row] * self.decisions.on[row] - self.decisions.output_mw[row])
            room_mw -= self.decisions.held_mw(conditions, sign)[row]
            self._add(rows, CVAR_STAGE, "unit", (cvar_mw - room_mw.clip(0))[None])

    def _add_overloads(self, overloads: Overloads) -> None:
        none = np.full(len(overloads.row), NONE)
        self._violations.append(Violations(*overloads[:4], none, none, overloads.mw))

    def _add(self, rows: Ints, stage: int, kind: str, excess_mw: Floats) -> None:
        row, element = np.nonzero(excess_mw > DUST_MW)
        none = np.full(len(row), NONE)
        found = Violations(rows[row], none, np.full(len(row), stage), none, none, none, excess_mw[row, element])
        self._violations.append(found._replace(**{kind: element}))
