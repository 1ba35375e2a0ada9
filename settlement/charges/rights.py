"""Financial transmission rights (FTRs), paid from the day-ahead surplus."""

from collections.abc import Callable

import polars as pl

from ...data.schema import MERCHANDISE, Tables
from ..lines import WHEN, lump
from ..money import share_out, to_cents
from ..positions import HOURS, with_minutes

Sharing = Callable[[pl.Expr, pl.Expr, list[str]], pl.Expr]


def right_lines(tables: Tables, lines: pl.DataFrame, share: Sharing = share_out) -> pl.DataFrame:
    """Paid from the interval's surplus and from the rights that owe. If that is too little, all are cut pro rata."""
    surplus = lines.filter(pl.col("charge").is_in(MERCHANDISE)).group_by(WHEN).agg(surplus=-pl.col("cents").sum())
    rights = (
        with_minutes(tables["rights"], tables).sort(*WHEN, "ftr").join(surplus, WHEN, "left", maintain_order="left")
    )
    mwh = pl.col("mw") * HOURS
    rights = rights.with_columns(target=to_cents(mwh * pl.col("price_usd_per_mwh")), detail="ftr")

    target = pl.col("target")
    fund = pl.col("surplus").fill_null(0).clip(0) - target.clip(upper_bound=0).sum().over(WHEN)
    rights = rights.with_columns(paid=pl.min_horizontal(fund, target.clip(0).sum().over(WHEN)))
    owing = rights.filter(target < 0).with_columns(cents=target)
    owed = rights.filter(target > 0).with_columns(cents=share(pl.col("paid"), target, WHEN))
    price_paid = pl.col("price_usd_per_mwh") * pl.col("cents") / target
    return lump(pl.concat([owing, owed]), "ftr", pl.col("cents"), mwh, price_paid)
