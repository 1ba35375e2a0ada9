"""Unit limits, reserves, ramps and minimum times."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...data.arrays import Bools
from ...data.case import Case
from ...data.initial_conditions import InitialConditions
from ...data.settings import Settings
from .reported import ReportedSolution, faults, stack


def check_units(case: Case, settings: Settings, claims: Sequence[ReportedSolution]) -> Iterator[str]:
    names = case.units.names
    online = stack(claims, "online")
    mw = stack(claims, "dispatch_mw")
    up, down, link = (stack(claims, name) for name in ("reserve_up_mw", "reserve_down_mw", "link_mw"))
    cap = case.units.ramp_mw_per_min * settings.reserve_minutes
    cap = cap if settings.reserve_cap_mw is None else settings.reserve_cap_mw
    yield from faults(
        claims,
        mw + up + stack(claims, "held_up_mw") - stack(claims, "pmax_mw") * online,
        names,
        "unit {} with reserve is above Pmax",
    )
    yield from faults(
        claims,
        stack(claims, "pmin_mw") * online - mw + down + stack(claims, "held_down_mw"),
        names,
        "unit {} with reserve is below Pmin",
    )
    yield from faults(claims, np.maximum(up, down) - cap, names, "unit {} holds too much reserve")
    yield from faults(claims, -np.minimum(up, down), names, "unit {} holds negative reserve")
    beyond = np.maximum(link - case.links.max_mw, case.links.min_mw - link)
    yield from faults(claims, beyond, case.links.names, "link {} is beyond its limit")


def check_ramps(
    case: Case, claims: Sequence[ReportedSolution], minutes: int, before: InitialConditions | None = None
) -> Iterator[str]:
    """Consecutive intervals. A unit joins and leaves at Pmin or five minutes' ramp, and ramps in between."""
    first = before or claims[0]
    online = np.vstack([first.online, stack(claims, "online")]) > 0
    mw = np.vstack([before.mw if before else claims[0].dispatch_mw, stack(claims, "dispatch_mw")])
    pmin, pmax = (np.vstack([getattr(first, name), stack(claims, name)]) for name in ("pmin_mw", "pmax_mw"))
    rate = case.units.ramp_mw_per_min
    names = case.units.names
    known = ~np.isnan(mw[:-1])
    allowed = np.maximum(rate * minutes, np.maximum(abs(np.diff(pmin, axis=0)), abs(np.diff(pmax, axis=0))))
    shared = stack(claims, "shared_ramp_mw")
    top = mw + np.vstack([0 * shared[0], shared[0] * bool(before), shared[1:]])
    moved = np.where(known & online[1:] & online[:-1], np.maximum(top[1:] - mw[:-1], mw[:-1] - mw[1:]), 0)
    yield from faults(claims, moved - allowed, names, "unit {} ramps too fast")
    edge = np.maximum(pmin, 5 * rate) + (rate * (minutes - 5) / 2 if minutes > 5 else 0)
    chosen = (stack(claims, "available") > 0) & case.units.commitment.committable  # an outage stops a unit at once
    yield from faults(claims, np.where(chosen & ~online[:-1], top[1:] - edge[1:], 0), names, "unit {} starts too fast")
    stops = known & chosen & ~online[1:]
    yield from faults(claims, np.where(stops, top[:-1] - edge[:-1], 0), names, "unit {} stops too fast")
    yield from _minimum_times(case, claims, online, chosen, minutes, before)


def _minimum_times(
    case: Case,
    claims: Sequence[ReportedSolution],
    online: Bools,
    chosen: Bools,
    minutes: int,
    before: InitialConditions | None,
) -> Iterator[str]:
    data = case.units.commitment
    since_min = before.since_min.copy() if before else np.full(online.shape[1], np.inf)
    for t, claim in enumerate(claims):
        switches = online[t] != online[t + 1]
        least_h = np.where(online[t], data.min_up_h, data.min_down_h)
        for unit in np.flatnonzero(switches & chosen[t] & (since_min < 60 * least_h - 1e-6)):
            yield f"{claim.label}: unit {case.units.names[unit]} switches again before its minimum time"
        since_min = np.where(chosen[t], np.where(switches, 0, since_min) + minutes, np.inf)


def check_stores(
    case: Case, claims: Sequence[ReportedSolution], minutes: int, before: InitialConditions | None = None
) -> Iterator[str]:
    """A store gains no more than flows in, and spills only inflow."""
    storage = case.storage
    hours = minutes / 60
    mw = stack(claims, "dispatch_mw")
    energy = np.vstack([before.energy_mwh if before else storage.initial_mwh, stack(claims, "energy_mwh")])
    online = np.vstack([(before or claims[0]).online, stack(claims, "online")])[:, storage.unit]
    net_mw = -mw[:, storage.unit] - np.where(storage.charge >= 0, mw[:, storage.charge], 0) * storage.efficiency
    taken_in_mw = (np.diff(energy, axis=0) + storage.start_mwh * (np.diff(online, axis=0) > 0)) / hours - net_mw
    off_mw = np.maximum(taken_in_mw - stack(claims, "inflow_mw"), -taken_in_mw)
    yield from faults(claims, off_mw, storage.names, "the energy of store {} does not add up,")
    yield from faults(
        claims, np.maximum(energy - storage.capacity_mwh, -energy)[1:], storage.names, "store {} is out of range"
    )
