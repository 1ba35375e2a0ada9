"""A whole day's uplift, with its working."""

import polars as pl

from ...data.schema import Tables
from ...data.settings import Settings
from ..charges.energy import unit_lines
from ..charges.fixed_reserves import award_lines
from ..money import from_dollars
from ..positions import unit_positions
from .counting import unit_intervals
from .make_whole import PLACE, make_whole_rows
from .opportunity import day_ahead_by_interval, day_ahead_rows, real_time_rows


def uplift_working(tables: Tables, day_ahead: Tables, settings: Settings) -> Tables:
    """The tables `opportunity` and `make_whole`, each with the rows of both markets."""
    units = unit_intervals(tables, day_ahead, settings)
    sold_loc = day_ahead_by_interval(units, day_ahead)
    real_time_loc = real_time_rows(units, tables, day_ahead)
    income = _total([_income_at_dispatch(tables, day_ahead), real_time_loc])
    sold_income = _total([_day_ahead_income(units, day_ahead), sold_loc])
    return {
        "opportunity": pl.concat([day_ahead_rows(sold_loc), real_time_loc], how="vertical_relaxed"),
        "make_whole": make_whole_rows(units, tables, day_ahead, income, sold_income),
    }


def _total(parts: list[pl.DataFrame]) -> pl.DataFrame:
    rows = pl.concat([part.select(*PLACE, "usd") for part in parts])
    return rows.group_by(PLACE).agg(income_usd=pl.col("usd").sum())


def _income_at_dispatch(tables: Tables, day_ahead: Tables) -> pl.DataFrame:
    unmetered = tables | {"meter": tables["meter"].clear()}
    lines = pl.concat([unit_lines(unit_positions(unmetered, day_ahead)), award_lines(tables, day_ahead)])
    return lines.with_columns(unit="resource", usd=pl.col("cents") / 100)


def _day_ahead_income(units: pl.DataFrame, day_ahead: Tables) -> pl.DataFrame:
    """All but LOC, spread over real-time intervals."""
    lines = day_ahead["ledger"].filter(pl.col("charge") != "lost_opportunity")
    by_interval = lines.group_by("rule", unit="resource", sold_start="interval_start")
    by_interval = by_interval.agg(cents=from_dollars(pl.col("amount_usd")).sum())
    committed = units.filter(pl.col("sold_committed").any().over("unit"))
    share = committed.select("interval_start", "unit", "sold_start", share=pl.col("minutes") / pl.col("sold_minutes"))
    rows = share.join(by_interval, ["unit", "sold_start"])
    return rows.with_columns(usd=pl.col("cents") / 100 * pl.col("share"))
