"""The day-ahead market: commit units, then price every hour with the commitment fixed."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...data.initial_conditions import InitialConditions
from ..clearing.coupling import Coupling, Reservoirs
from ..clearing.decomposed import Clearer
from ..clearing.period import DispatchInterval, Losses
from ..clearing.solution import Solution
from .bounds import commitment_bounds
from .commitment import commit
from .ramping import advanced, edge_hour_mw, ramped_from, ramps_mw, switching_usd

LOSS_MARGIN = 1.2


def clear_day_ahead(
    hours: Sequence[DispatchInterval], binding_h: int, before: InitialConditions | None = None
) -> list[Solution]:
    """The hours after `binding_h` are look-ahead. Each solution's gap is that of the commitment."""
    solutions = _clear(hours, binding_h, before, set())
    exposed = set()
    while not (short := {t for t, each in enumerate(solutions) if each.outcome.cvar_violations}) <= exposed:
        exposed |= short  # commit again, with the CVaR limits of the hours that could not keep them
        solutions = _clear(hours, binding_h, before, exposed)
    if hours[0].grid.settings.losses:  # commit again, with the losses found as load
        found = [solution.outcome.period.loss_mw for solution in solutions]
        extra = [
            Losses(LOSS_MARGIN * found[t % binding_h], 0 * found[0], 0 * hour.shortage_mw)
            for t, hour in enumerate(hours)
        ]
        lossy = [replace(hour, losses=mw) for hour, mw in zip(hours, extra, strict=True)]
        solutions = _clear(lossy, binding_h, before, exposed)
    return solutions


def _clear(
    hours: Sequence[DispatchInterval], binding_h: int, before: InitialConditions | None, exposed: set[int]
) -> list[Solution]:
    case = hours[0].grid.case
    storage = case.storage
    dearest = np.full(len(case.storage.names), max(hours[0].offers.price_usd_per_mwh.max(), 1))
    ends = Reservoirs(before.energy_mwh if before else storage.initial_mwh, storage.initial_mwh, dearest, 0 * dearest)
    schedule = commit(hours, binding_h, before, commitment_bounds(hours, before), ends, exposed=exposed)
    standing = before or InitialConditions.fresh(case, schedule.online[0])
    around = np.vstack([standing.online, schedule.online, schedule.online[-1]])
    periods = []
    for t, online in enumerate(schedule.online):
        period = hours[t].committed(online)
        tripped = ~hours[min(t + 1, binding_h - 1)].available
        period = ramped_from(period, standing.online, standing.mw, standing.mw, 60) if t == 0 else period
        period = replace(period, shares_ramp=period.grid.settings.reserve_shares_ramp)
        steady = around[t] & (around[t + 2] | tripped)
        periods.append(period.within(period.low_mw, np.where(steady, period.high_mw, edge_hour_mw(period))))
    drawn_mwh = (around[1:-1] & ~around[:-2])[:, storage.unit] * storage.start_mwh
    coupling = Coupling(1, ramps_mw(periods, 60), replace(ends, target_mwh=schedule.energy_mwh), drawn_mwh)
    solutions = []
    for solution, relaxed in zip(
        Clearer().clear_together(periods, coupling, schedule.rows), schedule.relaxed, strict=True
    ):
        period = solution.outcome.period
        mw = solution.outcome.plan.dispatch_mw
        usd = switching_usd(case, standing, period.online)
        standing = advanced(standing, period, mw, solution.energy_mwh, 60)
        status = "time_limit" if schedule.out_of_time else solution.status
        gap = max(schedule.gap, solution.gap)
        solutions.append(
            replace(solution, status=status, gap=gap, relaxed=relaxed, switching_usd=usd, standing=standing)
        )
    return solutions
