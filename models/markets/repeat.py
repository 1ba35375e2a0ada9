"""The last resort, which needs no solver: an earlier dispatch and its prices, moved as outages and the load demand.

It holds no reserve, leaves the stores idle and takes no account of line limits. What it overloads is published.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...data.arrays import NOTHING, Bools, Floats
from ...data.clock import minute_of
from ...data.initial_conditions import InitialConditions
from ..intervals.dispatch import Dispatch
from ..intervals.horizon import Horizon
from ..intervals.interval import DispatchInterval
from ..intervals.operating_point import OperatingPoint
from ..parts.commitment import minutes_owed
from ..parts.output_range import OutputRange
from ..parts.ramping import ROUNDING_MW, edge_limit_mw, ramp_mw
from ..parts.storage import limited_by_energy, storage_units
from ..pricing.components import from_the_reference
from ..pricing.prices import Prices, Rents
from ..solve.outcome import Outcome
from ..solve.recourse import Recourse
from .conduct import conduct_in
from .following import follow_schedule
from .outlook import Outlook
from .schedule import DayAheadSchedule
from .solution import Solution


class Earlier(NamedTuple):
    """The interval that is repeated, by today's units, links and buses."""

    online: Bools
    mw: Floats
    link_mw: Floats
    price_usd_per_mwh: Floats | None  # None if a shortage or over-generation set them, which may be over


def repeat_day_ahead(
    intervals: Sequence[DispatchInterval], earlier: Sequence[Earlier], initial: InitialConditions
) -> list[Solution]:
    """Each unit is on as it was, unless it is out, must run, or has a minimum time or a ramp down still to serve."""
    solutions = []
    for interval, repeated in zip(intervals, earlier, strict=True):
        interval = limited_by_energy(interval, initial)
        case = interval.grid.case
        parameters = case.units.commitment
        is_too_high_to_stop = initial.mw > edge_limit_mw(Horizon([interval]))[0] + ROUNDING_MW
        is_wanted = repeated.online | parameters.must_run | is_too_high_to_stop
        online = np.where(minutes_owed(case, initial) > 0, initial.online, is_wanted) | ~parameters.committable
        solution = _repeat(interval.committed(online), repeated, initial, interval.pmax_mw).following(initial)
        solutions.append(solution)
        initial = solution.final or initial
    return solutions


def repeat_real_time(
    interval: DispatchInterval,
    earlier: Earlier,
    initial: InitialConditions,
    schedule: DayAheadSchedule,
    outlook: Outlook,
) -> Solution:
    """Units still start and stop as they were committed to."""
    assert interval.start is not None
    scheduled = schedule.at(minute_of(interval.start))
    interval = limited_by_energy(interval, initial)
    commitment = follow_schedule([interval], schedule, initial, band=None)
    assert commitment.ceiling_mw is not None
    solution = _repeat(interval.committed(commitment.online[0]), earlier, initial, commitment.ceiling_mw[0])
    conduct = conduct_in(solution.interval, solution.dispatch, solution.reach, initial, schedule, outlook)
    solution = replace(solution, scheduled=scheduled, conduct=conduct)
    return solution.following(replace(initial, is_held_back=conduct.is_held_back))


def _repeat(interval: DispatchInterval, earlier: Earlier, initial: InitialConditions, ceiling_mw: Floats) -> Solution:
    case = interval.grid.case
    reach = _reach(interval, initial, ceiling_mw)
    is_storage = storage_units(case)
    mw = np.clip(earlier.mw * ~is_storage, reach.low_mw, reach.high_mw)
    movable = OutputRange(np.where(is_storage, mw, reach.low_mw), np.where(is_storage, mw, reach.high_mw))
    link_mw = np.clip(earlier.link_mw, case.links.min_mw, case.links.max_mw)
    mw, shortage_mw = _meet_load(interval, mw, link_mw, movable)
    interval = replace(interval, shortage_mw=shortage_mw)
    none_by_unit = np.zeros(len(mw))
    dispatch = Dispatch(
        output_mw=mw,
        link_mw=link_mw,
        loss_mw=np.zeros(len(case.buses)),
        energy_mwh=_energy_left_mwh(interval, mw, initial),
        reserve_up_mw=none_by_unit,
        reserve_down_mw=none_by_unit,
        threshold_mw=0.0,
        awards_mw=np.zeros((0, len(mw))),
    )
    lmp = _dearest_offer(interval, mw) if earlier.price_usd_per_mwh is None else earlier.price_usd_per_mwh
    return Solution(
        outcome=Outcome(Recourse(OperatingPoint(interval, dispatch))),
        prices=_prices(interval, lmp, link_mw),
        own_limit_prices=none_by_unit,
        gap=np.nan,
        reach=reach,
        free=OutputRange(mw, mw),
    )


