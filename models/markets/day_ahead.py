"""The day-ahead market: commit units, then price every hour with the commitment fixed."""

from dataclasses import dataclass

import numpy as np

from ...data.arrays import Bools
from ...data.system import Profile
from ..clearing.decomposed import Clearer
from ..clearing.period import Period
from ..clearing.solution import Solution
from ..grid.grid import Grid
from .commitment import commit
from .ramping import edge_hour_mw, hourly_ramp_mw


@dataclass(frozen=True)
class DayAhead:
    solutions: list[Solution]
    commitment_gap: float


def period_at(grid: Grid, profile: Profile, t: int, online: Bools | None = None) -> Period:
    return Period.of(grid, profile.load_mw[t], (profile.pmin_mw[t], profile.pmax_mw[t]), online, profile.starts[t])


def clear_day_ahead(grid: Grid, profile: Profile, binding_h: int = 24) -> DayAhead:
    """The profile's hours after `binding_h` are look-ahead."""
    schedule = commit([period_at(grid, profile, t) for t in range(len(profile.starts))], binding_h)
    around = np.pad(schedule.online, ((1, 1), (0, 0)), mode="edge")
    periods = []
    for t, online in enumerate(schedule.online):
        period = period_at(grid, profile, t, online)
        edge_mw = edge_hour_mw(period.pmin_mw, period.pmax_mw, grid.case.units.ramp_mw_per_min)
        periods.append(period.within(period.low_mw, np.where(around[t] & around[t + 2], period.high_mw, edge_mw)))
    return DayAhead(Clearer().clear_together(periods, hourly_ramp_mw(periods), schedule.rows), schedule.gap)
