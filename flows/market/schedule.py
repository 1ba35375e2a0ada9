"""Reads a stored day-ahead run as the schedule that real time follows."""

import numpy as np
import polars as pl

from ...data.arrays import Floats
from ...data.case import Case
from ...data.clock import minute_of
from ...data.commitment_terms import STANDING_TERMS, terms_of
from ...data.initial_conditions import InitialConditions
from ...data.schema import Tables
from ...data.settings import Settings
from ...models.markets.carry_over import with_carried_terms
from ...models.markets.schedule import DayAheadSchedule, ScheduledInterval
from ...settlement.positions import with_fixed_reserves
from .stored import StoredDay

BY_UNIT = ("interval_start", "unit", "online", "available", "mw", "low_mw", "high_mw", "lmp_usd_per_mwh")
BY_STORE = ("interval_start", "unit", "energy_mwh", "value_usd_per_mwh")
TIE_USD_PER_MWH = 0.01


def stored_schedule(stored: StoredDay, case: Case) -> DayAheadSchedule:
    """The day and its look-ahead. A unit that the run did not have is scheduled off."""
    tables = stored.day_ahead_tables | stored.day_ahead.read(["runs", "stores", "look_ahead", "commitment_terms"])
    intervals = tables["intervals"]
    units = pl.concat([tables["dispatch"].select(BY_UNIT), tables["look_ahead"].select(BY_UNIT)])
    stores = pl.concat([tables["stores"].select(BY_STORE), tables["look_ahead"].select(BY_STORE)])
    starts = units["interval_start"].unique().sort()

    def by_unit(column: str, missing: float = 0.0) -> Floats:
        return _as_array(units, column, starts, case.units.names, missing)

    opening = InitialConditions.from_text(stored.day_ahead.manifest.made_by.before, case)
    energy_mwh = _as_array(stores, "energy_mwh", starts, case.storage.names)
    below = above = _as_array(stores, "value_usd_per_mwh", starts, case.storage.names)
    if tables["stores"]["value_usd_per_mwh"].has_nulls():
        below, above = _worth_from_prices(tables, starts, case)
    price = by_unit("lmp_usd_per_mwh")
    if units["lmp_usd_per_mwh"].has_nulls():  # in format 1
        price = _leading_prices(tables, starts, case.units.names)
    sold = _sold(tables, case, stored.settings, opening)
    return DayAheadSchedule(
        first_minute=minute_of(starts[0]),
        minutes=intervals["minutes"][0],
        gate_minute=sold[0].gate_minute,
        sold=sold,
        online=by_unit("online") > 0,
        available=by_unit("available", missing=True) > 0,
        mw=by_unit("mw"),
        low_mw=by_unit("low_mw"),
        high_mw=by_unit("high_mw"),
        price_usd_per_mwh=price,
        loss_share=float(intervals["loss_mw"].sum()) / max(float(intervals["load_mw"].sum()), 1),
        energy_mwh=np.vstack([opening.energy_mwh, energy_mwh]),
        worth_below_usd_per_mwh=below,
        worth_above_usd_per_mwh=above,
    )


def _sold(tables: Tables, case: Case, settings: Settings, opening: InitialConditions) -> list[ScheduledInterval]:
    """The day's own intervals. Terms that the run did not keep are taken to be unchanged."""
    starts = tables["intervals"]["interval_start"]
    names = case.units.names
    gate_minute = minute_of(tables["runs"]["gate"][0])
    dispatch = with_fixed_reserves(tables)
    columns = ["online", "mw", "reserve_up_mw", "reserve_down_mw", "fixed_up_mw", "fixed_down_mw"]
    sold = {column: _as_array(dispatch, column, starts, names) for column in columns}
    available = _as_array(dispatch, "available", starts, names, missing=True) > 0
    pmin_mw = _as_array(dispatch, "min_mw", starts, names, missing=np.inf)
    pmax_mw = _as_array(dispatch, "max_mw", starts, names, missing=-np.inf)

    terms = np.array([terms_of(case.units, gate_minute, *limits) for limits in zip(pmin_mw, pmax_mw, strict=True)])
    kept = tables["commitment_terms"].with_columns(pl.col("ramp_mw_per_min").fill_null(np.inf))
    for name in STANDING_TERMS:
        values = _as_array(kept, name, starts[:1], names, missing=np.nan)
        terms[name] = np.where(np.isnan(values), terms[name], values)
    terms = with_carried_terms(terms, case, settings, opening)
    return [
        ScheduledInterval(
            start_minute=minute_of(start),
            minutes=tables["intervals"]["minutes"][0],
            gate_minute=gate_minute,
            online=sold["online"][t] > 0,
            available=available[t],
            mw=sold["mw"][t],
            contingency_reserve_mw=sold["reserve_up_mw"][t] + sold["reserve_down_mw"][t],
            held_up_mw=sold["reserve_up_mw"][t] + sold["fixed_up_mw"][t],
            held_down_mw=sold["reserve_down_mw"][t] + sold["fixed_down_mw"][t],
            terms=terms[t],
        )
        for t, start in enumerate(starts)
    ]


def _leading_prices(tables: Tables, starts: pl.Series, names: list[str]) -> Floats:
    prices = tables["unit_prices"].filter(pl.col("rule") == pl.col("rule").first())
    return _as_array(prices, "energy_usd_per_mwh", starts, names)


def _worth_from_prices(tables: Tables, starts: pl.Series, case: Case) -> tuple[Floats, Floats]:
    """A run of format 1 kept no value of stored energy. Its stores keep to their path within the day's price range."""
    price = _leading_prices(tables, starts, case.storage.names)
    every_interval = np.ones((len(starts), 1))
    return every_interval * (price.max(axis=0) + TIE_USD_PER_MWH), every_interval * price.min(axis=0)


def _as_array(rows: pl.DataFrame, column: str, starts: pl.Series, names: list[str], missing: float = 0.0) -> Floats:
    """One column as intervals by these units."""
    rows = rows.filter(pl.col("unit").is_in(names)).drop_nulls(column)
    t = starts.search_sorted(rows["interval_start"]).to_numpy()
    unit = rows["unit"].cast(pl.Enum(names)).to_physical().to_numpy()
    values = np.full((len(starts), len(names)), missing, dtype=float)
    values[t, unit] = rows[column].to_numpy()
    return values
