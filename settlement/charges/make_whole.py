"""Make-whole: what a committed unit's income over the day leaves of its offered cost, paid for by load."""

import polars as pl

from ...data.schema import KEY
from ..lines import charged_to_load, lump
from ..money import from_dollars, to_cents
from ..positions import HOURS

UNIT = ["rule", "resource"]


def make_whole_lines(
    units: pl.DataFrame, loads: pl.DataFrame, real_time_lines: pl.DataFrame, day_ahead_ledger: pl.DataFrame
) -> pl.DataFrame:
    """Posted with the day's last run."""
    cost = to_cents((pl.col("cost_usd_per_h") * HOURS + pl.col("start_stop_usd")).sum())
    committed = units.group_by(UNIT).agg(pl.col("committed").any(), pl.col("participant").last(), cost=cost)
    day_ahead_lines = day_ahead_ledger.select(*UNIT, cents=from_dollars(pl.col("amount_usd")))
    both_markets = pl.concat([real_time_lines.select(*UNIT, "cents"), day_ahead_lines])
    income = both_markets.group_by(UNIT).agg(income=pl.col("cents").sum())
    last_run = units.select(list(KEY))[units["interval_start"].arg_max() or 0]
    owed = committed.filter("committed").join(income, UNIT, "left").join(last_run, how="cross")
    paid = lump(owed, "make_whole", (pl.col("cost") - pl.col("income").fill_null(0)).clip(0))
    daily = loads.group_by("rule", "participant", "resource", maintain_order=True).agg(pl.col("served_mwh").sum())
    return pl.concat([paid, charged_to_load(paid, daily, "make_whole_share", ["rule"])])
