"""The real-time market: one five-minute dispatch after another, each from where the last left the units."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np

from ...data.arrays import Bools
from ...data.clock import minute_of
from ...data.initial_conditions import InitialConditions
from ...data.settings import Settings
from ..clearing.coupling import Coupling
from ..clearing.decomposed import Clearer
from ..clearing.methods import clearer_for
from ..clearing.period import DispatchInterval
from ..clearing.solution import Solution
from .forward import DayAheadSchedule
from .intraday import fast_starts, recommit
from .ramping import STEP_MIN, advanced, ramped_from, ramps_mw, step_mw, switching_usd
from .relaxed import relaxed

Outlook = Callable[
    [datetime, int, int], list[DispatchInterval]
]  # as seen at a time: so many intervals of so many minutes
HOURS = STEP_MIN / 60


class RealTime:
    def __init__(self, settings: Settings, forward: DayAheadSchedule, outlook: Outlook) -> None:
        self.settings = settings
        self.forward = forward
        self.outlook = outlook
        self._clear = clearer_for(settings)
        self._relaxed = Clearer()

    def step(self, period: DispatchInterval, standing: InitialConditions) -> Solution:
        assert period.start is not None
        minute = minute_of(period.start)
        settings = self.settings
        case = period.grid.case
        into_day = minute - self.forward.first_minute
        to_end = len(self.forward.online) - self.forward.hour(minute)
        if settings.recommit_h and not into_day % 60:
            hours = self.outlook(period.start, min(settings.recommit_h, to_end), 60)
            standing = recommit(hours, minute, self.forward, standing)
        ahead = self.outlook(period.start, 1 + settings.rt_look_ahead, STEP_MIN)[1:] if settings.rt_look_ahead else []
        periods = self._committed([period, *ahead], minute, standing)
        if settings.fast_starts and (called := fast_starts(period, periods[0], minute, standing)) is not standing:
            standing = called
            periods = self._committed([period, *ahead], minute, called)
        online = np.array([standing.online, *(each.online for each in periods)])
        drawn_mwh = (online[1:] & ~online[:-1])[:, case.storage.unit] * case.storage.start_mwh
        ends = self.forward.reservoirs(standing, minute + STEP_MIN * len(periods))
        coupling = Coupling(HOURS, ramps_mw(periods, STEP_MIN), ends, drawn_mwh)
        solution = self._clear(periods, coupling)[0]
        if settings.settles_under("elmp") and (eased := relaxed(periods[0])):
            solution = replace(
                solution, relaxed=self._relaxed.clear_together([eased, *periods[1:]], coupling)[0].prices
            )
        outcome = solution.outcome
        after = advanced(standing, outcome.period, outcome.plan.dispatch_mw, solution.energy_mwh, STEP_MIN)
        after = replace(after, stressed=outcome.shortage_mw + outcome.violation_mw > 1)
        usd = switching_usd(case, standing, outcome.period.online)
        forward_mw = self.forward.mw[self.forward.hour(minute)]
        return replace(solution, switching_usd=usd, standing=after, forward_mw=forward_mw)

    def _committed(
        self, periods: Sequence[DispatchInterval], minute: float, standing: InitialConditions
    ) -> list[DispatchInterval]:
        """Who is online in each interval, and the range that each can reach and still stop in time."""
        case = periods[0].grid.case
        found = []
        data = case.units.commitment
        ramp_mw = np.minimum(case.units.ramp_mw_per_min * STEP_MIN, 1e9)
        was_on = standing.online
        since_min = standing.since_min
        low_mw = standing.mw
        high_mw = standing.mw
        for n, period in enumerate(periods):
            now = minute + n * STEP_MIN
            stop = self.forward.stop_minute(case, standing, since_min * was_on, now)
            stays = (stop > now) | (low_mw > step_mw(period) + 1e-6)
            starts = self.forward.wanted(standing, now) & (since_min >= 60 * data.min_down_h)
            online = np.where(was_on, stays, starts) | ~data.committable
            period = _within_stores(period, standing, online & ~was_on) if n == 0 else period
            period = ramped_from(period.committed(online & period.available), was_on, low_mw, high_mw, STEP_MIN)
            steps_left = np.maximum(np.ceil((stop - now) / STEP_MIN) - 1, 0).clip(max=1e6)
            found.append(period := period.within(period.low_mw, step_mw(period) + steps_left * ramp_mw))
            since_min = np.where(period.online == was_on, since_min, 0) + STEP_MIN
            was_on = period.online
            low_mw = period.low_mw
            high_mw = period.high_mw
        return found


def _within_stores(period: DispatchInterval, standing: InitialConditions, starting: Bools) -> DispatchInterval:
    """A store's unit is limited to the energy at hand. Without enough for its Pmin, it is out of service."""
    storage = period.grid.case.storage
    pmin = period.pmin_mw.copy()
    pmax = period.pmax_mw.copy()
    if not len(storage.names):
        return period
    usable_mw = (standing.energy_mwh - storage.start_mwh * starting[storage.unit]) / HOURS + period.inflow_mw
    room_mw = np.minimum((storage.capacity_mwh - standing.energy_mwh) / HOURS, storage.fill_limit_mw)
    fills = storage.charge >= 0
    available = period.available.copy()
    available[storage.unit] &= usable_mw >= pmin[storage.unit] - 1e-9
    pmax[storage.unit] = np.clip(usable_mw, pmin[storage.unit], pmax[storage.unit])
    pmin[storage.charge[fills]] = np.maximum(
        pmin[storage.charge[fills]], -(room_mw.clip(0) / storage.efficiency)[fills]
    )
    return replace(period, pmin_mw=pmin, pmax_mw=pmax, low_mw=pmin, high_mw=pmax, available=available)
