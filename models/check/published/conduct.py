"""The table `conduct`, on which uplift rests: what of its own hindered a unit, and the offer it was committed on."""

from dataclasses import replace

import numpy as np
import polars as pl

from ....data.arrays import Bools, Floats
from ....data.clock import MINUTES_PER_HOUR, minute_of
from ....data.commitment_terms import STANDING_TERMS, START_COSTS, TERMS, CommitmentTerms
from ..inputs.conditions import Conditions, take_rows
from ..inputs.offers import Curves, offers_in_force
from ..proof import Proof
from ..units.instructions import Schedule
from .quantity_tables import compare_segments, switching_usd
from .rows import Published
from .states import Calls

LEAST_MW = 1e-4
HINDRANCES = ("outage", "limit", "ramping_back")


class _Sold:
    """What each unit sold day-ahead for each real-time interval, and on what terms."""

    def __init__(self, conditions: Conditions) -> None:
        schedule = Schedule(conditions)
        names = conditions.case.units.names
        dispatch = schedule.tables["dispatch"]

        def sold(column: str, rows: pl.DataFrame = dispatch, missing: float = 0.0) -> Floats:
            return schedule.array(column, names, rows, missing=missing)[schedule.index]

        awards = schedule.tables["awards"].group_by("interval_start", "unit", "direction").agg(pl.col("mw").sum())
        self.online = sold("online") > 0
        self.available = sold("available", missing=1) > 0
        self.mw = sold("mw")
        self.held_mw = {
            sign: sold(f"reserve_{way}_mw") + sold("mw", awards.filter(direction=way))
            for sign, way in ((1, "up"), (-1, "down"))
        }
        self.gate_minute = minute_of(schedule.tables["runs"]["gate"][0])
        self.timeline = replace(conditions.timeline, start=schedule.edges[schedule.index], minutes=schedule.minutes)

        self.terms = np.zeros(self.mw.shape, dtype=TERMS)
        self.terms["known_by"] = self.gate_minute
        self.terms["min_mw"] = sold("min_mw", missing=np.inf)
        self.terms["max_mw"] = sold("max_mw", missing=-np.inf)
        kept = schedule.tables["commitment_terms"].with_columns(pl.col("ramp_mw_per_min").fill_null(np.inf))
        for name, todays in zip(STANDING_TERMS, _standing_terms(conditions), strict=True):
            then = schedule.array(name, names, kept, missing=np.nan)[0]
            self.terms[name] = np.where(np.isnan(then), todays, then)
        self._carry_over(conditions, schedule.minutes * schedule.index[:, None])

    def _carry_over(self, conditions: Conditions, since_midnight: np.ndarray) -> None:
        """A unit that its minimum run or its ramp keeps on past midnight keeps the day before's offer."""
        opening = conditions.given.day_ahead_initial
        assert opening is not None
        settings = conditions.settings
        units = conditions.case.units
        least_minutes = MINUTES_PER_HOUR * units.commitment.min_up_h
        owes_time = opening.since_minutes + since_midnight < least_minutes - 1e-6
        ramping_minutes = since_midnight + (settings.day_ahead_minutes - settings.real_time_minutes) / 2
        leaving_mw = np.maximum(units.pmin_mw, conditions.ramp_mw(settings.real_time_minutes))
        is_too_high = opening.mw - conditions.ramp_mw(ramping_minutes) > leaving_mw + 1e-6
        is_bound = (owes_time | is_too_high) & ~np.isnan(opening.sold_on["known_by"])
        for name in ("known_by", "no_load_usd_per_h"):
            self.terms[name] = np.where(is_bound, opening.sold_on[name], self.terms[name])


def compare_conduct(published: Published, proof: Proof, calls: Calls) -> None:
    """A unit goes by its day-ahead terms, or while only real time has it on, by those of that call."""
    rows = proof.conditions.timeline.binding_rows
    conditions = proof.conditions.take(rows)
    statement = proof.dispatch.statement
    units = conditions.case.units
    online = statement.online[rows]
    mw = statement.decisions.output_mw[rows]
    sold = _Sold(conditions)
    is_called = ~sold.online & ~np.isnan(calls.terms["known_by"])
    terms = np.where(is_called, calls.terms, sold.terms)
    for name, tighter in (("min_mw", np.maximum), ("max_mw", np.minimum)):  # what day-ahead knew is no news to a call
        terms[name] = np.where(is_called & sold.available, tighter(terms[name], sold.terms[name]), terms[name])

    hindrance, is_at_limit = _hindrance(proof, conditions, sold, calls, terms, is_called)
    is_held_back = (hindrance >= 0) | is_at_limit
    published.faults.where(
        calls.is_held_back[1:] != is_held_back, units.names, "`held_back` in `states` is wrong for unit {}"
    )
    committed = _committed_offers(conditions, sold, terms)
    before = take_rows(proof.states, np.arange(len(rows)))
    start_usd = np.stack([terms[name] for name in START_COSTS], axis=-1)
    start_stop_usd = switching_usd(before, online, conditions, start_usd, terms["stop_usd"])
    is_listed = ((online | sold.online) & units.commitment.committable) | (hindrance >= 0) | (start_stop_usd != 0)
    stated = published.rows("conduct", unit=units.names).require(is_listed, is_listed)
    stated.compare_kinds("hindrance", HINDRANCES, hindrance).compare(
        schedule_cost_usd_per_h=conditions.offers.cost(sold.mw) * sold.online,
        committed_cost_usd_per_h=committed.cost(mw) * online,
        committed_schedule_cost_usd_per_h=committed.cost(sold.mw) * sold.online,
        committed_start_stop_usd=start_stop_usd,
        committed_reserve_offer_usd_per_mwh=conditions.reserve_offer_on(committed),
    )
    compare_segments(published, "committed_offers", proof, committed, online & _differ(committed, conditions.offers))


