"""Turns the day-ahead commitment, and the calls made since, into the commitment of real-time intervals."""

from collections.abc import Sequence

import numpy as np

from ...data.clock import minute_of
from ...data.initial_conditions import InitialConditions
from ..intervals.horizon import Commitment, Horizon, ScheduleBand
from ..intervals.interval import DispatchInterval
from ..parts.commitment import minutes_owed
from ..parts.ramping import ROUNDING_MW, edge_limit_mw, joining_mw, pushes_along, ramp_mw
from .schedule import DayAheadSchedule


def follow_schedule(
    intervals: Sequence[DispatchInterval],
    schedule: DayAheadSchedule,
    initial: InitialConditions,
    band: ScheduleBand | None,
) -> Commitment:
    """Who is online in each interval, and the most that each may make and still stop in time.

    A unit stops only once it has ramped down, and starts only after its minimum down time. To know when that will be,
    each is taken to hold its output, but for what its limits and its coming stop demand.
    """
    case = intervals[0].grid.case
    committable = case.units.commitment.committable
    step_mw = ramp_mw(case, intervals[0].minutes)
    online_rows = []
    ceilings_mw = []
    path_mw = []
    for interval in intervals:
        assert interval.start is not None
        minute = minute_of(interval.start)
        leaving_mw = joining_mw(case, interval.grid.settings, interval.pmin_mw)
        if interval.minutes > interval.grid.settings.real_time_minutes:
            leaving_mw = edge_limit_mw(Horizon([interval]))[0]
        stop_minute = schedule.stop_minute(case, initial, minute)
        stays = (stop_minute > minute) | (initial.mw > leaving_mw + ROUNDING_MW)
        is_wanted = schedule.wants_on(initial, minute) | case.units.commitment.must_run
        starts = is_wanted & (minutes_owed(case, initial) == 0)
        online = (np.where(initial.online, stays, starts) | ~committable) & interval.available

        steps_left = np.maximum(np.ceil((stop_minute - minute) / interval.minutes) - 1, 0)
        ceiling_mw = leaving_mw + steps_left * step_mw
        was_mw = np.where(initial.online & ~np.isnan(initial.mw), initial.mw, interval.pmin_mw)
        aim_mw = was_mw if band is None or path_mw else np.clip(was_mw, band.low_mw, band.high_mw)
        mw = np.clip(np.minimum(aim_mw, ceiling_mw), was_mw - step_mw, was_mw + step_mw * initial.online)
        mw = np.clip(mw, interval.pmin_mw, interval.pmax_mw) * online

        online_rows.append(online)
        ceilings_mw.append(np.maximum(ceiling_mw, mw))
        path_mw.append(mw)
        initial = initial.after(interval.minutes, online, interval.available, mw, initial.energy_mwh)
    pushed = pushes_along(Horizon(intervals), np.array(path_mw)) if len(intervals) > 1 else None
    return Commitment(np.array(online_rows), pushed, np.array(ceilings_mw))
