"""Starting units during the day: by an hourly re-commitment, and fast-start units at once."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...data.arrays import Bools, Floats
from ...data.clock import MINUTES_PER_HOUR
from ...data.initial_conditions import InitialConditions
from ..intervals.horizon import Horizon
from ..intervals.interval import DispatchInterval
from ..parts.commitment import CommitmentBounds, minutes_owed, switching_cost_usd
from ..parts.ramping import ROUNDING_MW, joining_mw, ramp_mw
from ..parts.storage import limited_by_energy, storage_units
from ..problems import build_scuc
from ..solve.scuc import solve_scuc
from .schedule import DayAheadSchedule
from .solution import Solution

KEPT_ON_H = 0.5
ENOUGH_MW = 1


def recommit(
    intervals: Sequence[DispatchInterval], minute: float, schedule: DayAheadSchedule, initial: InitialConditions
) -> InitialConditions:
    """If the units that are due on look too few for these intervals, solve the SCUC again. It only adds units."""
    case = intervals[0].grid.case
    parameters = case.units.commitment
    minutes = intervals[0].minutes
    starts = minute + minutes * np.arange(len(intervals))
    stop_minute = np.where(initial.online, schedule.stop_minute(case, initial, minute), -np.inf)
    is_due = np.array([schedule.wants_on(initial, end) | (end < stop_minute) for end in starts + minutes - 1])
    if not initial.stressed and _has_enough(intervals, starts, is_due, schedule):
        return initial

    notice_minutes = MINUTES_PER_HOUR * np.where(parameters.fast_start, 0, parameters.notice_h)
    has_notice = (starts - minute)[:, None] >= notice_minutes
    bounds = CommitmentBounds(must_be_on=is_due, may_be_on=is_due | has_notice | initial.online)
    plan = schedule.storage_plan(starts.tolist(), minutes)
    horizon = Horizon([limited_by_energy(intervals[0], initial), *intervals[1:]], storage_plan=plan)
    build = partial(build_scuc, initial=initial, bounds=bounds)
    added = solve_scuc(build, horizon, may_branch=False).commitment.online & ~is_due
    first = added.argmax(axis=0)
    after_last = len(intervals) - added[::-1].argmax(axis=0)
    cannot_wait = minutes * first < notice_minutes + MINUTES_PER_HOUR  # for the next re-commitment
    return _called(
        initial, added.any(axis=0) & cannot_wait, minute + minutes * first, minute + minutes * after_last, minute
    )


def start_fast_units(short: Solution, minute: float, initial: InitialConditions) -> InitialConditions | None:
    """Cover an interval's shortage in the cheapest way; None if nothing can.

    Any unit that is on its way off can be kept on, and a fast-start unit that is off can be started.
    """
    interval = short.interval
    grid = short.grid
    case = grid.case
    parameters = case.units.commitment
    is_able = initial.online | (parameters.fast_start & (minutes_owed(case, initial) == 0))
    is_able &= parameters.committable & interval.available & ~storage_units(case)
    ramped_mw = np.fmin(initial.mw + ramp_mw(case, interval.minutes), interval.pmax_mw)
    reach_mw = np.where(initial.online, ramped_mw, joining_mw(case, grid.settings, interval.pmin_mw))
    reach_mw = np.minimum(reach_mw, interval.pmax_mw)
    gain_mw = reach_mw - short.reach.high_mw
    run_h = np.where(initial.online, KEPT_ON_H, np.maximum(parameters.min_up_h, KEPT_ON_H))
    cost_usd = switching_cost_usd(case, initial, is_able | initial.online) + run_h * interval.offers.cost_usd_per_h(
        reach_mw
    )

    lacking_mw = np.maximum(interval.shortage_mw, 0)
    chosen = np.zeros(len(is_able), dtype=bool)
    for unit in sorted(
        np.flatnonzero(is_able & (gain_mw > ROUNDING_MW)), key=lambda unit: cost_usd[unit] / gain_mw[unit]
    ):
        if lacking_mw[grid.unit_island[unit]] > 0:
            chosen[unit] = True
            lacking_mw[grid.unit_island[unit]] -= gain_mw[unit]
    if not chosen.any():
        return None
    return _called(initial, chosen, np.full(len(chosen), minute), minute + MINUTES_PER_HOUR * run_h, minute)


def _has_enough(
    intervals: Sequence[DispatchInterval], starts: Floats, is_due: Bools, schedule: DayAheadSchedule
) -> bool:
    """Whether the capacity that is due on covers the load and the day-ahead reserve."""
    is_storage = storage_units(intervals[0].grid.case)
    for interval, start, on in zip(intervals, starts, is_due, strict=True):
        index = schedule.index(start)
        supply_mw = np.where(is_storage, schedule.mw[index], interval.pmax_mw * on).sum()
        if supply_mw < interval.load_mw.sum() + schedule.reserve_up_mw[index] - ENOUGH_MW:
            return False
    return True


def _called(initial: InitialConditions, units: Bools, begin: Floats, end: Floats, minute: float) -> InitialConditions:
    """With these units called on. A call that is still open is extended."""
    begin = np.where(initial.called_until > minute, np.minimum(begin, initial.called_from), begin)
    called_until = np.where(units, np.maximum(end, initial.called_until), initial.called_until)
    return replace(initial, called_from=np.where(units, begin, initial.called_from), called_until=called_until)
