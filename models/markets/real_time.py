"""The real-time market: one five-minute dispatch after another, on the day-ahead commitment."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...data.arrays import Bools
from ..clearing.methods import clearer_for
from ..clearing.period import Period
from ..clearing.solution import Solution
from .ramping import STEP_MIN, STEPS_AN_HOUR, intervals_left, step_mw


def clear_real_time(periods: Sequence[Period], hourly_online: Bools) -> Iterator[Solution]:
    """The first interval has none before it, so it starts wherever is best."""
    grid, online = periods[0].grid, np.repeat(hourly_online, STEPS_AN_HOUR, axis=0)
    left, rate = intervals_left(online), grid.case.units.ramp_mw_per_min
    ramp_mw = np.minimum(rate * STEP_MIN, np.finfo(np.float32).max)
    clear, before = clearer_for(grid.settings), None
    for t, period in enumerate(periods):
        period = period.committed(online[t])
        step = step_mw(period.pmin_mw, rate)
        if before is not None:
            was_on = online[t - 1] | ~grid.case.units.commitment.committable
            period = period.within(np.where(was_on, before - ramp_mw, 0), np.where(was_on, before + ramp_mw, step))
        stop_in_time_mw = np.where(np.isfinite(left[t]), step + np.minimum(left[t], len(left)) * ramp_mw, np.inf)
        solution = clear(period.within(period.low_mw, stop_in_time_mw))
        before = solution.outcome.plan.dispatch_mw
        yield solution
