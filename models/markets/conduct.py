"""What uplift must know of a unit in real time: what of its own hindered it, and the offer it was committed on."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ...data.arrays import Bools, Floats
from ...data.case import Offers
from ...data.clock import minute_of, time_of
from ...data.commitment_terms import START_COSTS, CommitmentTerms
from ...data.initial_conditions import InitialConditions
from ...data.offers import with_curves_from
from ..intervals.dispatch import Dispatch
from ..intervals.horizon import DOWN, UP
from ..intervals.interval import DispatchInterval
from ..parts.commitment import switching_cost_usd
from ..parts.output_range import OutputRange
from .outlook import Outlook
from .schedule import DayAheadSchedule, ScheduledInterval

LEAST_MW = 1e-4  # stored schedules and states are rounded


@dataclass(frozen=True)
class Conduct:
    """By unit, in one real-time interval."""

    hindrance: NDArray[np.str_]  # what of its own kept it from its schedule: outage, limit, ramping_back or nothing
    is_held_back: Bools  # by that or by a changed limit, so it may have to ramp back next
    committed_offers: Offers
    committed_switching_usd: Floats  # its start or stop, on the terms that it was committed on


def conduct_in(
    interval: DispatchInterval,
    dispatch: Dispatch,
    reach: OutputRange,
    initial: InitialConditions,
    schedule: DayAheadSchedule,
    outlook: Outlook,
) -> Conduct:
    """A unit goes by its day-ahead terms, or while only real time has it on, by those of that call."""
    assert interval.start is not None
    minute = minute_of(interval.start)
    scheduled = schedule.at(minute)
    is_called = ~scheduled.online & initial.has_call_terms
    terms = np.where(is_called, _with_planned_limits(initial.called_on, scheduled), scheduled.terms)
    is_wanted = schedule.wants_on(initial, minute)

    kept_by_limit, is_at_changed_limit = _changed_limits(interval, dispatch, scheduled, terms)
    is_ramping = _is_ramping_to_schedule(interval, dispatch, reach, scheduled, is_called)
    is_in_wrong_state = interval.available & (interval.online != is_wanted)
    is_needed = is_wanted | initial.online | (scheduled.held_up_mw > 0)
    hindrances = {
        "outage": ~interval.available & scheduled.available & is_needed,
        "limit": kept_by_limit | _kept_by_changed_terms(interval, terms, is_ramping, is_in_wrong_state),
        "ramping_back": initial.is_held_back & (is_ramping | (is_in_wrong_state & is_wanted)),
    }
    hindrance = np.select(list(hindrances.values()), list(hindrances), "")
    return Conduct(
        hindrance=hindrance,
        is_held_back=(hindrance != "") | is_at_changed_limit,
        committed_offers=_committed_offers(interval, scheduled, terms, outlook),
        committed_switching_usd=_committed_switching_usd(interval, initial, terms),
    )


def _with_planned_limits(called_on: CommitmentTerms, scheduled: ScheduledInterval) -> CommitmentTerms:
    """A limit that day-ahead knew of is no news to a later call."""
    terms = called_on.copy()
    planned = scheduled.terms[scheduled.available]
    terms["max_mw"][scheduled.available] = np.minimum(terms["max_mw"][scheduled.available], planned["max_mw"])
    terms["min_mw"][scheduled.available] = np.maximum(terms["min_mw"][scheduled.available], planned["min_mw"])
    return terms


def _changed_limits(
    interval: DispatchInterval, dispatch: Dispatch, scheduled: ScheduledInterval, terms: CommitmentTerms
) -> tuple[Bools, Bools]:
    """Who is kept from its schedule by a tighter Pmin or Pmax, and who is dispatched at one.

    The schedule includes the reserve sold. Without one, a unit is kept from wherever it would have been dispatched.
    """
    is_kept = np.zeros(len(terms), dtype=bool)
    is_at_limit = np.zeros(len(terms), dtype=bool)
    for sign, limit_mw, committed_mw, held_mw in (
        (UP, interval.pmax_mw, terms["max_mw"], scheduled.held_up_mw),
        (DOWN, interval.pmin_mw, terms["min_mw"], scheduled.held_down_mw),
    ):
        is_tighter = sign * (committed_mw - limit_mw) > LEAST_MW
        binds = is_tighter & interval.online & (sign * (limit_mw - dispatch.output_mw) < LEAST_MW)
        cuts_schedule = is_tighter & (sign * (scheduled.mw - limit_mw) + held_mw > LEAST_MW)
        is_kept |= np.where(scheduled.online, cuts_schedule, binds)
        is_at_limit |= binds
    return is_kept, is_at_limit


def _is_ramping_to_schedule(
    interval: DispatchInterval, dispatch: Dispatch, reach: OutputRange, scheduled: ScheduledInterval, is_called: Bools
) -> Bools:
    """Who moves as fast as it can, and is not there yet."""
    mw = dispatch.output_mw
    target_mw = np.where(is_called, interval.pmax_mw, scheduled.mw)
    is_rising = (mw > reach.high_mw - LEAST_MW) & (mw < target_mw - LEAST_MW)
    is_falling = (mw < reach.low_mw + LEAST_MW) & (mw > target_mw + LEAST_MW)
    return interval.online & (is_rising | is_falling)


def _kept_by_changed_terms(
    interval: DispatchInterval, terms: CommitmentTerms, is_ramping: Bools, is_in_wrong_state: Bools
) -> Bools:
    """By a slower ramp, a longer minimum time, or having to run."""
    units = interval.grid.case.units
    parameters = units.commitment
    is_slower = units.ramp_mw_per_min < terms["ramp_mw_per_min"] - LEAST_MW
    is_stiffer = (parameters.min_up_h > terms["min_up_h"]) | (parameters.min_down_h > terms["min_down_h"])
    is_stiffer |= parameters.must_run > terms["must_run"]
    return (is_slower & is_ramping) | ((is_slower | is_stiffer) & is_in_wrong_state)


def _committed_offers(
    interval: DispatchInterval, scheduled: ScheduledInterval, terms: CommitmentTerms, outlook: Outlook
) -> Offers:
    assert interval.start is not None
    offers = outlook.offers(time_of(scheduled.start_minute), scheduled.minutes, scheduled.gate_minute)
    for known_by in np.setdiff1d(terms["known_by"], [scheduled.gate_minute]):  # by a call, or on an earlier day
        as_known = outlook.offers(interval.start, interval.minutes, known_by)
        offers = with_curves_from(offers, as_known, terms["known_by"] == known_by)
    raised_usd_per_h = interval.grid.case.units.commitment.no_load_usd_per_h - terms["no_load_usd_per_h"]
    if raised_usd_per_h.any():
        return replace(offers, start_usd_per_h=offers.start_usd_per_h - raised_usd_per_h)
    return offers


def _committed_switching_usd(interval: DispatchInterval, initial: InitialConditions, terms: CommitmentTerms) -> Floats:
    start_usd = np.column_stack([terms[name] for name in START_COSTS])
    parameters = replace(interval.grid.case.units.commitment, startup_usd=start_usd, shutdown_usd=terms["stop_usd"])
    return switching_cost_usd(parameters, initial, interval.online)
