"""Checks a cleared market against its inputs. It shares no code with the optimiser.

It sees only the case, the settings and a `Claim` of plain arrays. It builds each contingency's network afresh and
solves it for bus angles. A limit may be exceeded only by the amount that the claim reports as a violation.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from ..data.arrays import Bools, Floats, Ints
from ..data.case import Case
from ..data.contingency import Contingency
from ..data.settings import Settings

SLACK_MW = 1e-3
BATCH_ENTRIES = 4_000_000


@dataclass(frozen=True)
class Claim:
    """One interval's inputs, and what the optimiser says of it."""

    label: str
    load_mw: Floats
    pmin_mw: Floats
    pmax_mw: Floats
    online: Bools
    available: Bools
    unserved_mw: Floats
    dispatch_mw: Floats
    link_mw: Floats
    reserve_up_mw: Floats
    reserve_down_mw: Floats
    shed_mw: Floats  # by contingency
    recourse: Callable[[Ints], tuple[Floats, Floats]]  # for some contingencies: unit moves and shedding by bus
    violations_mw: dict[tuple[int, int], dict[int, float]]  # by contingency and stage, then line; -1 for none


def _faults(claims: Sequence[Claim], excess_mw: Floats, names: Sequence[str], what: str) -> Iterator[str]:
    """`excess_mw` has one row a claim and one column a name."""
    for t, at in np.argwhere(~(excess_mw <= SLACK_MW))[:3]:
        yield f"{claims[t].label}: {what.format(names[at])} by {excess_mw[t, at]:.4g} MW"


def _stack(claims: Sequence[Claim], name: str) -> Floats:
    return np.array([getattr(claim, name) for claim in claims], dtype=float)


def check_units(case: Case, settings: Settings, claims: Sequence[Claim]) -> Iterator[str]:
    names, online, mw = case.units.names, _stack(claims, "online"), _stack(claims, "dispatch_mw")
    up, down, link = (_stack(claims, name) for name in ("reserve_up_mw", "reserve_down_mw", "link_mw"))
    cap = case.units.ramp_mw_per_min * settings.reserve_minutes
    cap = cap if settings.reserve_cap_mw is None else settings.reserve_cap_mw
    yield from _faults(
        claims, mw + up - _stack(claims, "pmax_mw") * online, names, "unit {} with reserve is above Pmax"
    )
    yield from _faults(
        claims, _stack(claims, "pmin_mw") * online - mw + down, names, "unit {} with reserve is below Pmin"
    )
    yield from _faults(claims, np.maximum(up, down) - cap, names, "unit {} holds too much reserve")
    yield from _faults(claims, -np.minimum(up, down), names, "unit {} holds negative reserve")
    beyond = np.maximum(link - case.links.max_mw, case.links.min_mw - link)
    yield from _faults(claims, beyond, case.links.names, "link {} is beyond its limit")


def check_ramps(case: Case, claims: Sequence[Claim], minutes: int) -> Iterator[str]:
    """Consecutive intervals. A unit joins and leaves at Pmin or five minutes' ramp, and ramps in between."""
    online, mw, rate = _stack(claims, "online") > 0, _stack(claims, "dispatch_mw"), case.units.ramp_mw_per_min
    pmin, pmax, names = _stack(claims, "pmin_mw"), _stack(claims, "pmax_mw"), case.units.names
    allowed = np.maximum(rate * minutes, np.maximum(abs(np.diff(pmin, axis=0)), abs(np.diff(pmax, axis=0))))
    moved = abs(np.diff(mw, axis=0)) * (online[1:] & online[:-1])
    yield from _faults(claims[1:], moved - allowed, names, "unit {} ramps too fast")
    edge = np.maximum(pmin, 5 * rate) + (rate * (minutes - 5) / 2 if minutes > 5 else 0)
    data = case.units.commitment
    chosen = (_stack(claims, "available") > 0) & data.committable  # an outage stops a unit at once
    yield from _faults(claims[1:], (mw * chosen)[1:] * ~online[:-1] - edge[1:], names, "unit {} starts too fast")
    yield from _faults(claims, mw[:-1] * (chosen & ~online)[1:] - edge[:-1], names, "unit {} stops too fast")
    for unit, name in enumerate(names):
        switches = (np.flatnonzero(np.diff(online[:, unit])) + 1).tolist()
        for t, length in zip(switches, np.diff(switches), strict=False):
            least_h = (data.min_up_h if online[t, unit] else data.min_down_h)[unit]
            if length * minutes < 60 * least_h and chosen[t : t + length + 1, unit].all():
                yield f"{claims[t].label}: unit {name} switches again before its minimum time"


