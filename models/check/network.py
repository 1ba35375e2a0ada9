"""Balance, losses and flows, in the base case and in every contingency."""

from collections.abc import Iterator, Sequence

import numpy as np
import scipy.sparse as sp

from ...data.arrays import Bools, Floats, Ints
from ...data.case import Case
from ...data.contingency import Contingency
from ...data.settings import Settings
from .forecast_risk import check_policy
from .power_flow import PowerFlow
from .reported import ReportedSolution, faults, stack

BATCH_ENTRIES = 4_000_000
BASE = -1
NO_LINE = -1


def check_network(
    case: Case, settings: Settings, contingencies: Sequence[Contingency], reports: Sequence[ReportedSolution]
) -> Iterator[str]:
    """The faults of intervals that share a topology."""
    check = _NetworkCheck(case, settings, reports)
    yield from check.base_case()
    batch = max(BATCH_ENTRIES // (len(reports) * (len(case.buses) + len(case.units.names))), 1)
    for first in range(0, len(contingencies), batch):
        ks = np.arange(first, min(first + batch, len(contingencies)))
        actions = [report.recourse(ks) for report in reports]
        moves_mw = np.stack([move_mw for move_mw, _ in actions], axis=1)
        sheds_mw = np.stack([shed_mw for _, shed_mw in actions], axis=1)
        for k, move_mw, shed_mw in zip(ks.tolist(), moves_mw, sheds_mw, strict=True):
            yield from check.contingency(k, contingencies[k], move_mw, shed_mw)


class _NetworkCheck:
    """Arrays have one row an interval."""

    def __init__(self, case: Case, settings: Settings, reports: Sequence[ReportedSolution]) -> None:
        self.case = case
        self.settings = settings
        self.reports = reports
        self.intact = PowerFlow(case, case.branches.closed)
        self.served_mw = stack(reports, "load_mw") - stack(reports, "unserved_mw")
        self.withdrawal_mw = self.served_mw + stack(reports, "loss_mw")
        self.output_mw = stack(reports, "dispatch_mw")
        self.link_mw = stack(reports, "link_mw")
        self.online = stack(reports, "online")
        self.up_mw = stack(reports, "reserve_up_mw")
        self.down_mw = stack(reports, "reserve_down_mw")
        self.reported_shed_mw = stack(reports, "shed_mw")
        self.response_mw = stack(reports, "pmax_mw").clip(0) * self.online * case.units.responsive
        self.units_to_buses = self._placement(case.units.bus)
        self.links_to_buses = self._placement(case.links.to_bus) - self._placement(case.links.from_bus)

    def base_case(self) -> Iterator[str]:
        injection_mw = self.output_mw @ self.units_to_buses + self.link_mw @ self.links_to_buses - self.withdrawal_mw
        for report, own_mw in zip(self.reports, injection_mw, strict=True):
            yield from check_policy(self.case, self.settings, report, self.intact, own_mw)
        islands = [self.case.buses[inside.argmax()] for inside in self.intact.member]
        unbalanced_mw = abs(injection_mw @ self.intact.member.T)
        yield from faults(self.reports, unbalanced_mw, islands, "bus {}'s island is unbalanced")
        flow_mw = self.intact.flows(injection_mw)
        yield from self._losses(flow_mw)
        yield from self._interfaces(flow_mw)
        yield from self._flows(flow_mw, BASE, 0, "in the base case", np.ones(len(self.reports), dtype=bool))

    def contingency(self, k: int, failure: Contingency, move_mw: Floats, shed_mw: Floats) -> Iterator[str]:
        case = self.case
        closed = case.branches.closed.copy()
        closed[list(failure.branches)] = False
        network = PowerFlow(case, closed, self.intact.island) if failure.branches else self.intact
        can_happen = (closed != case.branches.closed).any() | self.online[:, list(failure.units)].any(axis=1)
        survives = network.live[case.units.bus]
        survives[list(failure.units)] = False
        link_mw = self.link_mw * (network.live[case.links.from_bus] & network.live[case.links.to_bus])
        injection_mw = (self.output_mw * survives) @ self.units_to_buses + link_mw @ self.links_to_buses
        injection_mw -= self.withdrawal_mw * network.live

        weights = (self.response_mw * survives) @ self.units_to_buses
        weights = np.where(network.island_total(weights) > 0, weights, network.live)
        gdf = weights / network.island_total(weights)
        after = f"after {failure.name}"

        def flows_in(stage: int) -> Iterator[str]:
            flow_mw = network.flows(injection_mw - gdf * network.island_total(injection_mw))
            return self._flows(flow_mw, k, stage, f"in stage {stage} {after}", can_happen)

        if failure.scenario is None:
            yield from flows_in(stage=1)
        else:
            can_happen = np.ones(len(self.reports), dtype=bool)
            injection_mw += np.array([_error_at_buses(report, k, failure.scenario) for report in self.reports])
        if self.settings.model in ("csced", "rsced"):
            injection_mw += move_mw @ self.units_to_buses + shed_mw
            yield from self._recourse(k, after, move_mw, shed_mw, survives, network.live)
            unbalanced_mw = abs(injection_mw @ network.member.T).sum(axis=1) * can_happen
            reported_mw = [report.violations_mw.get((k, 2), {}).get(NO_LINE, 0) for report in self.reports]
            yield from faults(self.reports, abs(unbalanced_mw - reported_mw)[:, None], [after], "the balance {} is off")
            yield from flows_in(stage=2)

    def _recourse(
        self, k: int, after: str, move_mw: Floats, shed_mw: Floats, survives: Bools, live: Bools
    ) -> Iterator[str]:
        beyond_mw = np.maximum(move_mw - self.up_mw * survives, -move_mw - self.down_mw * survives)
        yield from faults(self.reports, beyond_mw, self.case.units.names, f"unit {{}} outruns its reserve {after}")
        sheddable_mw = self.served_mw.clip(0) * live * (self.settings.model == "rsced")
        beyond_mw = np.maximum(shed_mw - sheddable_mw, -shed_mw)
        yield from faults(self.reports, beyond_mw, self.case.buses, f"shedding at bus {{}} {after} is out of range")
        off_mw = abs(shed_mw.sum(axis=1) - self.reported_shed_mw[:, k])
        yield from faults(self.reports, off_mw[:, None], [after], "{}, the shedding reported is off")

    def _losses(self, flow_mw: Floats) -> Iterator[str]:
        """To 1% of themselves or 0.1 MW, they are r * flow ** 2."""
        true_mw = flow_mw**2 @ self.case.branches.loss_per_mw * self.settings.losses
        off_mw = abs(stack(self.reports, "loss_mw").sum(axis=1) - true_mw) * stack(self.reports, "has_exact_losses")
        off_mw[off_mw <= np.maximum(0.01 * abs(true_mw), 0.1) * self.settings.losses] = 0
        yield from faults(self.reports, off_mw[:, None], [""], "the losses differ from those of the flows")

    def _interfaces(self, flow_mw: Floats) -> Iterator[str]:
        interfaces = self.case.interfaces
        total_mw = np.zeros((len(self.reports), len(interfaces.names)))
        kinds = (interfaces.branches, flow_mw), (interfaces.links, self.link_mw), (interfaces.units, self.output_mw)
        for terms, element_mw in kinds:
            np.add.at(total_mw.T, terms.interface, (element_mw[:, terms.element] * terms.weight).T)
        within_mw = np.clip(total_mw, stack(self.reports, "interface_min_mw"), stack(self.reports, "interface_max_mw"))
        unreported_mw = abs(abs(total_mw - within_mw) - stack(self.reports, "interface_violation_mw"))
        what = "the overload of interface {} differs from that reported"
        yield from faults(self.reports, unreported_mw, interfaces.names, what)

    def _flows(self, flow_mw: Floats, k: int, stage: int, when: str, can_happen: Bools) -> Iterator[str]:
        unreported_mw = (abs(flow_mw) - self._rating_mw(stage)).clip(0) * can_happen[:, None]
        for t, report in enumerate(self.reports):
            for line, mw in report.violations_mw.get((k, stage), {}).items():
                if line != NO_LINE:
                    unreported_mw[t, line] -= mw
        what = f"the overload of branch {{}} {when} differs from that reported"
        yield from faults(self.reports, abs(unreported_mw), self.case.branches.names, what)

    def _rating_mw(self, stage: int) -> Floats:
        settings = self.settings
        branches = self.case.branches

        def rating_mw(factor: float | None, own_mw: Floats, usual_factor: float) -> Floats:
            if factor:
                return factor * branches.normal_mw
            return np.where(own_mw > 0, own_mw, usual_factor * branches.normal_mw)

        if stage == 0:
            return branches.normal_mw
        if stage == 2:
            return rating_mw(settings.emergency_factor, branches.emergency_mw, 1.2)
        if settings.model == "psced":
            return rating_mw(settings.preventive_factor or settings.emergency_factor, branches.emergency_mw, 1.2)
        return rating_mw(settings.drastic_factor, branches.drastic_mw, 1.7)

    def _placement(self, bus: Ints) -> sp.csr_array:
        """Elements by buses: 1 at each one's bus."""
        return sp.csr_array((np.ones(len(bus)), (np.arange(len(bus)), bus)), shape=(len(bus), len(self.case.buses)))


def _error_at_buses(report: ReportedSolution, k: int, scenario: int) -> Floats:
    """A plant can spill what it has above its forecast, and no more."""
    assert report.samples is not None and report.spill_mw is not None
    sites = report.samples.sites
    error_mw = report.samples.error_mw[scenario]
    spill_mw = np.clip(report.spill_mw.get(k, 0), 0, error_mw.clip(0) * (sites.unit >= 0))
    return (error_mw - spill_mw) @ sites.shares
