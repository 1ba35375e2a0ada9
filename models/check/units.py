"""Unit limits, reserves, ramps and minimum times."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...data.case import Case
from ...data.settings import Settings
from .claim import Claim, faults, stack


def check_units(case: Case, settings: Settings, claims: Sequence[Claim]) -> Iterator[str]:
    names, online, mw = case.units.names, stack(claims, "online"), stack(claims, "dispatch_mw")
    up, down, link = (stack(claims, name) for name in ("reserve_up_mw", "reserve_down_mw", "link_mw"))
    cap = case.units.ramp_mw_per_min * settings.reserve_minutes
    cap = cap if settings.reserve_cap_mw is None else settings.reserve_cap_mw
    yield from faults(claims, mw + up - stack(claims, "pmax_mw") * online, names, "unit {} with reserve is above Pmax")
    yield from faults(
        claims, stack(claims, "pmin_mw") * online - mw + down, names, "unit {} with reserve is below Pmin"
    )
    yield from faults(claims, np.maximum(up, down) - cap, names, "unit {} holds too much reserve")
    yield from faults(claims, -np.minimum(up, down), names, "unit {} holds negative reserve")
    beyond = np.maximum(link - case.links.max_mw, case.links.min_mw - link)
    yield from faults(claims, beyond, case.links.names, "link {} is beyond its limit")


def check_ramps(case: Case, claims: Sequence[Claim], minutes: int) -> Iterator[str]:
    """Consecutive intervals. A unit joins and leaves at Pmin or five minutes' ramp, and ramps in between."""
    online, mw, rate = stack(claims, "online") > 0, stack(claims, "dispatch_mw"), case.units.ramp_mw_per_min
    pmin, pmax, names = stack(claims, "pmin_mw"), stack(claims, "pmax_mw"), case.units.names
    allowed = np.maximum(rate * minutes, np.maximum(abs(np.diff(pmin, axis=0)), abs(np.diff(pmax, axis=0))))
    moved = abs(np.diff(mw, axis=0)) * (online[1:] & online[:-1])
    yield from faults(claims[1:], moved - allowed, names, "unit {} ramps too fast")
    edge = np.maximum(pmin, 5 * rate) + (rate * (minutes - 5) / 2 if minutes > 5 else 0)
    data = case.units.commitment
    chosen = (stack(claims, "available") > 0) & data.committable  # an outage stops a unit at once
    yield from faults(claims[1:], (mw * chosen)[1:] * ~online[:-1] - edge[1:], names, "unit {} starts too fast")
    yield from faults(claims, mw[:-1] * (chosen & ~online)[1:] - edge[:-1], names, "unit {} stops too fast")
    for unit, name in enumerate(names):
        switches = (np.flatnonzero(np.diff(online[:, unit])) + 1).tolist()
        for t, length in zip(switches, np.diff(switches), strict=False):
            least_h = (data.min_up_h if online[t, unit] else data.min_down_h)[unit]
            if length * minutes < 60 * least_h and chosen[t : t + length + 1, unit].all():
                yield f"{claims[t].label}: unit {name} switches again before its minimum time"
