"""Reads a stored day-ahead run as the schedule that real time follows."""

import numpy as np
import polars as pl

from ...data.arrays import Floats
from ...data.case import Case
from ...data.clock import minute_of
from ...data.initial_conditions import InitialConditions
from ...data.schema import Tables
from ...models.markets.schedule import DayAheadSchedule
from .stored import StoredDay

BY_UNIT = ("interval_start", "unit", "online", "available", "mw", "low_mw", "high_mw")
BY_STORE = ("interval_start", "unit", "energy_mwh", "value_usd_per_mwh")
TIE_USD_PER_MWH = 0.01


def stored_schedule(stored: StoredDay, case: Case) -> DayAheadSchedule:
    """The day and its look-ahead. A unit that the run did not have is scheduled off."""
    tables = stored.day_ahead_tables | stored.day_ahead.read(["stores", "look_ahead"])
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
    return DayAheadSchedule(
        first_minute=minute_of(starts[0]),
        minutes=intervals["minutes"][0],
        binding=len(intervals),
        online=by_unit("online") > 0,
        available=by_unit("available", missing=True) > 0,
        mw=by_unit("mw"),
        low_mw=by_unit("low_mw"),
        high_mw=by_unit("high_mw"),
        reserve_up_mw=intervals["reserve_up_mw"].to_numpy(),
        energy_mwh=np.vstack([opening.energy_mwh, energy_mwh]),
        worth_below_usd_per_mwh=below,
        worth_above_usd_per_mwh=above,
    )


def _worth_from_prices(tables: Tables, starts: pl.Series, case: Case) -> tuple[Floats, Floats]:
    """A run of format 1 kept no value of stored energy. Its stores keep to their path within the day's price range."""
    prices = tables["unit_prices"].filter(pl.col("rule") == pl.col("rule").first())
    price = _as_array(prices, "energy_usd_per_mwh", starts, case.storage.names)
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
