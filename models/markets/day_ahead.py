"""The day-ahead market: commit units, then price every hour with the commitment fixed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...data.system import Profile
from ..clearing.calendar import Calendar
from ..clearing.decomposed import Clearer
from ..clearing.period import Period
from ..clearing.solution import Solution
from .commitment import commit
from .ramping import edge_hour_mw, hourly_ramp_mw


@dataclass(frozen=True)
class DayAhead:
    solutions: list[Solution]
    commitment_gap: float


def periods_of(calendar: Calendar, profile: Profile, minutes: int) -> list[Period]:
    return [
        calendar.period(start, minutes, profile.load_mw[t], (profile.pmin_mw[t], profile.pmax_mw[t]))
        for t, start in enumerate(profile.starts)
    ]


def clear_day_ahead(hours: Sequence[Period], binding_h: int) -> DayAhead:
    """The hours after `binding_h` are look-ahead."""
    schedule = commit(hours, binding_h)
    around = np.pad(schedule.online, ((1, 1), (0, 0)), mode="edge")
    periods = []
    for t, online in enumerate(schedule.online):
        period = hours[t].committed(online)
        edge_mw = edge_hour_mw(period.pmin_mw, period.pmax_mw, period.grid.case.units.ramp_mw_per_min)
        periods.append(period.within(period.low_mw, np.where(around[t] & around[t + 2], period.high_mw, edge_mw)))
    solutions = Clearer().clear_together(periods, hourly_ramp_mw(periods), schedule.rows)
    if schedule.out_of_time:
        solutions = [replace(solution, status="time_limit") for solution in solutions]
    return DayAhead(solutions, max(schedule.gap, solutions[0].gap))
