"""Who is on: minimum times and outages, and for ELMP the same rules with `on` a fraction."""

import numpy as np

from ....data.arrays import Bools, Floats, Ints
from ....data.clock import MINUTES_PER_HOUR
from ..inputs.conditions import Conditions
from ..lagrangian import Expression
from ..opening import States
from .statement import Statement

ROUNDING_MINUTES = 1e-6


def state_commitment(statement: Statement) -> None:
    """Set `on`, `start`, `stop` and `ready`."""
    conditions = statement.conditions
    parameters = conditions.case.units.commitment
    least, most = commitment_bounds(conditions, statement.opening)
    if statement.relaxation == "commitment":
        _relax_commitment(statement, least, most)
    else:
        faults = statement.lagrangian.faults
        faults.where(statement.online & ~most, statement.names, "unit {} is on in an outage or its minimum down time")
        faults.where(least & ~statement.online, statement.names, "unit {} is off though it must run")
        _set_switches(statement, statement.online, True)

    if statement.relaxation == "commitment" or statement.timeline.length > 1:
        recent_starts = _recent(statement, statement.start, parameters.min_up_h, at_least=1)
        recent_stops = _recent(statement, statement.stop, parameters.min_down_h, at_least=1)
        too_soon = "unit {} switches again before its minimum time,"
        statement.limit("min_up", too_soon, recent_starts - statement.on, parameters.committable)
        statement.limit("min_down", too_soon, recent_stops + statement.on - 1, parameters.committable)
    if conditions.products:
        is_resting = _owes_time(conditions, statement.opening) & ~statement.opening.online
        recent_stops = _recent(statement, statement.stop, parameters.min_down_h, at_least=0)
        statement.ready = (1 - statement.on - recent_stops) * (conditions.available & ~is_resting)
    if statement.relaxation == "fast_starts":
        _relax_fast_starts(statement)


def commitment_bounds(conditions: Conditions, opening: States) -> tuple[Bools, Bools]:
    """Where each unit must be on, and where it may be."""
    parameters = conditions.case.units.commitment
    owes_time = _owes_time(conditions, opening) & parameters.committable
    most = conditions.available & ~(owes_time & ~opening.online)
    return most & (~parameters.committable | parameters.must_run | (owes_time & opening.online)), most


def fast_starts_to_relax(conditions: Conditions, online: Bools) -> Bools:
    """Those that set real-time ELMP."""
    is_fast = conditions.case.units.commitment.fast_start
    return is_fast & online & (conditions.pmax_mw > 0) & (conditions.timeline.step == 0)


def _set_switches(statement: Statement, online: Bools, among: Bools | bool) -> None:
    """A unit whose state before is unknown counts as having been as it is first."""
    opening = statement.opening
    was_online = statement.timeline.lag(online, 1, np.where(opening.known, opening.online, online))
    statement.on = Expression(online & among)
    statement.start = Expression(online & ~was_online & among)
    statement.stop = Expression(was_online & ~online & among)


