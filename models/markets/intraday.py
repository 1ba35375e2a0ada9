"""Starting units during the day: by an hourly re-commitment, and fast-start units at once."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...data.arrays import Bools
from ...data.initial_conditions import InitialConditions
from ..clearing.period import DispatchInterval
from ..clearing.shortage import with_shortage
from .bounds import commitment_bounds
from .commitment import commit
from .forward import DayAheadSchedule
from .ramping import STEP_MIN, ramped_from, switching_usd

KEPT_H = 0.5


def recommit(
    hours: Sequence[DispatchInterval], minute: float, forward: DayAheadSchedule, standing: InitialConditions
) -> InitialConditions:
    """If the units that are due on look too few for these hours, solve the commitment again. It only adds units."""
    case = hours[0].grid.case
    times = minute + 60 * np.arange(len(hours))
    stop = np.where(standing.online, forward.stop_minute(case, standing, standing.since_min, minute), -np.inf)
    due = np.array([forward.wanted(standing, time) | (time < stop) for time in times + 60 - STEP_MIN])
    least, most = commitment_bounds(hours, replace(standing, mw=standing.mw + np.nan))
    firm = ~np.isin(np.arange(due.shape[1]), case.storage.unit)
    supply_mw = [
        np.where(firm, p.pmax_mw * on, forward.mw[forward.hour(t)]).sum()
        for p, on, t in zip(hours, due & most, times, strict=True)
    ]
    need_mw = [p.load_mw.sum() + forward.reserve_up_mw[forward.hour(t)] for p, t in zip(hours, times, strict=True)]
    if not standing.stressed and (np.array(supply_mw) >= np.array(need_mw) - 1).all():
        return standing
    notice_h = np.where(case.units.commitment.fast_start, 0, case.units.commitment.notice_h)
    most &= due | least | (np.arange(len(hours))[:, None] >= notice_h) | standing.online
    least = least | (due & most)
    ends = forward.reservoirs(standing, times[-1] + 60)
    added = commit(hours, len(hours), standing, (least, most), ends, quick=True).online & ~due
    first = added.argmax(axis=0)
    after = len(hours) - added[::-1].argmax(axis=0)
    now = added.any(axis=0) & (first <= np.ceil(notice_h))  # the others can wait for the next look
    return _called(standing, now, minute + 60.0 * first, minute + 60.0 * after, minute)


def fast_starts(
    period: DispatchInterval, running: DispatchInterval, minute: float, standing: InitialConditions
) -> InitialConditions:
    """Cover a shortage in `running`, which is `period` as its units can run, in the cheapest way.

    Any unit that is on its way off can be kept on, and a fast-start unit that is off can be started.
    """
    grid = period.grid
    data = period.grid.case.units.commitment
    if not (lacking_mw := with_shortage([running])[0].shortage_mw.clip(0)).any():
        return standing
    able = standing.online | (data.fast_start & (standing.since_min >= 60 * data.min_down_h))
    able &= data.committable & period.available & ~np.isin(np.arange(len(able)), grid.case.storage.unit)
    reach_mw = ramped_from(period.committed(able), standing.online, standing.mw, standing.mw, STEP_MIN).high_mw
    gives_mw = reach_mw - running.high_mw
    chosen = np.zeros(len(able), dtype=bool)
    run_h = np.where(standing.online, KEPT_H, np.maximum(data.min_up_h, KEPT_H))
    cost_usd = switching_usd(grid.case, standing, able | standing.online) + run_h * period.offers.cost_usd_per_h(
        reach_mw
    )
    for unit in sorted(np.flatnonzero(able & (gives_mw > 1e-6)), key=lambda unit: cost_usd[unit] / gives_mw[unit]):
        if lacking_mw[grid.unit_island[unit]] > 0:
            chosen[unit] = True
            lacking_mw[grid.unit_island[unit]] -= gives_mw[unit]
    return _called(standing, chosen, minute + 0 * run_h, minute + 60 * run_h, minute) if chosen.any() else standing


def _called(
    standing: InitialConditions, units: Bools, begin: np.ndarray, end: np.ndarray, minute: float
) -> InitialConditions:
    open_call = standing.called_until > minute
    begin = np.where(open_call, np.minimum(begin, standing.called_from), begin)
    called_until = np.where(units, np.maximum(end, standing.called_until), standing.called_until)
    return replace(standing, called_from=np.where(units, begin, standing.called_from), called_until=called_until)