class _PowerFlow:
    """The network with some branches open. Of each original island, only the largest part is live."""

    def __init__(self, case: Case, closed: Bools, island: Ints | None = None) -> None:
        branches, buses = case.branches, len(case.buses)
        start, end = branches.from_bus, branches.to_bus
        links = sp.coo_array((np.ones(closed.sum()), (start[closed], end[closed])), shape=(buses, buses))
        part = connected_components(links, directed=False)[1]
        self.island = part if island is None else island
        self.member = self.island == np.arange(self.island.max() + 1)[:, None]
        self.live = np.isin(part, [np.bincount(part[inside]).argmax() for inside in self.member])
        self.susceptance = branches.susceptance_mw_per_rad * closed * self.live[start]
        each = np.arange(len(closed))
        entries = (np.r_[np.ones(len(each)), -np.ones(len(each))], (np.r_[each, each], np.r_[start, end]))
        self.incidence = sp.csc_array(entries, shape=(len(each), buses))
        self.shift_rad, self.solved = branches.shift_rad, self.live.copy()
        self.solved[np.unique(part, return_index=True)[1]] = False
        reduced = self.incidence[:, self.solved]
        self.factors = splu(sp.csc_array(reduced.T @ sp.diags_array(self.susceptance) @ reduced))

    def flows(self, injection_mw: Floats) -> Floats:
        """One row an interval."""
        angles = np.zeros(injection_mw.shape)
        pushed = injection_mw + self.incidence.T @ (self.susceptance * self.shift_rad)
        angles[:, self.solved] = self.factors.solve(pushed[:, self.solved].T).T
        return self.susceptance * ((self.incidence @ angles.T).T - self.shift_rad)


