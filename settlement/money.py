"""Exact cents: rounding, and sharing out a sum so that nothing is lost."""

import polars as pl

from ..data.schema import MONEY


def to_cents(usd: pl.Expr) -> pl.Expr:
    """Halves round away from zero. The first rounding keeps binary noise from tipping a half."""
    return (usd * 100).round(6).round(0, mode="half_away_from_zero").cast(pl.Int64)


def to_dollars(cents: pl.Expr) -> pl.Expr:
    """Whole cents as the ledger's exact decimal."""
    return (cents.cast(pl.Decimal(38, 2)) / 100).cast(MONEY)


def from_dollars(usd: pl.Expr) -> pl.Expr:
    """The ledger's exact decimal as whole cents."""
    return (usd.cast(pl.Decimal(38, 2)) * 100).cast(pl.Int64)


def share_out(cents: pl.Expr, weight: pl.Expr, group: list[str]) -> pl.Expr:
    """Each row's share of its group's cents. Rounding the running total makes the shares add up exactly."""
    running = weight.cum_sum()
    taken = (cents * (running / running.last())).round().cast(pl.Int64)
    return (taken - taken.shift(fill_value=0)).over(group)
