"""Ledger lines in whole cents, and the operator's side of them."""

import polars as pl

from ..data.schema import KEY, OPERATOR, RULEBOOK_VERSION, SCHEMA
from .money import from_dollars, share_out, to_cents, to_dollars

BOOK = [*KEY, "rule"]
ITEM = [*BOOK, "participant", "resource", "charge", "detail"]
LINE = [*ITEM, "quantity_mwh", "price_usd_per_mwh", "cents"]
WHEN = ["run_id", "interval_start", "rule"]
LEDGER_ORDER = ["participant", "rule", "interval_start", "run_id", "resource", "charge", "detail"]
NO_TEXT = pl.lit(None, pl.String)
NO_NUMBER = pl.lit(None, pl.Float64)


def lump(
    frame: pl.DataFrame, charge: str | pl.Expr, cents: pl.Expr, mwh: pl.Expr = NO_NUMBER, price: pl.Expr = NO_NUMBER
) -> pl.DataFrame:
    """A line for each row whose amount is not zero."""
    absent = {name: NO_TEXT for name in ("resource", "detail") if name not in frame.columns}
    charge = pl.lit(charge) if isinstance(charge, str) else charge
    lines = frame.with_columns(**absent, charge=charge, quantity_mwh=mwh, price_usd_per_mwh=price, cents=cents)
    return lines.select(LINE).filter(pl.col("cents") != 0)


def priced(frame: pl.DataFrame, charge: str, mwh: pl.Expr, price_column: str) -> pl.DataFrame:
    """Lines of quantity times price."""
    price = pl.col(price_column)
    return lump(frame, charge, to_cents(mwh * price), mwh, price)


def shared_out(lines: pl.DataFrame, payers: pl.DataFrame, charge: str, on: list[str]) -> pl.DataFrame:
    """Pass the operator's side of these lines on to the payers, in proportion to their energy.

    They are taken in order of name, so that the order of rows never decides who gets an odd cent.
    """
    mwh = pl.col("served_mwh")
    totals = lines.group_by(BOOK).agg(total=-pl.col("cents").sum())
    shares = payers.select(*on, "participant", "resource", "served_mwh", "weight").join(totals, on)
    shares = shares.sort("resource", "participant")
    price = -pl.col("total") / 100 / mwh.sum().over(on)
    return lump(shares, charge, share_out(pl.col("total"), pl.col("weight"), on), -mwh, price)


def balanced(lines: pl.DataFrame) -> pl.DataFrame:
    """With the operator's side of each charge."""
    other_side = lines.group_by(*BOOK, "charge").agg(-pl.col("cents").sum()).with_columns(participant=pl.lit(OPERATOR))
    return pl.concat([lines, lump(other_side, pl.col("charge"), pl.col("cents"))])


def difference(due: pl.DataFrame, posted: pl.DataFrame) -> pl.DataFrame:
    """The lines that turn the `posted` ledger into the lines `due`. One keeps its quantity if it has a single price."""
    mwh = pl.col("quantity_mwh")
    price = pl.col("price_usd_per_mwh")
    undone = posted.with_columns(-mwh, cents=-from_dollars(pl.col("amount_usd"))).select(LINE)
    if_one_price = pl.when(price.is_not_null().all() & (price.min() == price.max()))
    sums = [if_one_price.then(mwh.sum()), if_one_price.then(price.first()), pl.col("cents").sum()]
    return pl.concat([due, undone]).group_by(ITEM).agg(sums).filter(pl.col("cents") != 0)


def as_ledger(lines: pl.DataFrame, posting: int, rulebook: int = RULEBOOK_VERSION) -> pl.DataFrame:
    """The lines as rows of the table `ledger`. `posted_at` is filled in on publication."""
    in_order = lines.sort([_rank_of(lines[name]) for name in LEDGER_ORDER])
    ledger = in_order.with_columns(
        amount_usd=to_dollars(pl.col("cents")), posting=posting, posted_at=None, rulebook=rulebook
    )
    return SCHEMA["ledger"].conform(ledger.drop("cents"))


def _rank_of(column: pl.Series) -> pl.Expr:
    """In the same order as the column, but quicker to sort by than text."""
    if column.dtype != pl.String:
        return pl.col(column.name)
    return pl.col(column.name).cast(pl.Enum(column.unique().drop_nulls().sort())).to_physical()
