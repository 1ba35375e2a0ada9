"""Cuts the index down to what runs can still need, so that their cost does not grow with the market's age."""

from datetime import date, datetime, time, timedelta
from math import inf

import polars as pl

from ....data.clock import minute_of, time_of
from .entries import SAME_ENTRY, entries_of
from .history import forget_before
from .input_index import CHANGED_AT, DEFAULTS, ENDED_BY_LATER, IS_LATEST_OF_SERIES, STANDS, InputIndex
from .lifetimes import needed_until
from .record import INDEX, write_cache
from .settled import read_settled

KEPT = timedelta(days=9)  # before the latest day dispatched: the week that upkeep reprices, and its day-ahead gate


def save_trimmed(index: InputIndex, changed: pl.DataFrame, look_back: timedelta) -> None:
    """Cache the index after these rows were added or withdrawn. The caller holds the lock on inputs."""
    store = index.store
    assert store is not None
    horizon = datetime.min
    if days := store.days("real_time"):
        horizon = datetime.combine(date.fromisoformat(days[-1]), time()) - KEPT - look_back
    if horizon < index.horizon:
        index = index.whole
    for kind in ENDED_BY_LATER:
        of_kind = changed.filter(kind=kind)
        if not index.has_lifetimes or of_kind["withdrawn_at"].is_not_null().any():
            index = _with_lifetimes(index, index.rows.filter(STANDS, kind=kind))
        elif len(of_kind):
            index = _with_lifetimes(index, _affected_by(index, of_kind))

    is_needed = (pl.col("needed_until") >= horizon).fill_null(True) | IS_LATEST_OF_SERIES
    is_unsettled = (pl.col("kind") == "meter") & (read_settled(store).inputs_to < CHANGED_AT)
    is_last_change = CHANGED_AT.max() == CHANGED_AT
    write_cache(store, index.rows.filter(is_needed | is_unsettled | is_last_change), horizon, index.names_ever)
    forget_before(store, horizon)


def _affected_by(index: InputIndex, new: pl.DataFrame) -> pl.DataFrame:
    """The files of their kind that new ones can replace, or be replaced by."""
    kind = new["kind"][0]
    entries = pl.concat(_entries(index, new))
    earliest = entries.select(pl.col("issued").min()).item()
    since = time_of(earliest) if earliest and earliest > -inf else datetime.min
    is_recent = (pl.col("needed_until") >= since).fill_null(True) | (pl.col("known_at") >= since)
    recent = index.rows.filter(STANDS, is_recent, kind=kind)
    if kind == "outages" and since < index.horizon:
        # An old issue that comes late may have been ended by a file that is no longer at hand.
        horizon_minute = minute_of(index.horizon)
        old = entries.filter(pl.col("issued") < horizon_minute, pl.col("end") >= horizon_minute)
        for at_hand in _entries(index, recent.join(new, "learned_at", "anti")):
            old = old.join(at_hand, SAME_ENTRY, "anti")
        if len(old):
            return index.whole.rows.filter(STANDS, kind=kind)
    return pl.concat([new.join(recent, "learned_at", "anti"), recent])


def _with_lifetimes(index: InputIndex, rows: pl.DataFrame) -> InputIndex:
    minutes = needed_until(_entries(index, rows))
    until = [None if minute == inf else time_of(max(minute, 0)) for minute in minutes]
    return index.with_rows(rows.with_columns(needed_until=pl.Series(until, dtype=INDEX["needed_until"])))


def _entries(index: InputIndex, rows: pl.DataFrame) -> list[pl.DataFrame]:
    return [entries_of(index.table(row), DEFAULTS) for row in rows.to_dicts()]
