"""How units start and stop, so that an hourly schedule can be followed at five-minute ramps.

A unit joins and leaves the grid at its `step_mw`: Pmin, or one interval's ramp if that is more. In between it
moves at its ramp rate. The hourly limits are the means of that path over the first and last hour.
"""

from collections.abc import Sequence

import numpy as np

from ...data.arrays import Bools, Floats
from ...data.clock import MINUTES
from ..clearing.period import Period

STEP_MIN = MINUTES["real_time"]
STEPS_AN_HOUR = 60 // STEP_MIN


def step_mw(pmin_mw: Floats, ramp_mw_per_min: Floats) -> Floats:
    return np.maximum(pmin_mw, ramp_mw_per_min * STEP_MIN)


def edge_hour_mw(pmin_mw: Floats, pmax_mw: Floats, ramp_mw_per_min: Floats) -> Floats:
    """The most that a unit can average in the hour in which it starts, or in its last."""
    ramp = np.minimum(ramp_mw_per_min, pmax_mw)
    path = [np.minimum(step_mw(pmin_mw, ramp) + n * STEP_MIN * ramp, pmax_mw) for n in range(STEPS_AN_HOUR)]
    return np.clip(np.mean(path, axis=0), pmin_mw, pmax_mw)


def hourly_ramp_mw(periods: Sequence[Period]) -> Floats:
    """The most that each unit can move into the next hour; inf where that cannot bind or the unit switches.

    A limit that moves faster than the ramp, as a wind farm's can, takes the unit with it.
    """
    pmin, pmax, online = (np.array([getattr(p, name) for p in periods]) for name in ("pmin_mw", "pmax_mw", "online"))
    moved = np.maximum(np.abs(np.diff(pmin, axis=0)), np.abs(np.diff(pmax, axis=0)))
    ramp = np.maximum(60 * periods[0].grid.case.units.ramp_mw_per_min, moved)
    widest = np.maximum(pmax[1:] - pmin[:-1], pmax[:-1] - pmin[1:])
    return np.where(online[1:] & online[:-1] & (ramp < widest), ramp, np.inf)


def intervals_left(online: Bools) -> Floats:
    """By interval and unit: how many more intervals it stays online after this one; inf if to the end."""
    left = np.full(online.shape, np.inf)
    for t in range(len(online) - 2, -1, -1):
        left[t] = np.where(online[t + 1], left[t + 1] + 1, 0)
    return left
