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


def to_weight(mwh: pl.Expr) -> pl.Expr:
    """Energy in whole billionths of a MWh, so that shares of it are exact."""
    return (mwh * 1e9).round(0, mode="half_away_from_zero").cast(pl.Int64)


def share_out(cents: pl.Expr, weight: pl.Expr, group: list[str]) -> pl.Expr:
    """Each row's share of its group's cents, by weights that are whole numbers with a positive sum.

    Rounding the running total, halves away from zero, makes the shares add up exactly.
    """
    running = weight.cast(pl.Int128).cum_sum()
    whole = running.last()
    product = cents * running
    taken = product.sign() * ((2 * product.abs() + whole) // (2 * whole))
    return (taken - taken.shift(fill_value=0)).over(group).cast(pl.Int64)
