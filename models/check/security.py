"""What a dispatch leads to after each contingency: overloads in both stages, imbalances and shedding."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from ...data.arrays import NO_INDEX, Bools, Floats, Ints
from .certificate import Certificate, Entries
from .conditions import Conditions
from .decisions import Decisions
from .faults import SLACK_MW, Faults
from .power_flow import PowerFlow
from .screening import DUST_MW, Overloads, Response, Stage, screen_line_outages, screen_lost_injections
from .topology import Aftermath, Topology

BALANCE = -1  # in place of a line
NOTHING_LEFT = 1e-12  # of a pool


@dataclass(frozen=True)
class OperatingPoints:
    """Dispatches on their network, as rows by elements."""

    online: Bools
    response_mw: Floats
    served_mw: Floats
    withdrawal_mw: Floats  # with losses
    flow_mw: Floats


class Security:
    """The intervals of one topology. Most outages are screened in bulk, and the rest worked out one by one."""

    def __init__(self, topology: Topology, conditions: Conditions, decisions: Decisions, at: OperatingPoints) -> None:
        self.topology = topology
        self.conditions = conditions
        self.decisions = decisions
        self.response_mw = at.response_mw
        self.served_mw = at.served_mw
        self.withdrawal_mw = at.withdrawal_mw
        self.flow_mw = at.flow_mw
        self.sheddable_mw = at.served_mw.clip(0) * conditions.settings.sheds
        self.is_listed = ~np.isnan(conditions.probability)
        self.counts: Bools = self.is_listed & conditions.contingencies.can_happen(topology, at.online)
        self._left: Bools = np.zeros((3, *self.is_listed.shape), dtype=bool)
        self.shed_mw = np.zeros(self.counts.shape)
        self.cut_off_mw = np.zeros(self.counts.shape)

    def overloads(self, certificate: Certificate, faults: Faults) -> Overloads:
        """In both stages. It fills in `shed_mw` and `cut_off_mw` too."""
        contingencies = self.conditions.contingencies
        has_recourse = self.conditions.settings.has_recourse
        acts = np.zeros(self.counts.shape, dtype=bool)
        acts[certificate["recourse"].row, certificate["recourse"].contingency] = True
        faults.where(acts & ~(self.counts & has_recourse), contingencies.names, "there is recourse for {}, but no need")

        # By stage, what is still to be worked out. Each bulk screen takes its share of that.
        self._left[1] = self.counts
        self._left[1, :, contingencies.first_scenario :] = False  # a forecast error builds up slowly
        self._left[2] = self.counts & has_recourse
        found = [self._line_outages(acts), self._lost_injections(acts)]
        actions = {item: certificate[item].by(certificate[item].contingency) for item in ("move", "shed", "spill")}
        for k in np.flatnonzero((self._left[1] | self._left[2]).any(axis=0)).tolist():
            after = self.topology.aftermath(*contingencies.failures(k))
            self.cut_off_mw[:, k] = self.served_mw[:, ~after.live].clip(0).sum(axis=1) * self.is_listed[:, k]
            if len(rows := np.flatnonzero(self._left[1][:, k])):
                found.append(self._overloads_after(after, rows, k, 1, self._surviving_mw(after, rows)))
            if len(rows := np.flatnonzero(self._left[2][:, k])):
                own = {item: each[k].within(rows) for item, each in actions.items() if k in each}
                found += self._stage_2(after, rows, k, acts[rows, k], own, faults.of_rows(rows))
        overloads = Overloads.join(found)
        self._spot_check(overloads, faults)
        return overloads

    def _take(self, stage: int, ks: Ints, is_plain: Bools | bool = True) -> Bools:
        taken = self._left[stage][:, ks] & is_plain
        self._left[stage][:, ks] &= ~taken
        return taken

    def _line_outages(self, acts: Bools) -> Overloads:
        is_whole = np.count_nonzero(self.counts[:, : len(self.topology.closed)], axis=0) > 0
        is_whole[list(self.topology.bridges)] = False
        lines = np.flatnonzero(is_whole)
        stages = [Stage(1, self._take(1, lines), self.flow_mw[:, lines])]
        if self.conditions.settings.has_recourse:
            stages.append(Stage(2, self._take(2, lines, ~acts[:, lines]), self.flow_mw[:, lines]))
        return screen_line_outages(self.topology, self.flow_mw, lines, stages)

    def _lost_injections(self, acts: Bools) -> Overloads:
        """The outages of one unit, or of one branch with no link behind it. All that is lost entered at one bus."""
        topology = self.topology
        ks, bus, dark, lost_units = self._behind_one_bus()
        if not len(ks):
            return Overloads.join([])
        lost_mw = self.decisions.output_mw @ lost_units.T - self.withdrawal_mw @ dark.T
        self.cut_off_mw[:, ks] = self.served_mw.clip(0) @ dark.T * self.is_listed[:, ks]
        sink = topology.shares(topology.of_units(self.conditions.case.units.pmax_mw.clip(0)[None]))[0]

        def draw_on(
            pool_mw: Floats, gone_mw: Floats, wanted_mw: Floats, is_limited: bool = True
        ) -> tuple[Floats, Response]:
            """What a pool gives. It is called on as a whole, and the part that is gone is taken back at the bus."""
            whole_mw = topology.by_island(pool_mw)[:, topology.island[bus]]
            left_mw = np.where(whole_mw - gone_mw > NOTHING_LEFT * whole_mw, whole_mw - gone_mw, 0)
            given_mw = np.minimum(wanted_mw, left_mw) if is_limited else wanted_mw * (left_mw > 0)
            used_mw = whole_mw * np.divide(given_mw, left_mw, out=np.zeros(left_mw.shape), where=left_mw > 0)
            return given_mw, Response(topology.transfers(topology.shares(pool_mw) - sink), used_mw)

        def draw_on_units(by_unit: Floats, wanted_mw: Floats, is_limited: bool = True) -> tuple[Floats, Response]:
            return draw_on(topology.of_units(by_unit), by_unit @ lost_units.T, wanted_mw, is_limited)

        picked_up_mw, by_gdfs = draw_on_units(self.response_mw, lost_mw, is_limited=False)
        stages = [Stage(1, self._take(1, ks, picked_up_mw == lost_mw), -by_gdfs.used_mw, [by_gdfs])]
        if self.conditions.settings.has_recourse:
            raised_mw, up = draw_on_units(self.decisions.up_mw, lost_mw.clip(0))
            lowered_mw, down = draw_on_units(self.decisions.down_mw, (-lost_mw).clip(0))
            shed_mw, shedding = draw_on(self.sheddable_mw, self.sheddable_mw @ dark.T, lost_mw.clip(0) - raised_mw)
            is_made_up = np.abs(raised_mw + shed_mw - lowered_mw - lost_mw) <= DUST_MW
            counts = self._take(2, ks, is_made_up & ~acts[:, ks])
            self.shed_mw[:, ks] = shed_mw * counts
            responses = [
                each._replace(used_mw=sign * each.used_mw * counts)
                for sign, each in ((1, up), (-1, down), (1, shedding))
            ]
            stages.append(Stage(2, counts, -np.sum([each.used_mw for each in responses], axis=0), responses))
        found = screen_lost_injections(topology, self.flow_mw, ks, bus, sink, stages)
        if not len(found.row):
            return found
        own = np.searchsorted(ks, found.contingency)
        branches = topology.case.branches
        return found.where(dark[own, branches.from_bus[found.line]] + dark[own, branches.to_bus[found.line]] == 0)

    def _behind_one_bus(self) -> tuple[Ints, Ints, sp.csr_array, sp.csr_array]:
        """Those outages, the live bus of each, and as matrices the buses that go dark and the units that are lost."""
        case = self.topology.case
        first_unit = self.conditions.contingencies.first_unit
        is_listed = np.count_nonzero(self.is_listed, axis=0) > 0
        terminals = {*case.links.from_bus.tolist(), *case.links.to_bus.tolist()}
        splits = {
            line: buses
            for line, buses in sorted(self.topology.bridges.items())
            if is_listed[line] and (not terminals or terminals.isdisjoint(buses.tolist()))
        }
        lines = np.array(list(splits), dtype=np.intp)
        units = np.flatnonzero(is_listed[first_unit : first_unit + len(case.units.names)])
        dark = _membership([*splits.values(), *[NO_INDEX] * len(units)], self.topology.buses)
        lost_units = dark[:, case.units.bus] + _membership(
            [*[NO_INDEX] * len(lines), *units[:, None]], len(case.units.bus)
        )
        from_is_dark = np.array([case.branches.from_bus[line] in buses for line, buses in splits.items()], dtype=bool)
        live_end = np.where(from_is_dark, case.branches.to_bus[lines], case.branches.from_bus[lines])
        return np.append(lines, first_unit + units), np.append(live_end, case.units.bus[units]), dark, lost_units

    def _surviving_mw(self, after: Aftermath, rows: Ints) -> Floats:
        """The injections that are left, before any response."""
        injection_mw = self.topology.of_units(self.decisions.output_mw[rows] * after.survives)
        if self.topology.case.links.names:
            injection_mw += self.topology.of_links(self.decisions.link_mw[rows] * after.link_survives)
        return injection_mw - self.withdrawal_mw[rows] * after.live

    def _balanced_mw(self, after: Aftermath, rows: Ints, injection_mw: Floats) -> Floats:
        """Once the GDFs have made up what each island lacks."""
        topology = self.topology
        surplus_mw = topology.by_island(injection_mw)
        if np.abs(surplus_mw).max() <= DUST_MW / 100:
            return injection_mw
        return injection_mw - topology.gdf(after, self.response_mw[rows]) * surplus_mw[:, topology.island]

    def _overloads_after(self, after: Aftermath, rows: Ints, k: int, stage: int, injection_mw: Floats) -> Overloads:
        flow_mw = after.rerouting.flows(self.topology.flows(self._balanced_mw(after, rows, injection_mw)))
        return Overloads.of(rows, k, stage, np.abs(flow_mw) * after.carries - self.topology.rating_mw[stage])

    def _stage_2(
        self, after: Aftermath, rows: Ints, k: int, acts: Bools, actions: dict[str, Entries], faults: Faults
    ) -> list[Overloads]:
        topology = self.topology
        case = topology.case
        when = f"after {self.conditions.contingencies.names[k]}"
        injection_mw = self._surviving_mw(after, rows)
        if k >= self.conditions.contingencies.first_scenario:
            injection_mw += self._errors_mw(rows, k, actions.get("spill"), faults)
        up_mw = self.decisions.up_mw[rows] * after.survives
        down_mw = self.decisions.down_mw[rows] * after.survives
        sheddable_mw = self.sheddable_mw[rows] * after.live

        move_mw = actions["move"].dense(*up_mw.shape) if "move" in actions else np.zeros(up_mw.shape)
        shed_mw = actions["shed"].dense(*sheddable_mw.shape) if "shed" in actions else np.zeros(sheddable_mw.shape)
        if not acts.all():
            pro_rata = self._pro_rata(topology.by_island(injection_mw), up_mw, down_mw, sheddable_mw)
            move_mw[~acts], shed_mw[~acts] = (each[~acts] for each in pro_rata)
        beyond_mw = np.maximum(move_mw - up_mw, -move_mw - down_mw)
        faults.beyond(beyond_mw, case.units.names, f"unit {{}} outruns its reserve {when}")
        beyond_mw = np.maximum(shed_mw - sheddable_mw, -shed_mw)
        faults.beyond(beyond_mw, case.buses, f"shedding at bus {{}} {when} is out of range")
        self.shed_mw[rows, k] = shed_mw.sum(axis=1)

        injection_mw += topology.of_units(move_mw) + shed_mw
        imbalances = Overloads.of(rows, k, 2, np.abs(topology.by_island(injection_mw)).sum(axis=1, keepdims=True))
        return [
            imbalances._replace(line=imbalances.line + BALANCE),
            self._overloads_after(after, rows, k, 2, injection_mw),
        ]

    def _pro_rata(
        self, surplus_mw: Floats, up_mw: Floats, down_mw: Floats, sheddable_mw: Floats
    ) -> tuple[Floats, Floats]:
        """Units' moves and shedding, if each island first uses its reserve and then sheds."""
        topology = self.topology
        unit_island = topology.island[topology.case.units.bus]

        def fraction(wanted_mw: Floats, pool_mw: Floats) -> Floats:
            return np.divide(wanted_mw, pool_mw, out=np.zeros(pool_mw.shape), where=pool_mw > 0).clip(0, 1)

        all_up_mw = topology.by_island(topology.of_units(up_mw))
        move_mw = up_mw * fraction(-surplus_mw, all_up_mw)[:, unit_island]
        move_mw -= down_mw * fraction(surplus_mw, topology.by_island(topology.of_units(down_mw)))[:, unit_island]
        shed_fraction = fraction(-surplus_mw - all_up_mw, topology.by_island(sheddable_mw))
        return move_mw, sheddable_mw * shed_fraction[:, topology.island]

    def _errors_mw(self, rows: Ints, k: int, spills: Entries | None, faults: Faults) -> Floats:
        """By bus. A plant can spill what it has above its forecast, and no more."""
        sites = self.conditions.given.samples[0].sites
        error_mw = scenario_errors_mw(self.conditions, rows, k)
        spill_mw = spills.dense(*error_mw.shape) if spills else np.zeros(error_mw.shape)
        beyond_mw = np.maximum(spill_mw - error_mw.clip(0) * (sites.unit >= 0), -spill_mw)
        faults.beyond(
            beyond_mw, sites.names, f"site {{}}'s spill in {self.conditions.contingencies.names[k]} is out of range"
        )
        return (error_mw - spill_mw) @ sites.shares

    def _spot_check(self, overloads: Overloads, faults: Faults) -> None:
        """Factor afresh for the worst outage of stage 1 and a seeded one, in case the updates lost digits."""
        contingencies = self.conditions.contingencies
        possible = np.argwhere(self.counts[:, : contingencies.first_scenario])
        if not len(possible):
            return
        immediate = overloads.where(overloads.stage == 1)
        picks = [possible[np.random.default_rng(self.conditions.settings.seed).integers(len(possible))].tolist()]
        if len(immediate.mw):
            picks.append([int(each[immediate.mw.argmax()]) for each in (immediate.row, immediate.contingency)])
        for row, k in picks:
            rows = np.array([row])
            after = self.topology.aftermath(*contingencies.failures(k))
            injection_mw = self._balanced_mw(after, rows, self._surviving_mw(after, rows))
            flow_mw = PowerFlow(self.topology.case, after.carries).flows(injection_mw)[0]
            excess_mw = (np.abs(flow_mw) - self.topology.rating_mw[1]).clip(0)
            found = immediate.where((immediate.row == row) & (immediate.contingency == k))
            excess_mw[found.line] -= found.mw
            if not np.abs(excess_mw).max() <= SLACK_MW:
                faults.add(row, f"the flows after {contingencies.names[k]} cannot be found to {SLACK_MW:g} MW")


def scenario_errors_mw(conditions: Conditions, rows: Ints, k: int) -> Floats:
    """These rows by sites, in the forecast scenario that is contingency k."""
    scenario = k - conditions.contingencies.first_scenario
    return np.array([conditions.given.samples[each].error_mw[scenario] for each in conditions.sample_set[rows]])


def _membership(members: list[Ints], width: int) -> sp.csr_array:
    starts = np.cumsum([0, *map(len, members)])
    return sp.csr_array((np.ones(starts[-1]), np.concatenate([NO_INDEX, *members]), starts), (len(members), width))
