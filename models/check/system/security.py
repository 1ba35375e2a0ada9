"""What a dispatch leads to after every contingency: overloads in both stages, imbalances and shedding."""

import numpy as np

from ....data.arrays import Bools, Ints
from ..certificate import NO_ENTRIES, Certificate
from ..faults import SLACK_MW, Faults
from ..inputs.conditions import Conditions
from ..network.power_flow import PowerFlow
from ..network.screening import Overloads, Stage, screen_line_outages
from .lost_injections import LostInjections
from .recourse import AfterContingency, OperatingPoints


class Security:
    """The intervals of one topology, as rows by contingencies. Most are screened in bulk, and the rest one by one."""

    def __init__(
        self, conditions: Conditions, points: OperatingPoints, certificate: Certificate, faults: Faults
    ) -> None:
        self.conditions = conditions
        self.points = points
        self.certificate = certificate
        self.faults = faults
        contingencies = conditions.contingencies
        self.is_listed = ~np.isnan(conditions.probability)
        self.counts: Bools = self.is_listed & contingencies.can_happen(points.topology, points.online)
        self.shed_mw = np.zeros(self.counts.shape)
        self.cut_off_mw = np.zeros(self.counts.shape)

        self._to_do: Bools = np.zeros((3, *self.counts.shape), dtype=bool)  # by stage
        self._to_do[1] = self.counts
        self._to_do[1, :, contingencies.first_scenario :] = False  # a forecast error builds up slowly
        self._to_do[2] = self.counts & conditions.settings.has_recourse
        self._acts = np.zeros(self.counts.shape, dtype=bool)  # as the certificate says, and not pro rata
        self._acts[certificate["recourse"].row, certificate["recourse"].contingency] = True
        faults.where(self._acts & ~self._to_do[2], contingencies.names, "there is recourse for {}, but no need")

        self.overloads = Overloads.join([self._line_outages(), self._lost_injections(), *self._the_rest()])
        self._control()

    def _line_outages(self) -> Overloads:
        topology = self.points.topology
        leaves_grid_whole = np.count_nonzero(self.counts[:, : len(topology.closed)], axis=0) > 0
        leaves_grid_whole[list(topology.bridges)] = False
        lines = np.flatnonzero(leaves_grid_whole)
        carried_mw = self.points.flow_mw[:, lines]
        stages = [Stage(1, self._to_do[1][:, lines], carried_mw)]
        if self.conditions.settings.has_recourse:
            stages.append(Stage(2, (self._to_do[2] & ~self._acts)[:, lines], carried_mw))
        self._tick_off(lines, stages)
        return screen_line_outages(topology, self.points.flow_mw, lines, stages)

    def _lost_injections(self) -> Overloads:
        outages = LostInjections(self.points, np.count_nonzero(self.is_listed, axis=0) > 0)
        ks = outages.ks
        if not len(ks):
            return Overloads.join([])
        self.cut_off_mw[:, ks] = outages.cut_off_mw * self.is_listed[:, ks]
        stages = [outages.stage_1(self._to_do[1][:, ks])]
        if self.conditions.settings.has_recourse:
            stage, self.shed_mw[:, ks] = outages.stage_2((self._to_do[2] & ~self._acts)[:, ks])
            stages.append(stage)
        self._tick_off(ks, stages)
        return outages.overloads(stages)

    def _tick_off(self, ks: Ints, stages: list[Stage]) -> None:
        for stage in stages:
            self._to_do[stage.number][:, ks] &= ~stage.counts

    def _the_rest(self) -> list[Overloads]:
        certificate = self.certificate
        actions = {item: certificate[item].by(certificate[item].contingency) for item in ("move", "shed", "spill")}
        found = []
        for k in np.flatnonzero(self._to_do.any(axis=(0, 1))).tolist():
            after = AfterContingency(self.conditions, self.points, k)
            cut_off_mw = self.points.served_mw[:, ~after.left.live].clip(0).sum(axis=1)
            self.cut_off_mw[:, k] = cut_off_mw * self.is_listed[:, k]
            if self._to_do[1, :, k].any():
                found.append(after.stage_1(np.flatnonzero(self._to_do[1, :, k])))
            if self._to_do[2, :, k].any():
                rows = np.flatnonzero(self._to_do[2, :, k])
                own = {item: by_k.get(k, NO_ENTRIES).within(rows) for item, by_k in actions.items()}
                overloads, shed_mw = after.stage_2(rows, self._acts[rows, k], own, self.faults.of_rows(rows))
                self.shed_mw[rows, k] = shed_mw
                found.append(overloads)
        return found

    def _control(self) -> None:
        """Factor afresh for the worst outage of stage 1 and a seeded one, in case the updates lost digits."""
        topology = self.points.topology
        possible = np.argwhere(self.counts[:, : self.conditions.contingencies.first_scenario])
        if not len(possible):
            return
        picks = [possible[np.random.default_rng(self.conditions.settings.seed).integers(len(possible))].tolist()]
        immediate = self.overloads.where(self.overloads.stage == 1)
        if len(immediate.mw):
            worst = immediate.mw.argmax()
            picks.append([int(immediate.row[worst]), int(immediate.contingency[worst])])
        for row, k in picks:
            after = AfterContingency(self.conditions, self.points, k)
            afresh = PowerFlow(topology.case, after.left.carries)
            flow_mw = afresh.flows(after.immediate_injections_mw(np.array([row])))[0]
            excess_mw = (np.abs(flow_mw) - topology.rating_mw[1]).clip(0)
            found = immediate.where((immediate.row == row) & (immediate.contingency == k))
            excess_mw[found.line] -= found.mw
            if not np.abs(excess_mw).max() <= SLACK_MW:
                self.faults.add(row, f"the flows after {after.name} cannot be found to {SLACK_MW:g} MW")
