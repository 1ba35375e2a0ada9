"""Which units must be on, and which may be, before the commitment is chosen."""

from collections.abc import Sequence

import numpy as np

from ...data.arrays import Bools
from ...data.initial_conditions import InitialConditions
from ..clearing.period import DispatchInterval
from .ramping import edge_hour_mw


def commitment_bounds(periods: Sequence[DispatchInterval], before: InitialConditions | None) -> tuple[Bools, Bools]:
    """Hours by units: must be on, and may be on. A unit first serves out its minimum time, and ramps down to stop."""
    units = periods[0].grid.case.units
    most = np.array([period.available for period in periods])
    data = units.commitment
    hour = np.arange(len(periods))[:, None]
    least = np.broadcast_to(data.must_run | ~data.committable, most.shape)
    if before is not None:
        owed = hour + before.since_min / 60 < np.where(before.online, data.min_up_h, data.min_down_h) - 1e-9
        above_mw = before.mw - edge_hour_mw(periods[0])
        too_high = above_mw > np.minimum(60 * units.ramp_mw_per_min, 1e9) * hour + 1e-6
        least = least | (before.online & (owed | too_high) & np.minimum.accumulate(most, axis=0))
        most = most & ~(data.committable & ~before.online & owed)
    return least & most, most
