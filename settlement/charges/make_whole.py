"""Make-whole: what a committed unit's income over the day leaves of its offered cost, paid for by load."""

import polars as pl

from ...data.schema import KEY, Tables
from ..lines import lump, shared_out
from ..money import to_cents


def make_whole_lines(working: pl.DataFrame, tables: Tables, payers: pl.DataFrame) -> pl.DataFrame:
    """One market's, posted with its last interval. `working` has that market's rows of the table `make_whole`."""
    last_key = tables["intervals"].select(list(KEY)).tail(1)
    owners = tables["dispatch"].group_by(resource="unit").agg(pl.col("participant").last())
    owed = working.group_by("rule", resource="unit").agg(pl.col("shortfall_usd").sum().round(9))  # as its rows are
    owed = owed.join(owners, "resource").join(last_key, how="cross")
    paid = lump(owed, "make_whole", to_cents(pl.col("shortfall_usd")).clip(0))
    daily = payers.group_by("rule", "participant", "resource").agg(pl.col("served_mwh", "weight").sum())
    return pl.concat([paid, shared_out(paid, daily, "make_whole_share", ["rule"])])