def _standing_terms(conditions: Conditions) -> list[Floats | Bools]:
    """Today's, in the order of STANDING_TERMS."""
    units = conditions.case.units
    parameters = units.commitment
    costs = [parameters.no_load_usd_per_h, *parameters.startup_usd.T, parameters.shutdown_usd]
    return [units.ramp_mw_per_min, *costs, parameters.min_up_h, parameters.min_down_h, parameters.must_run]


def _hindrance(
    proof: Proof, conditions: Conditions, sold: _Sold, calls: Calls, terms: CommitmentTerms, is_called: Bools
) -> tuple[np.ndarray, Bools]:
    """Each unit's place in HINDRANCES, or -1; and whether it is dispatched at a limit that has tightened."""
    statement = proof.dispatch.statement
    rows = proof.conditions.timeline.binding_rows
    parameters = conditions.case.units.commitment
    online = statement.online[rows]
    mw = statement.decisions.output_mw[rows]
    minute = conditions.timeline.start[:, None]
    is_wanted = sold.online | ((calls.from_minute <= minute) & (minute < calls.until_minute))
    is_in_wrong_state = conditions.available & (online != is_wanted)

    is_kept = np.zeros(mw.shape, dtype=bool)
    is_at_limit = np.zeros(mw.shape, dtype=bool)
    is_ramping = np.zeros(mw.shape, dtype=bool)
    target_mw = np.where(is_called, conditions.pmax_mw, sold.mw)
    for sign, committed_mw, reach_mw in (
        (1, terms["max_mw"], statement.reach_mw[1]),
        (-1, terms["min_mw"], statement.reach_mw[0]),
    ):
        limit_mw = conditions.limit_mw(sign)
        is_tighter = sign * (committed_mw - limit_mw) > LEAST_MW
        binds = is_tighter & online & (sign * (limit_mw - mw) < LEAST_MW)
        cuts_schedule = is_tighter & (sign * (sold.mw - limit_mw) + sold.held_mw[sign] > LEAST_MW)
        is_kept |= np.where(sold.online, cuts_schedule, binds)
        is_at_limit |= binds
        is_ramping |= online & (sign * (reach_mw[rows] - mw) < LEAST_MW) & (sign * (target_mw - mw) > LEAST_MW)
    is_slower = conditions.case.units.ramp_mw_per_min < terms["ramp_mw_per_min"] - LEAST_MW
    is_stiffer = np.any([getattr(parameters, name) > terms[name] for name in ("min_up_h", "min_down_h", "must_run")], 0)
    is_kept |= (is_slower & is_ramping) | ((is_slower | is_stiffer) & is_in_wrong_state)

    is_needed = is_wanted | proof.states.online[:-1] | (sold.held_mw[1] > 0)
    is_out = ~conditions.available & sold.available & is_needed
    is_ramping_back = calls.is_held_back[:-1] & (is_ramping | (is_in_wrong_state & is_wanted))
    return np.select([is_out, is_kept, is_ramping_back], range(len(HINDRANCES)), -1), is_at_limit


def _committed_offers(conditions: Conditions, sold: _Sold, terms: CommitmentTerms) -> Curves:
    """The offer for the day-ahead interval at gate closure; or for this one, as a call or an earlier day knew it."""
    zone = conditions.settings.time_zone
    offers = conditions.offers
    if conditions.case.timed_offers:
        auction = offers_in_force(conditions.case, sold.timeline, zone, terms["known_by"])
        other = offers_in_force(conditions.case, conditions.timeline, zone, terms["known_by"])
        is_auction = terms["known_by"] == sold.gate_minute
        offers = Curves(
            np.where(is_auction[..., None], auction.edges, other.edges),
            np.where(is_auction[..., None], auction.price, other.price),
            np.where(is_auction, auction.first_cost, other.first_cost),
        )
    raised_usd_per_h = conditions.case.units.commitment.no_load_usd_per_h - terms["no_load_usd_per_h"]
    return replace(offers, first_cost=offers.first_cost - raised_usd_per_h)


def _differ(one: Curves, other: Curves) -> Bools:
    """Whether the two costs differ at any corner of either."""
    has_changed = np.abs(one.first_cost - other.first_cost) > 1e-6
    if one.edges is other.edges:
        return has_changed
    for corner_mw in np.moveaxis(np.concatenate([one.edges, other.edges], axis=-1), -1, 0):
        has_changed |= np.abs(one.cost(corner_mw) - other.cost(corner_mw)) > 1e-6
    return has_changed
