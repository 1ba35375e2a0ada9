"""How units start and stop, so that an hourly schedule can be followed at five-minute ramps.

A unit joins and leaves the grid at its `step_mw`: Pmin, or one interval's ramp if that is more. In between it
moves at its ramp rate. The hourly limits are the means of that path over the first and last hour.
"""

from collections.abc import Sequence

import numpy as np

from ...data.arrays import Bools, Floats
from ...data.case import Case
from ...data.clock import MINUTES
from ...data.initial_conditions import InitialConditions
from ..clearing.period import DispatchInterval

STEP_MIN = MINUTES["real_time"]
STEPS_AN_HOUR = 60 // STEP_MIN


def step_mw(period: DispatchInterval) -> Floats:
    return np.maximum(period.pmin_mw, period.grid.case.units.ramp_mw_per_min * STEP_MIN)


def edge_hour_mw(period: DispatchInterval) -> Floats:
    """The most that each unit can average in the hour in which it starts, or in its last."""
    units = period.grid.case.units
    pmax = period.pmax_mw
    ramp_mw = np.minimum(units.ramp_mw_per_min, pmax) * STEP_MIN
    path = np.minimum(step_mw(period) + np.arange(STEPS_AN_HOUR)[:, None] * ramp_mw, pmax)
    edge = np.clip(np.minimum(path.mean(axis=0), units.commitment.edge_mw), period.pmin_mw, pmax)
    return np.where(units.commitment.committable, edge, pmax)


def ramps_mw(periods: Sequence[DispatchInterval], minutes: int) -> Floats:
    """The most that each unit can move into the next interval; inf where that cannot bind or the unit switches.

    A limit that moves faster than the ramp, as a wind farm's can, takes the unit with it.
    """
    pmin, pmax, online = (np.array([getattr(p, name) for p in periods]) for name in ("pmin_mw", "pmax_mw", "online"))
    moved = np.maximum(np.abs(np.diff(pmin, axis=0)), np.abs(np.diff(pmax, axis=0)))
    ramp = np.maximum(minutes * periods[0].grid.case.units.ramp_mw_per_min, moved)
    widest = np.maximum(pmax[1:] - pmin[:-1], pmax[:-1] - pmin[1:])
    return np.where(online[1:] & online[:-1] & (ramp < widest), ramp, np.inf)


def ramped_from(
    period: DispatchInterval, was_online: Bools, low_mw: Floats, high_mw: Floats, minutes: int
) -> DispatchInterval:
    """What each unit can reach from a range of output. nan there means unknown."""
    units = period.grid.case.units
    ramp_mw = minutes * units.ramp_mw_per_min
    starting = units.commitment.committable & ~was_online
    first_mw = step_mw(period) if minutes == STEP_MIN else edge_hour_mw(period)
    free = ~was_online | np.isnan(low_mw)
    return period.within(
        np.where(free, -np.inf, low_mw - ramp_mw), np.select([starting, free], [first_mw, np.inf], high_mw + ramp_mw)
    )


def switching_usd(case: Case, before: InitialConditions, online: Bools) -> Floats:
    """The cost of each start, by how long the unit was off, and of each stop."""
    data = case.units.commitment
    coldness = (before.since_min[:, None] >= 60 * data.cools_after_h).sum(axis=1)
    start_usd = data.startup_usd[np.arange(len(online)), coldness]
    return start_usd * (online & ~before.online) + data.shutdown_usd * (before.online & ~online)


def advanced(
    before: InitialConditions, period: DispatchInterval, mw: Floats, energy_mwh: Floats, minutes: int
) -> InitialConditions:
    since_min = np.where(period.online == before.online, before.since_min, 0) + minutes
    calls = before.called_from, before.called_until
    return InitialConditions(period.online, mw, period.pmin_mw, period.pmax_mw, since_min, *calls, energy_mwh)
