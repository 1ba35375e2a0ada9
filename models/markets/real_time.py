"""The real-time market: one five-minute dispatch after another, each from where the last left the units."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np

from ...data.arrays import Bools
from ...data.clock import minute_of
from ...data.settings import Settings
from ...data.standing import Standing
from ..clearing.coupling import Coupling
from ..clearing.decomposed import Clearer
from ..clearing.methods import clearer_for
from ..clearing.period import Period
from ..clearing.solution import Solution
from .forward import Forward
from .intraday import fast_starts, recommit
from .ramping import STEP_MIN, advanced, ramped_from, ramps_mw, step_mw, switching_usd
from .relaxed import relaxed

Outlook = Callable[[datetime, int, int], list[Period]]  # as seen at a time: so many intervals of so many minutes
HOURS = STEP_MIN / 60


class RealTime:
    def __init__(self, settings: Settings, forward: Forward, outlook: Outlook) -> None:
        self.settings, self.forward, self.outlook = settings, forward, outlook
        self._clear, self._relaxed = clearer_for(settings), Clearer()

    def step(self, period: Period, standing: Standing) -> Solution:
        assert period.start is not None
        minute, settings, case = minute_of(period.start), self.settings, period.grid.case
        into_day, to_end = minute - self.forward.first_minute, len(self.forward.online) - self.forward.hour(minute)
        if settings.recommit_h and not into_day % 60:
            hours = self.outlook(period.start, min(settings.recommit_h, to_end), 60)
            standing = recommit(hours, minute, self.forward, standing)
        ahead = self.outlook(period.start, 1 + settings.rt_look_ahead, STEP_MIN)[1:] if settings.rt_look_ahead else []
        periods = self._committed([period, *ahead], minute, standing)
        if settings.fast_starts and (called := fast_starts(period, periods[0], minute, standing)) is not standing:
            standing, periods = called, self._committed([period, *ahead], minute, called)
        online = np.array([standing.online, *(each.online for each in periods)])
        drawn_mwh = (online[1:] & ~online[:-1])[:, case.stores.unit] * case.stores.start_mwh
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
        usd, forward_mw = (
            switching_usd(case, standing, outcome.period.online),
            self.forward.mw[self.forward.hour(minute)],
        )
        return replace(solution, switching_usd=usd, standing=after, forward_mw=forward_mw)

    def _committed(self, periods: Sequence[Period], minute: float, standing: Standing) -> list[Period]:
        """Who is online in each interval, and the range that each can reach and still stop in time."""
        case, found = periods[0].grid.case, []
        data, ramp_mw = case.units.commitment, np.minimum(case.units.ramp_mw_per_min * STEP_MIN, 1e9)
        was_on, since_min, low_mw, high_mw = standing.online, standing.since_min, standing.mw, standing.mw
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
            was_on, low_mw, high_mw = period.online, period.low_mw, period.high_mw
        return found


def _within_stores(period: Period, standing: Standing, starting: Bools) -> Period:
    """A store's unit is limited to the energy at hand. Without enough for its Pmin, it is out of service."""
    stores, pmin, pmax = period.grid.case.stores, period.pmin_mw.copy(), period.pmax_mw.copy()
    if not len(stores.names):
        return period
    usable_mw = (standing.energy_mwh - stores.start_mwh * starting[stores.unit]) / HOURS + period.inflow_mw
    room_mw, fills = (
        np.minimum((stores.capacity_mwh - standing.energy_mwh) / HOURS, stores.fill_limit_mw),
        stores.charge >= 0,
    )
    available = period.available.copy()
    available[stores.unit] &= usable_mw >= pmin[stores.unit] - 1e-9
    pmax[stores.unit] = np.clip(usable_mw, pmin[stores.unit], pmax[stores.unit])
    pmin[stores.charge[fills]] = np.maximum(pmin[stores.charge[fills]], -(room_mw.clip(0) / stores.efficiency)[fills])
    return replace(period, pmin_mw=pmin, pmax_mw=pmax, low_mw=pmin, high_mw=pmax, available=available)
