"""How fast units move, start and stop. A limit that moves faster than the ramp takes the unit along."""

import numpy as np

from ....data.arrays import Bools, Floats
from ....data.clock import MINUTES_PER_HOUR
from ..inputs.conditions import Conditions
from ..lagrangian import Expression
from .statement import Statement

ROUNDING_MW = 1e-6


def state_ramping(statement: Statement) -> None:
    """From each horizon's opening output on."""
    conditions = statement.conditions
    statement.reach_mw = low_mw, high_mw = _reach_mw(statement)
    if conditions.given.market is None:
        return
    is_held_up = low_mw > conditions.pmin_mw * statement.online + ROUNDING_MW
    is_held_down = high_mw < conditions.pmax_mw * statement.online - ROUNDING_MW
    beyond = "is beyond what its ramp, a start, a stop or its schedule allows"
    statement.limit("reach", f"unit {{}}'s fall {beyond}", low_mw - statement.output, is_held_up, -1)
    statement.limit("reach", f"unit {{}}'s rise {beyond}", statement.output - high_mw, is_held_down, 1)
    for sign in (1, -1):
        _limit_moves(statement, sign)

    has_edge = statement.online & (edge_mw(conditions) < conditions.pmax_mw)
    amount = statement.output + statement.held[1] if statement.shares_ramp else statement.output
    limit_start_and_stop(statement, amount, 0 * conditions.pmax_mw, conditions.pmax_mw, has_edge)
    _limit_first_stop(statement)


def joining_mw(conditions: Conditions) -> Floats:
    """A unit joins and leaves the grid at Pmin, or at one real-time ramp if that is more."""
    return np.maximum(conditions.pmin_mw, conditions.ramp_mw(conditions.settings.real_time_minutes))


def edge_mw(conditions: Conditions) -> Floats:
    """The most that a unit can average in its first interval on, or its last: the mean of the path from there."""
    minutes_on = range(0, conditions.timeline.minutes, conditions.settings.real_time_minutes)
    first_mw = joining_mw(conditions)
    mean_mw = np.mean([np.minimum(first_mw + conditions.ramp_mw(each), conditions.pmax_mw) for each in minutes_on], 0)
    limit_mw = np.maximum(np.minimum(mean_mw, conditions.case.units.commitment.edge_mw), conditions.pmin_mw)
    return np.where(limit_mw > conditions.pmax_mw - ROUNDING_MW, conditions.pmax_mw, limit_mw)


def limit_start_and_stop(
    statement: Statement, amount: Expression, from_mw: Floats, to_mw: Floats, where: Bools, segment: int | None = None
) -> None:
    """Of the output between two levels: none while off, and less as the unit starts or is about to stop by choice."""
    conditions = statement.conditions
    barred_mw = to_mw - edge_mw(conditions).clip(from_mw, to_mw)
    beyond_range = amount - (to_mw - from_mw) * statement.on
    stopping = barred_mw * _stops_next(statement)
    runs_on = MINUTES_PER_HOUR * conditions.case.units.commitment.min_up_h > conditions.timeline.minutes
    of = "" if segment is None else "segment_"
    excess = beyond_range + barred_mw * statement.start + stopping * runs_on
    statement.limit(f"{of}start_limit", "unit {} starts or stops too fast", excess, where, segment or 0)
    statement.limit(
        f"{of}stop_limit", "unit {} stops too fast", beyond_range + stopping, where & ~runs_on, segment or 0
    )


def _stops_next(statement: Statement) -> Expression:
    return (statement.stop * statement.conditions.available).lag(statement.timeline, -1)


def _opening_mw(statement: Statement) -> Floats:
    """nan for a unit that was off, or whose output is not known."""
    return np.where(statement.opening.online, statement.opening.mw, np.nan)


def _reach_mw(statement: Statement) -> tuple[Floats, Floats]:
    """The limits that concern one output alone. Each holds only as far as those before it allow."""
    conditions = statement.conditions
    instructions = statement.instructions
    is_given = statement.online & ~statement.is_choice
    low_mw = np.where(statement.is_choice, conditions.pmin_mw.clip(max=0), conditions.pmin_mw * is_given)
    high_mw = np.where(statement.is_choice, conditions.pmax_mw.clip(0), conditions.pmax_mw * is_given)
    if conditions.given.market is None:
        return low_mw, high_mw

    def at_most(limit_mw: Floats, where: Bools | bool = True) -> None:
        np.copyto(high_mw, limit_mw.clip(low_mw, high_mw), where=where)

    def at_least(limit_mw: Floats, where: Bools | bool = True) -> None:
        np.copyto(low_mw, limit_mw.clip(low_mw, high_mw), where=where)

    was_mw = _opening_mw(statement)
    is_ramping = is_given & (statement.timeline.step == 0) & ~np.isnan(was_mw)
    step_mw = conditions.ramp_mw(statement.timeline.minutes)
    at_most(conditions.pmin_mw, is_given & (instructions.pushed > 0) & (_push_mw(statement, 1) > 0))
    at_most(was_mw + step_mw, is_ramping)
    at_least(conditions.pmax_mw, is_given & (instructions.pushed < 0) & (_push_mw(statement, -1) > 0))
    at_least(was_mw - step_mw, is_ramping)
    at_most(edge_mw(conditions), is_given & (statement.start.value + _stops_next(statement).value > 0))
    at_most(instructions.ceiling_mw)
    at_least(instructions.floor_mw)
    at_most(instructions.roof_mw)
    return low_mw, high_mw


