"""One yardstick for every policy: what each outage would do to a dispatch, whatever reserve was bought."""

from dataclasses import dataclass, replace

import numpy as np

from ...data.arrays import Floats, sum_by
from ...data.settings import Settings
from ..intervals.interval import DispatchInterval
from ..intervals.operating_point import OperatingPoint
from ..solve.outcome import Outcome
from ..solve.recourse import least_cost_recourse
from ..solve.subproblem import SubproblemSolver

KEPT_SETTINGS = (
    "drastic_factor",
    "emergency_factor",
    "reserve_minutes",
    "exposure_h",
    "outage_probability",
    "total_outage_probability",
    "time_zone",
)


def yardstick(settings: Settings) -> Settings:
    """Every kind of outage, with shedding always cheaper than an overload."""
    kept = {name: getattr(settings, name) for name in KEPT_SETTINGS}
    return Settings(alpha=0, voll=1000, violation_price=1e5, contingencies=("branch", "islanding", "unit"), **kept)


@dataclass(frozen=True)
class Assessment:
    """By contingency of the yardstick."""

    outcome: Outcome
    overload_mw: Floats  # over both stages


def assess(under_yardstick: DispatchInterval, dispatched: Outcome, solver: SubproblemSolver) -> Assessment:
    """Screen a dispatch and solve its recourse as the SCED does, but let every online unit use all its ramp."""
    grid = under_yardstick.grid
    interval = replace(dispatched.interval, grid=grid, probability=under_yardstick.probability, samples=None)
    output_mw = dispatched.dispatch.output_mw
    dispatch = replace(
        dispatched.dispatch,
        reserve_up_mw=np.clip(interval.pmax_mw - output_mw, 0, interval.reserve_cap_mw),
        reserve_down_mw=np.clip(output_mw - interval.pmin_mw, 0, interval.reserve_cap_mw),
        threshold_mw=0,
        policy=None,
    )
    outcome = Outcome(least_cost_recourse(OperatingPoint(interval, dispatch), solver))
    overload_mw = np.zeros(len(grid.contingencies))
    for stage in (1, 2):
        overloads = outcome.overloads[stage]
        overload_mw += sum_by(
            overloads.contingency, overloads.excess_mw(grid.ratings.in_stage(stage)), len(overload_mw)
        )
    return Assessment(outcome, overload_mw)