class _NetworkCheck:
    def __init__(self, case: Case, settings: Settings, claims: Sequence[Claim]) -> None:
        self.case, self.settings, self.claims = case, settings, claims
        self.closed = case.branches.closed
        self.intact = _PowerFlow(case, self.closed)
        self.served = _stack(claims, "load_mw") - _stack(claims, "unserved_mw")
        self.mw, self.link, self.online = (_stack(claims, name) for name in ("dispatch_mw", "link_mw", "online"))
        self.up, self.down, self.shed = (
            _stack(claims, name) for name in ("reserve_up_mw", "reserve_down_mw", "shed_mw")
        )
        self.weights = _stack(claims, "pmax_mw").clip(0) * self.online * case.units.responsive
        self.to_buses = self._placement(case.units.bus)
        self.link_to_buses = self._placement(case.links.to_bus) - self._placement(case.links.from_bus)

    def base(self) -> Iterator[str]:
        injection = self.mw @ self.to_buses + self.link @ self.link_to_buses - self.served
        islands = [self.case.buses[inside.argmax()] for inside in self.intact.member]
        yield from _faults(self.claims, abs(injection @ self.intact.member.T), islands, "bus {}'s island is unbalanced")
        yield from self._flows(self.intact.flows(injection), -1, 0, "in the base case", np.ones(len(self.claims)))

    def contingency(self, k: int, failure: Contingency, move: Floats, shed: Floats) -> Iterator[str]:
        case, closed = self.case, self.closed.copy()
        closed[list(failure.branches)] = False
        possible = (closed != self.closed).any() | self.online[:, list(failure.units)].any(axis=1)
        network = _PowerFlow(case, closed, self.intact.island) if failure.branches else self.intact
        survives = network.live[case.units.bus]
        survives[list(failure.units)] = False
        link = self.link * (network.live[case.links.from_bus] & network.live[case.links.to_bus])
        injection = (self.mw * survives) @ self.to_buses + link @ self.link_to_buses - self.served * network.live
        weights = (self.weights * survives) @ self.to_buses
        weights = np.where((weights @ network.member.T)[:, network.island] > 0, weights, network.live)
        shares = weights / (weights @ network.member.T)[:, network.island]
        after = f"after {failure.name}"
        for stage in (1, 2) if self.settings.model in ("csced", "rsced") else (1,):
            if stage == 2:
                injection = injection + move @ self.to_buses + shed
                yield from self._recourse(k, after, move, shed, survives, network.live)
                gap = abs(injection @ network.member.T).sum(axis=1, keepdims=True) * possible[:, None]
                reported = [[claim.violations_mw.get((k, 2), {}).get(-1, 0)] for claim in self.claims]
                yield from _faults(self.claims, abs(gap - reported), [after], "the balance {} is off")
            balanced = injection - shares * (injection @ network.member.T)[:, network.island]
            yield from self._flows(network.flows(balanced), k, stage, f"in stage {stage} {after}", possible)

    def _recourse(self, k: int, after: str, move: Floats, shed: Floats, survives: Bools, live: Bools) -> Iterator[str]:
        after = after.replace("{", "{{").replace("}", "}}")
        beyond = np.maximum(move - self.up * survives, -move - self.down * survives)
        yield from _faults(self.claims, beyond, self.case.units.names, f"{after}, unit {{}} outruns its reserve")
        beyond = np.maximum(shed - self.served.clip(0) * live * (self.settings.model == "rsced"), -shed)
        yield from _faults(self.claims, beyond, self.case.buses, f"{after}, shedding at bus {{}} is out of range")
        off = abs(shed.sum(axis=1) - self.shed[:, k])[:, None]
        yield from _faults(self.claims, off, [""], f"{after}, the shedding reported is off")

    def _flows(self, flow_mw: Floats, k: int, stage: int, when: str, possible: Floats | Bools) -> Iterator[str]:
        over = (abs(flow_mw) - self._limit(stage)).clip(0) * possible[:, None]
        for t, claim in enumerate(self.claims):
            for line, mw in claim.violations_mw.get((k, stage), {}).items():
                if line >= 0:
                    over[t, line] -= mw
        what = "the overload of branch {} " + when.replace("{", "{{").replace("}", "}}") + " differs from that reported"
        yield from _faults(self.claims, abs(over), self.case.branches.names, what)

    def _limit(self, stage: int) -> Floats:
        settings, branches, normal = self.settings, self.case.branches, self.case.branches.normal_mw
        if stage == 0:
            return normal
        factor, own, usual = settings.emergency_factor, branches.emergency_mw, 1.2
        if stage == 1 and settings.model == "psced":
            factor = settings.preventive_factor or factor
        elif stage == 1:
            factor, own, usual = settings.drastic_factor, branches.drastic_mw, 1.7
        return normal * factor if factor else np.where(own > normal, own, normal * usual)

    def _placement(self, bus: Ints) -> sp.csr_array:
        return sp.csr_array((np.ones(len(bus)), (np.arange(len(bus)), bus)), shape=(len(bus), len(self.case.buses)))


def check_network(
    case: Case, settings: Settings, contingencies: Sequence[Contingency], claims: Sequence[Claim]
) -> Iterator[str]:
    check = _NetworkCheck(case, settings, claims)
    yield from check.base()
    size = max(BATCH_ENTRIES // (len(claims) * (len(case.buses) + len(case.units.names))), 1)
    for first in range(0, len(contingencies), size):
        ks = np.arange(first, min(first + size, len(contingencies)))
        moves, sheds = (np.stack(part, axis=1) for part in zip(*(claim.recourse(ks) for claim in claims), strict=True))
        for k, move, shed in zip(ks.tolist(), moves, sheds, strict=True):
            yield from check.contingency(k, contingencies[k], move, shed)
