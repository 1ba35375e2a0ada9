"""Keeps a ramp-limited unit within reach of its coming day-ahead schedule, unless that would cause trouble now.

A unit is ramp-limited if it cannot cross its range within one day-ahead interval. Where its schedule is flat, it must
be able to get there by the end of that interval. Where the schedule moves at the full ramp, it must be there by the
middle, so that it delivers the scheduled energy. And if the other units have no room to cover for it meanwhile, it
must be there from the start.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...data.arrays import Floats
from ...data.case import Case
from ...data.settings import Settings
from ..algebra import shifted
from ..intervals.horizon import DOWN, UP, Horizon, ScheduleBand
from ..parts.ramping import ROUNDING_MW, ramp_mw
from ..parts.storage import storage_units
from .schedule import DayAheadSchedule
from .solution import Solution

LEAVING_SHARE = 0.01  # of `violation_price`: low enough to yield to any penalty, on any line that the unit can relieve
SPARE_MW = 1e-5  # beyond what the trouble needs, so that an offer and not a penalty sets the price


class ScheduleBands:
    """The bands of one day's real-time intervals."""

    def __init__(self, case: Case, settings: Settings, schedule: DayAheadSchedule) -> None:
        self.case = case
        self.schedule = schedule
        self.real_time_minutes = settings.real_time_minutes
        self.is_limited = ramp_mw(case, schedule.minutes) < case.units.pmax_mw - case.units.pmin_mw
        if self.is_limited.any():
            self._low_mw = self._opening_limits_mw(UP)
            self._high_mw = -self._opening_limits_mw(DOWN)

    def at(self, minute: float) -> ScheduleBand | None:
        """For the real-time interval that starts then. None if no unit is held."""
        coming = self.schedule.index(minute) + 1
        if coming == len(self.schedule) or not self.is_limited.any():
            return None
        reach_mw = ramp_mw(self.case, self.schedule.start_minute(coming) - minute)
        return ScheduleBand(self._low_mw[coming] - reach_mw, self._high_mw[coming] + reach_mw)

    def _opening_limits_mw(self, sign: int) -> Floats:
        """The least that `sign * output` may be as each day-ahead interval opens; -inf where nothing leads up to it."""
        schedule = self.schedule
        target_mw = sign * schedule.mw
        rise_mw = target_mw - shifted(target_mw, 1, target_mw[0])
        full_ramp_mw = ramp_mw(self.case, schedule.minutes)
        is_reached_by_ramp = schedule.online & shifted(schedule.online, 1, False) & self.is_limited
        is_reached_by_ramp &= np.abs(rise_mw) <= full_ramp_mw + 10 * ROUNDING_MW  # else a limit takes it there
        rise_mw = np.maximum(rise_mw, 0) * is_reached_by_ramp

        rest_of_interval = 1 - self.real_time_minutes / schedule.minutes
        lag_mw = (full_ramp_mw - rise_mw / 2) * rest_of_interval
        uncovered_mw = np.minimum(lag_mw, rise_mw)
        headroom_mw = (schedule.high_mw if sign == UP else -schedule.low_mw) - target_mw
        can_cover = (rise_mw == 0) & ~storage_units(self.case)
        cover_mw = np.minimum(
            headroom_mw, np.where(self.is_limited, ramp_mw(self.case, self.real_time_minutes), np.inf)
        )
        covered = (cover_mw * can_cover).sum(axis=1) / np.maximum(uncovered_mw.sum(axis=1), ROUNDING_MW)
        lag_mw = np.where((covered[:, None] < 1) & (rise_mw > 0), covered[:, None] * uncovered_mw, lag_mw)

        limit_mw = np.where(is_reached_by_ramp, target_mw - lag_mw, -np.inf)
        for index in reversed(range(1, len(schedule) - 1)):
            on_the_way_mw = np.where(is_reached_by_ramp[index], limit_mw[index + 1] - full_ramp_mw, -np.inf)
            limit_mw[index] = np.maximum(limit_mw[index], on_the_way_mw)
        return limit_mw


def clear_within_band(horizon: Horizon, clear: Callable[[Horizon], list[Solution]]) -> tuple[Horizon, list[Solution]]:
    """Clear within the horizon's band. If that leaves a shortage or a violation, widen it by the least that helps.

    Returns the horizon that was used too.
    """
    held = clear(horizon)
    band = horizon.band
    if band is None or _trouble_mw(held) < ROUNDING_MW:
        return horizon, held
    reach = held[0].reach
    if not ((reach.low_mw <= band.low_mw + ROUNDING_MW) | (reach.high_mw >= band.high_mw - ROUNDING_MW)).any():
        return horizon, held

    # With energy free, only a penalty can be a reason to leave the band.
    free_energy = [replace(interval, offers=interval.offers.at_no_cost()) for interval in horizon.intervals]
    soft_band = replace(band, leaving_usd_per_mwh=LEAVING_SHARE * horizon.settings.violation_price)
    relieved = clear(Horizon(free_energy, band=soft_band))
    if _trouble_mw(relieved) > _trouble_mw(held) - ROUNDING_MW:
        return horizon, held
    needed_mw = relieved[0].dispatch.output_mw
    widened = ScheduleBand(
        np.minimum(band.low_mw, needed_mw - SPARE_MW), np.maximum(band.high_mw, needed_mw + SPARE_MW)
    )
    horizon = replace(horizon, band=widened)
    return horizon, clear(horizon)


def _trouble_mw(solutions: Sequence[Solution]) -> float:
    total_mw = 0.0
    for solution in solutions:
        outcome = solution.outcome
        total_mw += outcome.shortage_mw + outcome.overgeneration_mw + outcome.violation_mw
        total_mw += outcome.reserve_shortage_mw.sum() + solution.interval.energy_deficit_mwh.sum()
    return total_mw