def _was_behind_mw(statement: Statement, sign: int) -> Floats:
    """The furthest back that a unit can have been in the interval before; nan if it need not ramp from there."""
    timeline = statement.timeline
    behind_mw = np.where(statement.online, statement.conditions.limit_mw(-sign), np.nan)
    return np.where(statement.online, timeline.lag(behind_mw, 1, _opening_mw(statement)), np.nan)


def _push_mw(statement: Statement, sign: int) -> Floats:
    """How much further than its ramp the limit behind a unit can take it."""
    conditions = statement.conditions
    moved_mw = sign * (conditions.limit_mw(-sign) - _was_behind_mw(statement, sign))
    return np.nan_to_num(moved_mw - conditions.ramp_mw(statement.timeline.minutes)).clip(0)


def _limit_moves(statement: Statement, sign: int) -> None:
    conditions = statement.conditions
    timeline = statement.timeline
    step_mw = conditions.ramp_mw(timeline.minutes)
    was_behind_mw = _was_behind_mw(statement, sign)
    can_bind = sign * (conditions.limit_mw(sign) - was_behind_mw) > step_mw
    was_behind_mw = np.nan_to_num(was_behind_mw)
    opening_mw = np.nan_to_num(statement.opening.mw)

    allowed = step_mw * can_bind * (statement.on - statement.start)
    push_mw = _push_mw(statement, sign)
    if push_mw.any():
        allowed += push_mw * _pushed(statement, sign, push_mw > 0)
    if statement.relaxation == "commitment":  # the rule must hold across a fraction of a start or a stop too
        if sign > 0:
            allowed += edge_mw(conditions) * statement.start - was_behind_mw * statement.stop
        else:
            allowed += timeline.lag(edge_mw(conditions), 1, opening_mw) * statement.stop
            allowed -= conditions.pmin_mw * statement.start
    excess = sign * (statement.output - statement.output.lag(timeline, 1, opening_mw)) - allowed
    if sign > 0 and statement.shares_ramp:
        statement.limit("first_ramp", "unit {} ramps too fast", excess, can_bind & (timeline.step == 0))
        excess += statement.held[1]
    statement.limit("ramp", "unit {} ramps too fast", excess, can_bind, sign)


def _pushed(statement: Statement, sign: int, may_push: Bools) -> Expression:
    """One where the limit behind a unit overtakes it. The unit is then at that limit."""
    conditions = statement.conditions
    range_mw = conditions.pmax_mw - conditions.pmin_mw
    stays_on = statement.on - statement.start
    is_certain = may_push & ((range_mw == 0) | (statement.timeline.step == 0))
    is_open = may_push & ~is_certain
    if statement.relaxation == "commitment":
        fraction = statement.lagrangian.certificate.dense("pushed", sign)
        pushed = statement.lagrangian.variable("unit {}'s push", statement.names, fraction, 0, 1.0 * is_open)
        statement.limit("push_needs_on", "unit {} is pushed while off,", pushed - stays_on, is_open, sign)
    else:
        pushed = Expression(is_open & (statement.instructions.pushed == sign))
    pushed += stays_on * is_certain
    off_the_limit = sign * (statement.output - conditions.limit_mw(-sign) * statement.on)
    excess = off_the_limit - range_mw * (statement.on - pushed)
    statement.limit("push", "unit {} is taken beyond the limit that pushes it", excess, may_push, sign)
    return pushed


def _limit_first_stop(statement: Statement) -> None:
    """A unit can stop as a horizon opens only if it was low enough, unless an outage stops it."""
    conditions = statement.conditions
    is_day_ahead = conditions.given.market == "day_ahead"
    too_high_mw = np.nan_to_num(_opening_mw(statement) - (edge_mw if is_day_ahead else joining_mw)(conditions))
    must_stay = (too_high_mw > ROUNDING_MW) & (statement.timeline.step == 0) & conditions.available
    if statement.relaxation == "commitment":
        statement.limit("first_stop", "unit {} stops too fast,", 1 - statement.on, must_stay)
    else:
        stops_mw = too_high_mw * (must_stay & ~statement.online)
        statement.lagrangian.faults.beyond(stops_mw, statement.names, "unit {} stops too fast")
