"""What the market told units and stores before it dispatched, checked against the day-ahead schedule."""

import numpy as np
import polars as pl

from ....data.arrays import Floats, Ints
from ....data.clock import minute_of
from ..certificate import Certificate, numbers_of, positions
from ..faults import Faults
from ..inputs.conditions import Conditions
from .ramping import joining_mw
from .statement import Instructions

TIE_USD_PER_MWH = 0.01


class Schedule:
    """The stored day-ahead run and its look-ahead, as a real-time run's rows see it."""

    def __init__(self, conditions: Conditions) -> None:
        assert conditions.given.day_ahead is not None
        self.tables = conditions.given.day_ahead
        self.starts = pl.concat([self.tables[name]["interval_start"] for name in ("intervals", "look_ahead")])
        self.starts = self.starts.unique().sort()
        self.minutes: int = self.tables["intervals"]["minutes"][0]
        self.edges = minute_of(self.starts[0]) + self.minutes * np.arange(len(self.starts) + 1)
        self.index: Ints = ((conditions.timeline.start - self.edges[0]) // self.minutes).astype(np.intp)
        self.index = self.index.clip(max=len(self.starts) - 1)  # the last interval is taken to go on

    def array(self, column: str, names: list[str], *tables: pl.DataFrame, missing: float = 0.0) -> Floats:
        """Day-ahead intervals by these units. `missing` stands for what the run did not have."""
        values = np.full((len(self.starts), len(names) + 1), float(missing))
        for rows in tables or (self.tables["dispatch"], self.tables["look_ahead"]):
            t = self.starts.search_sorted(rows["interval_start"]).to_numpy()
            values[t, positions(rows["unit"], names)] = numbers_of(rows[column])
        return np.where(np.isnan(values), missing, values)[:, :-1]


def read_instructions(conditions: Conditions, certificate: Certificate, faults: Faults) -> Instructions:
    """The band and the ceilings are the market's word, but may ask no more than the schedule does."""
    above_pmin_mw = certificate.dense("band", 1)
    below_pmax_mw = certificate.dense("band", -1)
    to_stop_mw = certificate.dense("ceiling")
    floor_mw = np.where(above_pmin_mw > 0, conditions.pmin_mw + above_pmin_mw, -np.inf)
    roof_mw = np.where(below_pmax_mw > 0, conditions.pmax_mw - below_pmax_mw, np.inf)
    ceiling_mw = np.where(to_stop_mw > 0, conditions.pmax_mw - to_stop_mw, np.inf)
    names = conditions.case.units.names
    if conditions.given.market == "real_time":
        schedule = Schedule(conditions)
        _check_band(conditions, schedule, floor_mw, roof_mw, faults)
        too_low_mw = np.where(to_stop_mw > 0, _lowest_ceiling_mw(conditions, schedule), 0) - ceiling_mw
        faults.beyond(too_low_mw, names, "unit {} is held lower than its scheduled stop needs,")
        plan = _day_ahead_path(conditions, schedule)
    else:
        faults.where(np.isfinite([floor_mw, roof_mw, ceiling_mw]).any(axis=0), names, "unit {} is held to no schedule")
        plan = _back_to_initial_energy(conditions)
    pushed = np.sign(certificate.dense("pushed", 1) - certificate.dense("pushed", -1)).astype(np.intp)
    return Instructions(floor_mw, roof_mw, ceiling_mw, pushed, *plan)


def _check_band(conditions: Conditions, schedule: Schedule, floor_mw: Floats, roof_mw: Floats, faults: Faults) -> None:
    """At its tightest, a band has a unit reach its coming schedule as that interval opens."""
    timeline = conditions.timeline
    names = conditions.case.units.names
    coming = schedule.index + 1
    coming_mw = schedule.array("mw", names)[coming.clip(max=len(schedule.starts) - 1)]
    reach_mw = conditions.ramp_mw((schedule.edges[coming] - timeline.start)[:, None])
    reach_mw = np.where(timeline.step == 0, reach_mw, 1e12)
    too_tight_mw = np.maximum(floor_mw - (coming_mw - reach_mw), coming_mw + reach_mw - roof_mw)
    faults.beyond(too_tight_mw, names, "unit {}'s band is tighter than its coming schedule needs,")


def _lowest_ceiling_mw(conditions: Conditions, schedule: Schedule) -> Floats:
    """No unit has to stop before its schedule ends."""
    timeline = conditions.timeline
    is_off = schedule.array("online", conditions.case.units.names) == 0
    is_off &= conditions.case.units.commitment.committable
    off_minute = np.minimum.accumulate(np.where(is_off, schedule.edges[:-1, None], 1e12)[::-1])[::-1]
    steps_left = (np.ceil((off_minute[schedule.index] - timeline.start[:, None]) / timeline.minutes) - 1).clip(0)
    return joining_mw(conditions) + steps_left * conditions.ramp_mw(timeline.minutes)


def _back_to_initial_energy(conditions: Conditions) -> tuple[Floats, Floats, Floats]:
    """Day-ahead, a store aims to end as it began its first day. Each MWh less costs the dearest offer."""
    zeros = np.zeros(conditions.inflow_mw.shape)
    dearest = max(conditions.offers.price[0].max(), 1) if conditions.given.market else 0
    return conditions.case.storage.initial_mwh + zeros, dearest + zeros, zeros


def _day_ahead_path(conditions: Conditions, schedule: Schedule) -> tuple[Floats, Floats, Floats]:
    """Real time aims for the day-ahead path, and values stored energy at its day-ahead dual."""
    names = conditions.case.storage.names
    if not names:
        return conditions.inflow_mw, conditions.inflow_mw, conditions.inflow_mw  # all without columns
    assert conditions.given.day_ahead_initial is not None
    tables = (schedule.tables["stores"], schedule.tables["look_ahead"])
    path_mwh = np.vstack([conditions.given.day_ahead_initial.energy_mwh, schedule.array("energy_mwh", names, *tables)])
    ends = conditions.timeline.start + conditions.timeline.minutes
    target_mwh = np.column_stack([np.interp(ends, schedule.edges, path) for path in path_mwh.T])
    if not tables[0]["value_usd_per_mwh"].has_nulls():
        worth = schedule.array("value_usd_per_mwh", names, *tables)[schedule.index]
        return target_mwh, worth, worth
    # A run of format 1 kept no such value. Its stores keep to their path within the day's range of prices.
    leading = schedule.tables["unit_prices"].filter(pl.col("rule") == pl.col("rule").first())
    price = schedule.array("energy_usd_per_mwh", names, leading)
    zeros = np.zeros(target_mwh.shape)
    return target_mwh, price.max(axis=0) + TIE_USD_PER_MWH + zeros, price.min(axis=0) + zeros
