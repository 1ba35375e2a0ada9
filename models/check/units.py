"""Each interval's limits on units, reserves and links."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...data.case import Case
from ...data.settings import Settings
from .reported import ReportedSolution, faults, stack


def check_units(case: Case, settings: Settings, reports: Sequence[ReportedSolution]) -> Iterator[str]:
    """Output and all reserves fit within each unit's limits, and each link within its own."""
    names = case.units.names
    online = stack(reports, "online")
    mw = stack(reports, "dispatch_mw")
    up_mw = stack(reports, "reserve_up_mw")
    down_mw = stack(reports, "reserve_down_mw")
    above_mw = mw + up_mw + stack(reports, "held_up_mw") - stack(reports, "pmax_mw") * online
    yield from faults(reports, above_mw, names, "unit {} with reserve is above Pmax")
    below_mw = stack(reports, "pmin_mw") * online - (mw - down_mw - stack(reports, "held_down_mw"))
    yield from faults(reports, below_mw, names, "unit {} with reserve is below Pmin")

    cap_mw = settings.reserve_cap_mw
    if cap_mw is None:
        cap_mw = case.units.ramp_mw_per_min * settings.reserve_minutes
    yield from faults(reports, np.maximum(up_mw, down_mw) - cap_mw, names, "unit {} holds too much reserve")
    yield from faults(reports, -np.minimum(up_mw, down_mw), names, "unit {} holds negative reserve")

    link_mw = stack(reports, "link_mw")
    beyond_mw = np.maximum(link_mw - case.links.max_mw, case.links.min_mw - link_mw)
    yield from faults(reports, beyond_mw, case.links.names, "link {} is beyond its limit")
    yield from _check_awards(case, reports)


def _check_awards(case: Case, reports: Sequence[ReportedSolution]) -> Iterator[str]:
    """Awards go to eligible units, within their ramps. Offline, only a fast start holds any."""
    units = case.units
    is_offline = stack(reports, "online") == 0
    for number, product in enumerate(reports[0].products):
        awards_mw = np.array([report.awards_mw[number] for report in reports])
        may_hold = ~is_offline | (units.commitment.fast_start & (product.kind == "non_spinning"))
        beyond_mw = np.where(may_hold & product.eligible, -awards_mw, abs(awards_mw))
        yield from faults(reports, beyond_mw, units.names, f"unit {{}} holds more of {product.name} than it may")
        due_mw = np.array([report.awarded_mw(product.sign, product.minutes) for report in reports])
        too_slow_mw = due_mw - units.ramp_mw_per_min * product.minutes
        yield from faults(reports, too_slow_mw, units.names, f"unit {{}} is too slow for its awards of {product.name}")
        beyond_mw = (due_mw - stack(reports, "pmax_mw")) * is_offline
        yield from faults(reports, beyond_mw, units.names, "offline unit {} holds reserve above Pmax")
