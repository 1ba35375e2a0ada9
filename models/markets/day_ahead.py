"""The day-ahead market: commit units, then price every hour with the commitment fixed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..clearing.decomposed import Clearer
from ..clearing.period import Period, Requirement
from ..clearing.solution import Solution
from .commitment import commit
from .ramping import edge_hour_mw, hourly_ramp_mw


@dataclass(frozen=True)
class DayAhead:
    solutions: list[Solution]
    commitment_gap: float


def clear_day_ahead(hours: Sequence[Period], binding_h: int) -> DayAhead:
    """The hours after `binding_h` are look-ahead."""
    schedule = commit([_for_commitment(hour) for hour in hours], binding_h)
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


def _for_commitment(period: Period) -> Period:
    """Commitment sees a policy only as the headroom that it needs in all. Its line limits come with the pricing."""
    if not period.has_policy:
        return period
    cap_mw, price = (period.pmax_mw - period.pmin_mw) * (period.response_mw > 0), period.grid.settings.violation_price
    needs = zip((1, -1), period.exposure.system_need_mw(), strict=True)
    held = tuple(Requirement("policy", sign, mw, cap_mw, price) for sign, mw in needs)
    return replace(period, samples=None, requirements=period.requirements + held)
