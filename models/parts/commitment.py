"""Unit commitment: who is on, minimum up and down times, and the cost of starting and stopping.

The three-binary formulation, with minimum times as in Rajan and Takriti. An outage cuts a minimum time short, so a
unit may come back as soon as the outage ends.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...data.arrays import Bools, Floats, Ints
from ...data.case import Case, CommitmentParameters
from ...data.clock import MINUTES_PER_HOUR
from ...data.initial_conditions import InitialConditions
from ..algebra import Linear, shifted
from ..intervals.horizon import Commitment, Horizon
from .problem import Problem

ROUNDING_MINUTES = 1e-6


@dataclass(frozen=True)
class CommitmentBounds:
    """Intervals by units: what a market has settled before the commitment is chosen."""

    must_be_on: Bools
    may_start: Bools
    run_on_usd: Floats  # what a start costs beyond the horizon, for the rest of its minimum run
    is_settled: Bools | None = None  # where it is simply as the horizon's `online` has it, with no variable


def fix_commitment(problem: Problem, commitment: Commitment) -> None:
    """Take the commitment as given."""
    problem.commitment = commitment
    _set_online(problem, problem.horizon.online)
    if problem.horizon.intervals[0].requirements:
        _set_ready(problem)


def add_commitment(problem: Problem, bounds: CommitmentBounds | None = None) -> None:
    """Let the problem choose which committable units are on."""
    horizon = problem.horizon
    program = problem.program
    initial = problem.initial
    parameters = horizon.case.units.commitment
    committable = np.broadcast_to(parameters.committable, horizon.online.shape)
    is_open = committable if bounds is None or bounds.is_settled is None else committable & ~bounds.is_settled
    may_switch = is_open | shifted(is_open, 1, False)
    settled_on = horizon.online & ~is_open
    _set_online(problem, settled_on, ignoring=may_switch)

    must_be_on, may_be_on = _range_of_commitment(horizon, initial, bounds)
    problem.is_choice = is_open & horizon.online
    problem.decisions = program.variables(problem.is_choice, low=must_be_on, high=may_be_on)

    can_switch = may_switch & shifted(np.ones_like(committable), 1, initial.known)  # else the first interval is free
    start = program.variables(can_switch, high=1 if bounds is None else bounds.may_start)
    if bounds is not None:
        problem.steer(bounds.run_on_usd / horizon.hours * start)
    stop = program.variables(can_switch, high=1)
    problem.on += problem.decisions
    problem.certify("start", start)
    problem.certify("stop", stop)
    problem.require(
        "switching", (problem.on - problem.on.lagged(outside=initial.online)).equals(start - stop), can_switch
    )
    problem.start += start
    problem.stop += stop

    # Units that are not committable start and stop with their outages, at no cost and with no minimum time.
    starts = problem.start * committable
    stops = problem.stop * committable
    problem.require("min_up", _recent(problem, starts, parameters.min_up_h) <= problem.on, committable)
    problem.require("min_down", _recent(problem, stops, parameters.min_down_h) <= 1 - problem.on, committable)
    program.add_cost(parameters.shutdown_usd / horizon.hours * stops)
    _add_start_costs(problem, starts, stops, can_switch | (starts.constant > 0))
    if horizon.intervals[0].requirements:
        _set_ready(problem)


def settle_forced(
    horizon: Horizon, initial: InitialConditions, bounds: CommitmentBounds
) -> tuple[Horizon, CommitmentBounds]:
    """The same choice as a smaller problem: a unit has no variable where it can be only on, or only off."""
    must_be_on, may_be_on = _range_of_commitment(horizon, initial, bounds)
    is_off = ~may_be_on & horizon.case.units.commitment.committable
    return horizon.committed(~is_off), replace(bounds, is_settled=must_be_on | is_off)


def relax_fast_starts(problem: Problem, relaxed: Bools) -> None:
    """Let these online units be partly on in the first interval, so that they can set the price (ELMP).

    Each bears a hot start, spread over its minimum run and at least an hour.
    """
    parameters = problem.horizon.case.units.commitment
    start_usd_per_h = parameters.startup_usd[:, 0] / np.maximum(parameters.min_up_h, 1)
    problem.is_choice[0] = relaxed
    problem.decisions = problem.program.variables(problem.is_choice, high=1, cost=start_usd_per_h)
    problem.on = problem.on * ~problem.is_choice + problem.decisions
    problem.start *= ~problem.is_choice
    problem.stop *= ~shifted(problem.is_choice, 1, False)


def start_cost_usd(parameters: CommitmentParameters, off_minutes: Floats) -> Floats:
    """By unit: a hot, warm or cold start, by how long it was off."""
    coldness = (off_minutes[:, None] >= MINUTES_PER_HOUR * parameters.cools_after_h).sum(axis=1)
    return parameters.startup_usd[np.arange(len(off_minutes)), coldness]


def switching_cost_usd(parameters: CommitmentParameters, initial: InitialConditions, online: Bools) -> Floats:
    """By unit: the cost of its start or its stop."""
    start_usd = start_cost_usd(parameters, initial.since_minutes)
    cost_usd = start_usd * (online & ~initial.online) + parameters.shutdown_usd * (initial.online & ~online)
    return cost_usd * (initial.known & parameters.committable)


def minutes_owed(case: Case, initial: InitialConditions) -> Floats:
    """By unit: how much longer it must stay on, or off, unless an outage comes first."""
    parameters = case.units.commitment
    least_minutes = MINUTES_PER_HOUR * np.where(initial.online, parameters.min_up_h, parameters.min_down_h)
    owed_minutes = np.maximum(least_minutes - initial.since_minutes - ROUNDING_MINUTES, 0)
    return np.where(initial.known & ~initial.forced_off, owed_minutes, 0)


def _range_of_commitment(
    horizon: Horizon, initial: InitialConditions, bounds: CommitmentBounds | None
) -> tuple[Bools, Bools]:
    """Where each unit must be on, and where it may be."""
    owes_time = _owes_minimum_time(horizon, initial)
    may_be_on = ~(owes_time & ~initial.online)
    must_be_on = horizon.case.units.commitment.must_run | (owes_time & initial.online)
    if bounds is not None:
        may_be_on &= initial.online | np.logical_or.accumulate(bounds.may_start)
        must_be_on |= bounds.must_be_on
    return must_be_on & may_be_on, may_be_on


def _set_online(problem: Problem, online: Bools, ignoring: Bools | bool = False) -> None:
    initial = problem.initial
    was_online = shifted(online, 1, np.where(initial.known, initial.online, online[0])) & ~np.asarray(ignoring)
    problem.on = Linear(online)
    problem.start = Linear(online & ~was_online & ~np.asarray(ignoring))
    problem.stop = Linear(was_online & ~online)


def _set_ready(problem: Problem) -> None:
    """An offline unit is free to start if it is in service and has served its minimum down time."""
    horizon = problem.horizon
    is_resting = _owes_minimum_time(horizon, problem.initial) & ~problem.initial.online
    recent_stops = _recent(problem, problem.stop, horizon.case.units.commitment.min_down_h, at_least=0)
    problem.ready = (1 - problem.on - recent_stops) * (horizon.available & ~is_resting)


def _intervals_in_service(horizon: Horizon) -> Ints:
    """For how many of the horizon's intervals, up to and including each, the unit has had no outage."""
    count = np.arange(1, len(horizon) + 1)[:, None]
    return count - np.maximum.accumulate(count * ~horizon.available, axis=0)


