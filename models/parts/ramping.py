"""Ramp limits: the one rule by which units move, start and stop, in every market.

A unit joins and leaves the grid at Pmin, or at one real-time interval's ramp if that is more. In between it moves at
its ramp rate. In a longer interval, the limit for its first and last is the mean of that path, so real time can
follow any schedule.

A limit that moves faster than the ramp takes the unit with it, but only as far as the limit. So an outage or a derate
overrides the ramp on the way down, and afterwards the unit rises at its ramp rate.
"""

import numpy as np

from ...data.arrays import Bools, Floats, Ints
from ...data.case import Case
from ...data.clock import MINUTES_PER_HOUR
from ...data.settings import Settings
from ..algebra import Linear, shifted
from ..intervals.horizon import DOWN, UP, EdgeLimits, Horizon
from .problem import Problem

ROUNDING_MW = 1e-6
UNLIMITED_MW_PER_MIN = 1e9  # in place of inf, which cannot be multiplied by zero


def add_ramping(problem: Problem) -> None:
    """Limit each unit's move from one interval to the next, beginning at its initial output."""
    horizon = problem.horizon
    if len(horizon) == 1 and not problem.initial.known.any():
        return
    _limit_moves(problem, UP)
    _limit_moves(problem, DOWN)

    # Where the commitment is a choice, each offer segment has the start and stop limits already, and more tightly.
    edge_mw = edge_limit_mw(horizon)
    has_edge = horizon.online & (edge_mw < horizon.pmax_mw)
    zero_mw = np.zeros(edge_mw.shape)
    limit_to_open_range(problem, problem.output, zero_mw, horizon.pmax_mw, has_edge & ~problem.is_choice)
    if horizon.reserve_shares_ramp:
        with_reserve = problem.output + problem.held[UP]
        limit_to_open_range(problem, with_reserve, zero_mw, horizon.pmax_mw, has_edge)
    if problem.commitment is None:
        is_too_high_to_stop = problem.initial.mw > edge_mw[0] + ROUNDING_MW
        problem.program.require(problem.on[0] >= 1, is_too_high_to_stop & problem.is_choice[0])
    elif problem.commitment.ceiling_mw is not None:
        ceiling_mw = problem.commitment.ceiling_mw
        problem.program.require(problem.output <= ceiling_mw, ceiling_mw < horizon.pmax_mw)


def limit_to_open_range(
    problem: Problem,
    amount: Linear,
    from_mw: Floats,
    to_mw: Floats,
    where: Bools,
    of: str = "",
    edges: EdgeLimits | None = None,
) -> None:
    """Limit the output between two levels: none while the unit is off, and less as it starts or is about to stop.

    The form is that of Knueven, Ostrowski and Watson. A stop that an outage forces has no such limit.
    """
    if not where.any():
        return
    horizon = problem.horizon
    edges = edges or horizon.stated_edges or EdgeLimits(*[edge_limit_mw(horizon)] * 2)
    barred_mw = to_mw - np.clip(edges.stop_mw, from_mw, to_mw)
    whole = (to_mw - from_mw) * problem.on
    starting = (to_mw - np.clip(edges.start_mw, from_mw, to_mw)) * problem.start
    stopping = barred_mw * (problem.stop * horizon.available).lagged(-1)
    cannot_do_both = MINUTES_PER_HOUR * horizon.case.units.commitment.min_up_h > horizon.minutes
    problem.limit_output(f"{of}start_limit", amount <= whole - starting - stopping * cannot_do_both, where)
    problem.limit_output(f"{of}stop_limit", amount <= whole - stopping, where & ~cannot_do_both & (barred_mw > 0))


def ramp_mw(case: Case, minutes: Floats | float) -> Floats:
    """How far each unit can move in this time."""
    return np.minimum(case.units.ramp_mw_per_min, UNLIMITED_MW_PER_MIN) * minutes


def joining_mw(case: Case, settings: Settings, pmin_mw: Floats) -> Floats:
    """The most that each unit makes in its first real-time interval on the grid, and in its last."""
    return np.maximum(pmin_mw, ramp_mw(case, settings.real_time_minutes))


