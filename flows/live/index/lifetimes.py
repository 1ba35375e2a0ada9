"""Until when a file of offers or outages can matter. Many have no end of their own: a later file ends them."""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

import polars as pl

from .entries import SAME_ENTRY


class _Issue(NamedTuple):
    """One version of an offer or an outage."""

    file: int
    end: float
    replaced: float  # when a later issue took its place


def needed_until(files: Sequence[pl.DataFrame]) -> list[float]:
    """For the entries of each file, given in the order of the index: the last minute at which one of them matters.

    An entry matters until it ends or is replaced. One that ends an earlier issue matters for as long as that issue's
    file is still read for something else, or the earlier issue would come back.
    """
    histories = _histories(files)
    until = [-inf] * len(files)
    has_grown = True
    while has_grown:
        before = list(until)
        for history in histories:
            hides_until = -inf
            for issue in history:
                matters_until = min(max(issue.end, hides_until), issue.replaced)
                until[issue.file] = max(until[issue.file], matters_until)
                hides_until = max(hides_until, min(issue.end, until[issue.file]))
        has_grown = until != before
    return until


def _histories(files: Sequence[pl.DataFrame]) -> list[list[_Issue]]:
    """The issues of each offer or outage, oldest first."""
    if not files:
        return []
    entries = pl.concat(each.with_columns(file=pl.lit(number)) for number, each in enumerate(files))
    entries = entries.sort("issued", maintain_order=True)
    replaced = pl.col("holds_from").shift(-1, fill_value=inf).cum_min(reverse=True).over(SAME_ENTRY)
    by_entry = entries.with_columns(replaced=replaced).select(*SAME_ENTRY, *_Issue._fields).rows_by_key(SAME_ENTRY)
    return [[_Issue(*row) for row in rows] for rows in by_entry.values()]