def _reach(interval: DispatchInterval, initial: InitialConditions, ceiling_mw: Floats) -> OutputRange:
    """What each unit's ramp allows, within its limits."""
    step_mw = ramp_mw(interval.grid.case, interval.minutes)
    stays_on = initial.online & ~np.isnan(initial.mw)
    is_starting = initial.known & ~initial.online
    high_mw = np.select([stays_on, is_starting], [initial.mw + step_mw, edge_limit_mw(Horizon([interval]))[0]], np.inf)
    low_mw = np.where(stays_on, initial.mw - step_mw, -np.inf).clip(interval.pmin_mw, interval.pmax_mw)
    high_mw = np.minimum(high_mw, ceiling_mw).clip(low_mw, interval.pmax_mw)
    return OutputRange(low_mw * interval.online, high_mw * interval.online)


def _meet_load(interval: DispatchInterval, mw: Floats, link_mw: Floats, reach: OutputRange) -> tuple[Floats, Floats]:
    """Raise the cheapest units, or lower the dearest. Returns the output, and what each island still lacks."""
    grid = interval.grid
    offers = interval.offers
    lacking_mw = grid.network.by_island(interval.load_mw - grid.at_buses(mw) - grid.links_at_buses(link_mw))
    unit_island = grid.network.island[grid.case.units.bus]
    price = offers.mean_price_usd_per_mwh()
    mw = mw.copy()
    for unit in np.argsort(price * np.sign(lacking_mw[unit_island]), kind="stable").tolist():
        island = unit_island[unit]
        moved_mw = np.clip(mw[unit] + lacking_mw[island], reach.low_mw[unit], reach.high_mw[unit]) - mw[unit]
        mw[unit] += moved_mw
        lacking_mw[island] -= moved_mw
    return mw, np.where(np.abs(lacking_mw) > ROUNDING_MW, lacking_mw, 0)


def _energy_left_mwh(interval: DispatchInterval, mw: Floats, initial: InitialConditions) -> Floats:
    storage = interval.grid.case.storage
    charge_mw = -mw[storage.charge] * (storage.charge >= 0)
    is_starting = (interval.online & initial.known & ~initial.online)[storage.unit]
    gain_mwh = interval.hours * (interval.inflow_mw + storage.efficiency * charge_mw - mw[storage.unit])
    gain_mwh = np.minimum(gain_mwh - storage.start_mwh * is_starting, interval.hours * storage.fill_limit_mw)
    return np.clip(initial.energy_mwh + gain_mwh, 0, storage.capacity_mwh)


def _dearest_offer(interval: DispatchInterval, mw: Floats) -> Floats:
    """For every bus, the highest price of the offer segments in use."""
    offers = interval.offers
    is_used = (mw[:, None] > offers.edges_mw + ROUNDING_MW) & (offers.width_mw > 0) & (mw[:, None] > 0)
    return np.full(len(interval.load_mw), offers.price_usd_per_mwh.max(initial=0, where=is_used))


def _prices(interval: DispatchInterval, lmp: Floats, link_mw: Floats) -> Prices:
    """No limit is named as their cause. In a shortage, the usual rule moves them to the cap."""
    case = interval.grid.case
    none_by_bus = np.zeros(len(lmp))
    none_by_unit = np.zeros(len(case.units.names))
    raw = Prices(
        lmp=lmp,
        marginal_cost=lmp[interval.grid.network.slack_buses],
        energy=lmp,
        congestion=none_by_bus,
        loss=none_by_bus,
        terms=[],
        own_congestion=none_by_unit,
        own_outage=none_by_unit,
        reserve_up=none_by_unit,
        reserve_down=none_by_unit,
        requirements=NOTHING,
        stored_energy=lmp[case.units.bus[case.storage.unit]],
        rents=Rents(0.0, 0.0, 0.0, 0.0),
    )
    prices = from_the_reference(raw, interval, link_mw)
    return replace(prices, congestion=prices.lmp - prices.energy)
