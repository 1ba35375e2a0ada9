"""Fixed reserves: each award at its requirement's price, paid for by load."""

import polars as pl

from ...data.schema import Tables
from ..lines import WHEN, priced, shared_out
from ..positions import RUN, award_positions
from ..rules import pay_as_bid


def award_lines(tables: Tables, day_ahead: Tables | None, pays_offers: bool = True) -> pl.DataFrame:
    """The same under every rule, but that with `pays_offers` pay-as-bid pays each unit's own offer."""
    awards = award_positions(tables, day_ahead).filter(pl.col("net_mwh") != 0)
    awards = awards.join(tables["prices"].select(*WHEN).unique(), RUN)
    is_as_bid = (pl.col("rule") == pay_as_bid.NAME) & pays_offers
    awards = awards.with_columns(price=pl.when(is_as_bid).then("offer_usd_per_mwh").otherwise("price_usd_per_mwh"))
    return priced(awards, "fixed_reserve", pl.col("net_mwh"), "price")


def fixed_reserve_lines(awards: pl.DataFrame, payers: pl.DataFrame) -> pl.DataFrame:
    """Those lines, and who pays for them."""
    return pl.concat([awards, shared_out(awards, payers, "fixed_reserve_share", WHEN)])
