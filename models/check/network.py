"""Balance and flows in the base case and in every contingency."""

from collections.abc import Iterator, Sequence

import numpy as np
import scipy.sparse as sp

from ...data.arrays import Bools, Floats, Ints
from ...data.case import Case
from ...data.contingency import Contingency
from ...data.settings import Settings
from .policy import check_policy
from .power_flow import PowerFlow
from .reported import ReportedSolution, faults, stack

BATCH_ENTRIES = 4_000_000


class _NetworkCheck:
    def __init__(self, case: Case, settings: Settings, claims: Sequence[ReportedSolution]) -> None:
        self.case = case
        self.settings = settings
        self.claims = claims
        self.closed = case.branches.closed
        self.intact = PowerFlow(case, self.closed)
        self.served = stack(claims, "load_mw") - stack(claims, "unserved_mw") + stack(claims, "loss_mw")
        self.mw, self.link, self.online = (stack(claims, name) for name in ("dispatch_mw", "link_mw", "online"))
        self.up, self.down, self.shed = (
            stack(claims, name) for name in ("reserve_up_mw", "reserve_down_mw", "shed_mw")
        )
        self.weights = stack(claims, "pmax_mw").clip(0) * self.online * case.units.responsive
        self.to_buses = self._placement(case.units.bus)
        self.link_to_buses = self._placement(case.links.to_bus) - self._placement(case.links.from_bus)

    def base(self) -> Iterator[str]:
        injection = self.mw @ self.to_buses + self.link @ self.link_to_buses - self.served
        for claim, nominal in zip(self.claims, injection, strict=True):
            yield from check_policy(self.case, self.settings, claim, self.intact, nominal)
        islands = [self.case.buses[inside.argmax()] for inside in self.intact.member]
        yield from faults(self.claims, abs(injection @ self.intact.member.T), islands, "bus {}'s island is unbalanced")
        yield from self._flows(self.intact.flows(injection), -1, 0, "in the base case", np.ones(len(self.claims)))

    def contingency(self, k: int, failure: Contingency, move: Floats, shed: Floats) -> Iterator[str]:
        case = self.case
        closed = self.closed.copy()
        closed[list(failure.branches)] = False
        possible = (closed != self.closed).any() | self.online[:, list(failure.units)].any(axis=1)
        network = PowerFlow(case, closed, self.intact.island) if failure.branches else self.intact
        survives = network.live[case.units.bus]
        survives[list(failure.units)] = False
        link = self.link * (network.live[case.links.from_bus] & network.live[case.links.to_bus])
        injection = (self.mw * survives) @ self.to_buses + link @ self.link_to_buses - self.served * network.live
        weights = (self.weights * survives) @ self.to_buses
        weights = np.where((weights @ network.member.T)[:, network.island] > 0, weights, network.live)
        shares = weights / (weights @ network.member.T)[:, network.island]
        after = f"after {failure.name}"
        stages = (1, 2) if self.settings.model in ("csced", "rsced") else (1,)
        if failure.scenario is not None:
            stages = (2,)
            possible = np.ones(len(self.claims), dtype=bool)
            injection = injection + np.array([_error_at_buses(claim, k, failure.scenario) for claim in self.claims])
        for stage in stages:
            if stage == 2:
                injection = injection + move @ self.to_buses + shed
                yield from self._recourse(k, after, move, shed, survives, network.live)
                gap = abs(injection @ network.member.T).sum(axis=1, keepdims=True) * possible[:, None]
                reported = [[claim.violations_mw.get((k, 2), {}).get(-1, 0)] for claim in self.claims]
                yield from faults(self.claims, abs(gap - reported), [after], "the balance {} is off")
            balanced = injection - shares * (injection @ network.member.T)[:, network.island]
            yield from self._flows(network.flows(balanced), k, stage, f"in stage {stage} {after}", possible)

    def _recourse(self, k: int, after: str, move: Floats, shed: Floats, survives: Bools, live: Bools) -> Iterator[str]:
        after = after.replace("{", "{{").replace("}", "}}")
        beyond = np.maximum(move - self.up * survives, -move - self.down * survives)
        yield from faults(self.claims, beyond, self.case.units.names, f"{after}, unit {{}} outruns its reserve")
        beyond = np.maximum(shed - self.served.clip(0) * live * (self.settings.model == "rsced"), -shed)
        yield from faults(self.claims, beyond, self.case.buses, f"{after}, shedding at bus {{}} is out of range")
        off = abs(shed.sum(axis=1) - self.shed[:, k])[:, None]
        yield from faults(self.claims, off, [""], f"{after}, the shedding reported is off")

    def _flows(self, flow_mw: Floats, k: int, stage: int, when: str, possible: Floats | Bools) -> Iterator[str]:
        over = (abs(flow_mw) - self._limit(stage)).clip(0) * possible[:, None]
        for t, claim in enumerate(self.claims):
            for line, mw in claim.violations_mw.get((k, stage), {}).items():
                if line >= 0:
                    over[t, line] -= mw
        what = "the overload of branch {} " + when.replace("{", "{{").replace("}", "}}") + " differs from that reported"
        yield from faults(self.claims, abs(over), self.case.branches.names, what)

    def _limit(self, stage: int) -> Floats:
        settings = self.settings
        branches = self.case.branches
        normal = self.case.branches.normal_mw
        if stage == 0:
            return normal
        factor = settings.emergency_factor
        own = branches.emergency_mw
        usual = 1.2
        if stage == 1 and settings.model == "psced":
            factor = settings.preventive_factor or factor
        elif stage == 1:
            factor = settings.drastic_factor
            own = branches.drastic_mw
            usual = 1.7
        return normal * factor if factor else np.where(own > normal, own, normal * usual)

    def _placement(self, bus: Ints) -> sp.csr_array:
        return sp.csr_array((np.ones(len(bus)), (np.arange(len(bus)), bus)), shape=(len(bus), len(self.case.buses)))


def _error_at_buses(claim: ReportedSolution, k: int, scenario: int) -> Floats:
    """A plant can spill what it has above its forecast, and no more."""
    assert claim.samples is not None and claim.spill_mw is not None
    error_mw = claim.samples.error_mw[scenario]
    sites = claim.samples.sites
    return (error_mw - np.clip(claim.spill_mw.get(k, 0), 0, error_mw.clip(0) * (sites.unit >= 0))) @ sites.shares


def check_network(
    case: Case, settings: Settings, contingencies: Sequence[Contingency], claims: Sequence[ReportedSolution]
) -> Iterator[str]:
    check = _NetworkCheck(case, settings, claims)
    yield from check.base()
    size = max(BATCH_ENTRIES // (len(claims) * (len(case.buses) + len(case.units.names))), 1)
    for first in range(0, len(contingencies), size):
        ks = np.arange(first, min(first + size, len(contingencies)))
        moves, sheds = (np.stack(part, axis=1) for part in zip(*(claim.recourse(ks) for claim in claims), strict=True))
        for k, move, shed in zip(ks.tolist(), moves, sheds, strict=True):
            yield from check.contingency(k, contingencies[k], move, shed)
