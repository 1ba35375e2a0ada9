"""One yardstick for every policy: what each outage would do to a dispatch, whatever reserve was bought."""

from dataclasses import dataclass, replace

import numpy as np

from ...data.arrays import Floats, sum_by
from ...data.settings import Settings
from ..clearing.period import DispatchInterval
from ..clearing.recourse import solve_recourse
from ..clearing.solution import Outcome
from ..clearing.state import State
from ..clearing.subproblem import RecourseSolver

LIMITS = ("drastic_factor", "emergency_factor", "reserve_minutes", "exposure_h", "outage_probability")
LIMITS += ("total_outage_probability", "time_zone")


def yardstick(settings: Settings) -> Settings:
    """Every kind of outage, with shedding always cheaper than an overload."""
    kept = {name: getattr(settings, name) for name in LIMITS}
    return Settings(alpha=0, voll=1000, violation_price=1e5, contingencies=("branch", "islanding", "unit"), **kept)


@dataclass(frozen=True)
class Assessment:
    """By contingency of the yardstick."""

    outcome: Outcome
    overload_mw: Floats


def assess(blank: DispatchInterval, dispatched: Outcome, solver: RecourseSolver) -> Assessment:
    """`blank` is the same interval under the yardstick's settings. Every online unit may use all its ramp."""
    own = dispatched.period
    plan = dispatched.plan
    same = ("load_mw", "online", "pmin_mw", "pmax_mw", "low_mw", "high_mw", "response_mw", "shortage_mw", "losses")
    period = replace(blank, **{name: getattr(own, name) for name in same})
    up, down = (
        np.clip(mw, 0, period.reserve_cap_mw) for mw in (own.pmax_mw - plan.dispatch_mw, plan.dispatch_mw - own.pmin_mw)
    )
    state = State(
        period, replace(plan, reserve_up_mw=up, reserve_down_mw=down, threshold_mw=0, policy=None, awards_mw=None)
    )
    outcome = Outcome.of(state, solve_recourse(state, solver))
    count = len(period.probability)
    excess = [
        sum_by(o.contingency, o.excess_mw(period.grid.ratings.in_stage(n)), count)
        for n, o in enumerate(outcome.overloads)
        if n
    ]
    return Assessment(outcome, excess[0] + excess[1])