def _owes_minimum_time(horizon: Horizon, initial: InitialConditions) -> Bools:
    """Where a unit must still be as it was before the horizon."""
    t = np.arange(len(horizon))[:, None]
    return (t * horizon.minutes < minutes_owed(horizon.case, initial)) & (_intervals_in_service(horizon) > t)


def _recent(problem: Problem, switches: Linear, hours: Floats, at_least: int = 1) -> Linear:
    """The starts or stops in each unit's last `hours`, rounded up to whole intervals, but since its last outage."""
    horizon = problem.horizon
    window = np.ceil((MINUTES_PER_HOUR * hours - ROUNDING_MINUTES) / horizon.minutes)
    window = np.maximum(np.minimum(window, _intervals_in_service(horizon)), at_least)
    total = Linear(np.zeros(window.shape))
    for lag in range(int(window.max())):
        total += switches.lagged(lag) * (lag < window)
    return total


def _add_start_costs(problem: Problem, start: Linear, stop: Linear, can_switch: Bools) -> None:
    """A start is charged as cold, less a saving that needs a stop recent enough to leave the unit hot or warm."""
    horizon = problem.horizon
    program = problem.program
    initial = problem.initial
    parameters = horizon.case.units.commitment
    cold_usd = parameters.startup_usd[:, -1]
    program.add_cost(cold_usd / horizon.hours * start)

    was_off_minutes = np.where(initial.known & ~initial.online, initial.since_minutes, np.inf)
    off_minutes = was_off_minutes + horizon.minutes * np.arange(len(horizon))[:, None]
    in_service = _intervals_in_service(horizon)
    savings = Linear(np.zeros(can_switch.shape))
    for kind, cools_after_h in enumerate(parameters.cools_after_h.T):
        within_minutes = MINUTES_PER_HOUR * cools_after_h * (parameters.startup_usd[:, kind] < cold_usd)
        stopped_in_time = Linear(off_minutes < within_minutes)
        for lag in range(1, min(len(horizon), int(within_minutes.max()) // horizon.minutes + 1)):
            could_restart = (lag * horizon.hours >= parameters.min_down_h) | (lag >= in_service)
            stopped_in_time += stop.lagged(lag) * ((lag * horizon.minutes < within_minutes) & could_restart)
        applies = can_switch & (within_minutes > 0)
        saving = program.variables(applies, cost=(parameters.startup_usd[:, kind] - cold_usd) / horizon.hours)
        problem.certify("warm", saving, kind)
        problem.require("warm_needs_stop", saving <= stopped_in_time, applies, kind)
        savings += saving
    problem.require("warm_needs_start", savings <= start, can_switch & (parameters.startup_usd[:, 0] < cold_usd))
