"""A commitment that runs on past midnight keeps the terms that it was made on.

The next day's auction must keep such a unit on whatever it offers, so that offer must earn it no uplift.
"""

from dataclasses import replace

import numpy as np

from ...data.arrays import Bools
from ...data.case import Case
from ...data.commitment_terms import CommitmentTerms, no_terms, terms_of
from ...data.initial_conditions import InitialConditions
from ...data.settings import Settings
from ..parts.commitment import minutes_owed
from ..parts.ramping import ROUNDING_MW, joining_mw, ramp_mw


def closing_conditions(
    case: Case, opening: InitialConditions, final: InitialConditions, gate_minute: float, day_minutes: int
) -> InitialConditions:
    """What a day-ahead run leaves to the next, with the terms of the auction that committed each unit still on."""
    units = case.units
    todays = terms_of(units, gate_minute, units.pmin_mw, units.pmax_mw)
    was_bound_all_day = _has_terms(opening) & (minutes_owed(case, opening) > day_minutes)
    terms = np.where(was_bound_all_day, opening.sold_on, todays)
    is_committed = final.online & units.commitment.committable
    return replace(final, sold_on=np.where(is_committed, terms, no_terms(len(terms))))


def with_carried_terms(
    terms: CommitmentTerms, case: Case, settings: Settings, opening: InitialConditions
) -> CommitmentTerms:
    """A day's terms, as intervals by units, with the earlier offer until a unit's minimum run and ramp let it stop."""
    minutes = settings.day_ahead_minutes
    since_midnight = minutes * np.arange(len(terms))[:, None]
    ramping_minutes = since_midnight + (minutes - settings.real_time_minutes) / 2  # from the last interval's middle
    lowest_mw = opening.mw - ramp_mw(case, ramping_minutes)
    is_too_high_to_stop = lowest_mw > joining_mw(case, settings, case.units.pmin_mw) + ROUNDING_MW
    is_bound = _has_terms(opening) & (is_too_high_to_stop | (since_midnight < minutes_owed(case, opening)))
    carried = terms.copy()
    for name in ("known_by", "no_load_usd_per_h"):
        carried[name] = np.where(is_bound, opening.sold_on[name], terms[name])
    return carried


def _has_terms(opening: InitialConditions) -> Bools:
    return ~np.isnan(opening.sold_on["known_by"])