def edge_limit_mw(horizon: Horizon) -> Floats:
    """The most that each unit can average in the interval in which it starts, or in its last."""
    case = horizon.case
    minutes_on = np.arange(0, horizon.minutes, horizon.settings.real_time_minutes, dtype=float)[:, None, None]
    path_mw = joining_mw(case, horizon.settings, horizon.pmin_mw) + ramp_mw(case, minutes_on)
    mean_mw = np.minimum(path_mw, horizon.pmax_mw).mean(axis=0)
    edge_mw = np.maximum(np.minimum(mean_mw, case.units.commitment.edge_mw), horizon.pmin_mw)
    return np.where(edge_mw > horizon.pmax_mw - ROUNDING_MW, horizon.pmax_mw, edge_mw)


def pushes_along(horizon: Horizon, output_mw: Floats) -> Ints:
    """UP or DOWN where a path of output moves faster than the ramp, as only a moving limit can make it."""
    moved_mw = output_mw - shifted(output_mw, 1, output_mw[0])
    is_too_fast = np.abs(moved_mw) > ramp_mw(horizon.case, horizon.minutes) + ROUNDING_MW
    return np.sign(moved_mw).astype(np.intp) * is_too_fast


def _limit_moves(problem: Problem, sign: int) -> None:
    """sign * (output - output before) <= ramp, while the unit stays on and no limit pushes it."""
    horizon = problem.horizon
    initial = problem.initial
    initial_mw = np.nan_to_num(initial.mw)
    step_mw = ramp_mw(horizon.case, horizon.minutes)
    may_stay_on = horizon.online & shifted(horizon.online, 1, initial.online & ~np.isnan(initial.mw))
    ahead_mw = horizon.limit_mw(sign)  # the limit that it moves towards
    behind_mw = horizon.limit_mw(-sign)
    was_behind_mw = shifted(behind_mw, 1, initial_mw)
    can_bind = may_stay_on & (sign * (ahead_mw - was_behind_mw) > step_mw)
    if not can_bind.any():
        return

    stays_on = problem.on - problem.start
    push_mw = np.maximum(sign * (behind_mw - was_behind_mw) - step_mw, 0) * can_bind
    allowed = step_mw * can_bind * stays_on
    if push_mw.any():
        allowed += push_mw * _pushed(problem, sign, push_mw > 0)
    if not problem.start.is_constant:  # the row must hold across a start or a stop too
        edge_mw = edge_limit_mw(horizon)
        if sign == UP:
            allowed += edge_mw * problem.start - was_behind_mw * problem.stop
        else:
            allowed += shifted(edge_mw, 1, initial_mw) * problem.stop - horizon.pmin_mw * problem.start
    moved = sign * (problem.output - problem.output.lagged(outside=initial_mw))
    if sign == UP and horizon.reserve_shares_ramp:
        problem.limit_output("first_ramp", moved[:1] <= allowed[:1], can_bind[:1])  # implied, but shows in its range
        moved += problem.held[UP]
    problem.limit_output("ramp", moved <= allowed, can_bind, sign)


def _pushed(problem: Problem, sign: int, may_push: Bools) -> Linear:
    """One where the limit behind a unit overtakes it. The unit is then at that limit."""
    horizon = problem.horizon
    program = problem.program
    stays_on = problem.on - problem.start
    range_mw = horizon.pmax_mw - horizon.pmin_mw
    is_certain = may_push & ((range_mw == 0) | (np.arange(len(horizon)) == 0)[:, None])
    is_open = may_push & ~is_certain
    pushed = stays_on * is_certain
    if problem.commitment is None:
        decisions = program.variables(is_open, high=1)
        problem.require("push_needs_on", decisions <= stays_on, is_open, sign)
        problem.certify("pushed", decisions, sign)
        problem.pushed.append(decisions)
        pushed += decisions
    elif problem.commitment.pushed is not None:
        pushed += is_open & (problem.commitment.pushed == sign)
    off_the_limit = sign * (problem.output - horizon.limit_mw(-sign) * problem.on)
    problem.limit_output("push", off_the_limit <= range_mw * (problem.on - pushed), may_push, sign)
    return pushed
