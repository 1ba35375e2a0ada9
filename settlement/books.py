"""Each pricing rule keeps books of its own, so a large market's can be worked out one at a time, in less memory."""

import polars as pl

from ..data.schema import Tables

MOST_PRICES_AT_ONCE = 400_000


def books_of(tables: Tables) -> list[pl.Expr]:
    """Filters that share out all rows that have a rule. A small market has only one, which is quicker."""
    prices = tables["prices"]
    if len(prices) <= MOST_PRICES_AT_ONCE:
        return [pl.lit(True)]
    later_rules = prices["rule"].unique(maintain_order=True).to_list()[1:]
    return [~pl.col("rule").is_in(later_rules), *(pl.col("rule") == rule for rule in later_rules)]


def in_book(tables: Tables, book: pl.Expr) -> Tables:
    """The rows of one book, and those that all books share."""
    return {name: rows.filter(book) if "rule" in rows.columns else rows for name, rows in tables.items()}
