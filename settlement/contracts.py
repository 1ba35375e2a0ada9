"""Settles a book's trades: the agreed payments for the scenario that occurred, scaled by curtailment."""

import polars as pl

from ..data.schema import KEY
from .lines import as_ledger, lump
from .money import to_cents

RULE = "contract"


def settle_trades(trades: pl.DataFrame, scenario: str, key: pl.DataFrame) -> pl.DataFrame:
    """Rounding each trade's running total keeps its sum at exactly zero, so the operator has no part in it."""
    rows = trades.filter(scenario=scenario).sort("number", "participant").drop(list(KEY)).join(key, how="cross")
    running = to_cents((pl.col("payment_usd") * pl.col("curtailment")).cum_sum())
    is_last = pl.int_range(pl.len()) == pl.len() - 1
    running = pl.when(is_last).then(0).otherwise(running)
    cents = (running - running.shift(fill_value=0)).over("number")
    rows = rows.with_columns(rule=pl.lit(RULE), detail="trade", paid=cents)
    is_firm = (pl.col("min_mw") == pl.col("max_mw")) & (pl.col("min_mw") != 0)
    mwh = pl.when(is_firm).then(pl.col("min_mw") * pl.col("curtailment"))
    return as_ledger(lump(rows, "trade", pl.col("paid"), mwh, pl.col("paid") / 100 / mwh), 0)
