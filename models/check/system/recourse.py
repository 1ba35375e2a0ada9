"""One contingency worked out in full: what is left, what is done about it, and the flows that follow."""

from dataclasses import dataclass

import numpy as np

from ....data.arrays import Bools, Floats, Ints
from ..certificate import Entries
from ..faults import Faults
from ..inputs.conditions import Conditions
from ..network.screening import DUST_MW, Overloads
from ..network.topology import Topology

BALANCE = -1  # in place of a line


@dataclass(frozen=True)
class OperatingPoints:
    """Dispatches on one topology, as rows by elements."""

    topology: Topology
    online: Bools
    output_mw: Floats
    up_mw: Floats
    down_mw: Floats
    response_mw: Floats
    link_mw: Floats
    served_mw: Floats
    sheddable_mw: Floats
    withdrawal_mw: Floats  # with losses
    flow_mw: Floats


class AfterContingency:
    """Contingency k, for some of the rows of a topology's operating points."""

    def __init__(self, conditions: Conditions, points: OperatingPoints, k: int) -> None:
        self.conditions = conditions
        self.points = points
        self.topology = points.topology
        self.k = k
        self.name = conditions.contingencies.names[k]
        self.left = self.topology.aftermath(*conditions.contingencies.failures(k))

    def immediate_injections_mw(self, rows: Ints) -> Floats:
        """In stage 1."""
        return self._picked_up_mw(rows, self._surviving_mw(rows))

    def stage_1(self, rows: Ints) -> Overloads:
        return self._overloads(rows, 1, self.immediate_injections_mw(rows))

    def stage_2(self, rows: Ints, acts: Bools, actions: dict[str, Entries], faults: Faults) -> tuple[Overloads, Floats]:
        """The overloads and imbalances, and the shedding. Where it `acts`, it does what the certificate says."""
        topology = self.topology
        case = topology.case
        injection_mw = self._surviving_mw(rows)
        if self.k >= self.conditions.contingencies.first_scenario:
            injection_mw += self._errors_mw(rows, actions["spill"], faults)
        up_mw = self.points.up_mw[rows] * self.left.survives
        down_mw = self.points.down_mw[rows] * self.left.survives
        sheddable_mw = self.points.sheddable_mw[rows] * self.left.live

        move_mw = actions["move"].dense(*up_mw.shape)
        shed_mw = actions["shed"].dense(*sheddable_mw.shape)
        if not acts.all():
            shared_move_mw, shared_shed_mw = self._pro_rata(injection_mw, up_mw, down_mw, sheddable_mw)
            move_mw[~acts] = shared_move_mw[~acts]
            shed_mw[~acts] = shared_shed_mw[~acts]
        beyond_mw = np.maximum(move_mw - up_mw, -move_mw - down_mw)
        faults.beyond(beyond_mw, case.units.names, f"unit {{}} outruns its reserve after {self.name}")
        beyond_mw = np.maximum(shed_mw - sheddable_mw, -shed_mw)
        faults.beyond(beyond_mw, case.buses, f"shedding at bus {{}} after {self.name} is out of range")

        injection_mw += topology.of_units(move_mw) + shed_mw
        unbalanced_mw = np.abs(topology.by_island(injection_mw)).sum(axis=1, keepdims=True)
        imbalances = Overloads.of(rows, self.k, 2, unbalanced_mw)
        imbalances.line[:] = BALANCE
        overloads = self._overloads(rows, 2, self._picked_up_mw(rows, injection_mw))
        return Overloads.join([imbalances, overloads]), shed_mw.sum(axis=1)

    def _surviving_mw(self, rows: Ints) -> Floats:
        """The injections that are left, before any response."""
        injection_mw = self.topology.of_units(self.points.output_mw[rows] * self.left.survives)
        if self.topology.case.links.names:
            injection_mw += self.topology.of_links(self.points.link_mw[rows] * self.left.link_survives)
        return injection_mw - self.points.withdrawal_mw[rows] * self.left.live

    def _picked_up_mw(self, rows: Ints, injection_mw: Floats) -> Floats:
        """Once the GDFs have made up what each island lacks."""
        topology = self.topology
        surplus_mw = topology.by_island(injection_mw)
        if np.abs(surplus_mw).max() <= DUST_MW / 100:
            return injection_mw
        return injection_mw - topology.gdf(self.left, self.points.response_mw[rows]) * surplus_mw[:, topology.island]

    def _overloads(self, rows: Ints, stage: int, injection_mw: Floats) -> Overloads:
        flow_mw = self.left.rerouting.flows(self.topology.flows(injection_mw)) * self.left.carries
        return Overloads.of(rows, self.k, stage, np.abs(flow_mw) - self.topology.rating_mw[stage])

    def _pro_rata(
        self, injection_mw: Floats, up_mw: Floats, down_mw: Floats, sheddable_mw: Floats
    ) -> tuple[Floats, Floats]:
        """Units' moves and shedding, if each island first uses its reserve and then sheds."""
        topology = self.topology
        unit_island = topology.island[topology.case.units.bus]
        surplus_mw = topology.by_island(injection_mw)

        def fraction(wanted_mw: Floats, pool_mw: Floats) -> Floats:
            return np.divide(wanted_mw, pool_mw, out=np.zeros(pool_mw.shape), where=pool_mw > 0).clip(0, 1)

        all_up_mw = topology.by_island(topology.of_units(up_mw))
        all_down_mw = topology.by_island(topology.of_units(down_mw))
        move_mw = up_mw * fraction(-surplus_mw, all_up_mw)[:, unit_island]
        move_mw -= down_mw * fraction(surplus_mw, all_down_mw)[:, unit_island]
        shed_fraction = fraction(-surplus_mw - all_up_mw, topology.by_island(sheddable_mw))
        return move_mw, sheddable_mw * shed_fraction[:, topology.island]

    def _errors_mw(self, rows: Ints, spills: Entries, faults: Faults) -> Floats:
        """By bus. A plant can spill what it has above its forecast, and no more."""
        sites = self.conditions.given.samples[0].sites
        error_mw = scenario_errors_mw(self.conditions, rows, self.k)
        spill_mw = spills.dense(*error_mw.shape)
        beyond_mw = np.maximum(spill_mw - error_mw.clip(0) * (sites.unit >= 0), -spill_mw)
        faults.beyond(beyond_mw, sites.names, f"site {{}}'s spill in {self.name} is out of range")
        return (error_mw - spill_mw) @ sites.shares


def scenario_errors_mw(conditions: Conditions, rows: Ints, k: int) -> Floats:
    """These rows by sites, in the forecast scenario that is contingency k."""
    scenario = k - conditions.contingencies.first_scenario
    return np.array([conditions.given.samples[each].error_mw[scenario] for each in conditions.sample_set[rows]])
