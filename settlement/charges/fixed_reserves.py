"""Fixed reserves: each award at its requirement's price, paid for by load."""

import polars as pl

from ...data.schema import Tables
from ..lines import WHEN, charged_to_load, priced
from ..positions import RUN, award_positions


def fixed_reserve_lines(tables: Tables, day_ahead: Tables | None, loads: pl.DataFrame) -> pl.DataFrame:
    """The same under every rule."""
    awards = award_positions(tables, day_ahead).filter(pl.col("net_mwh") != 0)
    rules = tables["prices"].select(*WHEN).unique()
    paid = priced(awards.join(rules, RUN), "fixed_reserve", pl.col("net_mwh"), "price_usd_per_mwh")
    return pl.concat([paid, charged_to_load(paid, loads, "fixed_reserve_share", WHEN)])