def _relax_commitment(statement: Statement, least: Bools, most: Bools) -> None:
    lagrangian = statement.lagrangian
    timeline = statement.timeline
    opening = statement.opening
    parameters = statement.conditions.case.units.commitment
    committable = parameters.committable
    _set_switches(statement, statement.online, ~committable)
    statement.is_choice = committable & statement.online
    can_switch = committable & ((timeline.step > 0) | opening.known)

    def fraction(what: str, value: Floats, low: Bools | float, high: Bools, usd: Floats | float) -> Expression:
        return lagrangian.variable(what, statement.names, value, 1.0 * low, 1.0 * high, usd / timeline.hours)

    certified = lagrangian.certificate.dense
    cold_usd = parameters.startup_usd[:, -1]
    on = fraction("unit {}'s `on`", statement.decisions.on * committable, least & committable, most & committable, 0)
    start = fraction("unit {}'s start", certified("start"), 0, can_switch, cold_usd)
    stop = fraction("unit {}'s stop", certified("stop"), 0, can_switch, parameters.shutdown_usd)
    unexplained = on - on.lag(timeline, 1, opening.online) - start + stop
    lagrangian.equals_zero("switching", "unit {}'s starts and stops are off", statement.names, unexplained, can_switch)
    statement.on += on
    statement.start += start
    statement.stop += stop

    # A start is charged as cold, less a saving that needs a recent stop.
    was_off_minutes = np.where(opening.known & ~opening.online, opening.since_minutes, np.inf)
    in_service = _intervals_in_service(statement.conditions)
    not_cold = Expression(np.zeros(can_switch.shape))
    for kind, cools_after_h in enumerate(parameters.cools_after_h.T):
        saving_usd = cold_usd - parameters.startup_usd[:, kind]
        within_minutes = MINUTES_PER_HOUR * cools_after_h * (saving_usd > 0)
        applies = can_switch & (within_minutes > 0)
        warm = fraction("unit {}'s warm start", certified("warm", kind), 0, applies, -saving_usd)
        stopped = Expression(was_off_minutes + timeline.minutes * timeline.step < within_minutes)
        for lag in range(1, timeline.length):
            is_rested = (lag * timeline.hours >= parameters.min_down_h) | (lag >= in_service)
            if (counts := is_rested & (lag * timeline.minutes < within_minutes)).any():
                stopped += stop.lag(timeline, lag) * counts
        statement.limit("warm_needs_stop", "unit {} starts warm without a stop,", warm - stopped, applies, kind)
        not_cold += warm
    statement.limit("warm_needs_start", "unit {} is warm without a start,", not_cold - start, can_switch)


def _relax_fast_starts(statement: Statement) -> None:
    """Each bears a hot start, spread over its minimum run and at least an hour."""
    parameters = statement.conditions.case.units.commitment
    relaxed = fast_starts_to_relax(statement.conditions, statement.online)
    usd_per_h = parameters.startup_usd[:, 0] / parameters.min_up_h.clip(1)
    on = statement.decisions.on * relaxed
    on = statement.lagrangian.variable("unit {}'s `on`", statement.names, on, 0, 1.0 * relaxed, usd_per_h)
    statement.is_choice = relaxed
    statement.on = statement.on * ~relaxed + on
    statement.start *= ~relaxed
    statement.stop *= ~statement.timeline.lag(relaxed, 1, False)


def _intervals_in_service(conditions: Conditions) -> Ints:
    """For how many intervals of its horizon, up to and including each row, a unit has had no outage."""
    timeline = conditions.timeline
    last_out = ((timeline.step + 1) * ~conditions.available).reshape(-1, timeline.length, len(conditions.pmin_mw[0]))
    return timeline.step + 1 - np.maximum.accumulate(last_out, axis=1).reshape(conditions.available.shape)


def _owes_time(conditions: Conditions, opening: States) -> Bools:
    """Where a unit must still be as it was before the horizon. An outage excuses it."""
    timeline = conditions.timeline
    parameters = conditions.case.units.commitment
    least_minutes = MINUTES_PER_HOUR * np.where(opening.online, parameters.min_up_h, parameters.min_down_h)
    is_too_soon = opening.since_minutes + timeline.minutes * timeline.step < least_minutes - ROUNDING_MINUTES
    return is_too_soon & opening.known & ~opening.forced_off & (_intervals_in_service(conditions) > timeline.step)


def _recent(statement: Statement, switches: Expression, hours: Floats, at_least: int) -> Expression:
    """The starts or stops in each unit's last `hours`, in whole intervals, but since its last outage."""
    timeline = statement.timeline
    window = np.ceil((MINUTES_PER_HOUR * hours - ROUNDING_MINUTES) / timeline.minutes)
    window = np.minimum(window, _intervals_in_service(statement.conditions)).clip(at_least)
    total = Expression(np.zeros(window.shape))
    for lag in range(int(window.max())):
        total += switches.lag(timeline, lag) * (lag < window)
    return total
