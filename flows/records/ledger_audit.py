"""Audits the books of a store, one market day or trading book at a time."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import closing, contextmanager
from datetime import date, timedelta
from typing import NamedTuple

import duckdb
import polars as pl

from ...data.errors import RscedError
from ...data.store.store import Store
from .day_record import DayRecord, joined
from .interval_audit import interval_faults
from .label_audit import label_faults
from .postings_audit import RUN_TABLES, day_faults, trading_faults
from .sql_session import SqlSession
from .state_audit import state_faults
from .version_1_audit import version_1_faults

SQL_RULEBOOK = 2  # the version that rulebook/ states
# What tables that are damaged, or that do not fit together, can raise.
MISFITS = (RscedError, LookupError, ValueError, TypeError, pl.exceptions.PolarsError, duckdb.Error)


class MarketDay(NamedTuple):
    """An operating day of the live books, whose study and policy are empty, or of a backtest's."""

    study: str
    policy: str
    day: str


def check_books(
    store: Store,
    market_days: Collection[MarketDay],
    trading_books: Collection[str],
    journal_line: Mapping[str, int],
    faults: list[str],
) -> int:
    """Add to `faults`, and return the number of ledger lines. `journal_line` has each publication's, by digest."""
    lines = 0
    is_intact = not faults
    with closing(SqlSession()) as session:
        previous = None
        for study, policy, day in sorted(market_days):
            prefix = f"{study}/{policy}, {day}" if study else day
            with _reporting(prefix, faults, is_intact) as found:
                record = DayRecord(store.book(study or None, policy or None), date.fromisoformat(day), journal_line)
                eve = previous if previous and _is_day_before(previous, record) else None
                previous = record
                lines += _check_day(session, record, eve, found)
        for book in sorted(trading_books):
            with _reporting(f"Trading book '{book}'", faults, is_intact) as found:
                lines += _check_trading_book(session, store, book, journal_line, found)
    return lines


@contextmanager
def _reporting(prefix: str, faults: list[str], is_intact: bool) -> Iterator[list[str]]:
    """Gathers the faults of one day or book, and says whose they are."""
    found: list[str] = []
    try:
        yield found
    except MISFITS as error:
        if is_intact:  # or else a damaged file, reported already, would explain it
            found.append(f"the books cannot be worked out again ({type(error).__name__}: {error}).")
    faults += [f"{prefix}: {fault}" for fault in found]


def _is_day_before(previous: DayRecord, record: DayRecord) -> bool:
    is_same_book = (previous.store.study, previous.store.policy) == (record.store.study, record.store.policy)
    return is_same_book and previous.day + timedelta(days=1) == record.day


def _check_day(session: SqlSession, record: DayRecord, eve: DayRecord | None, faults: list[str]) -> int:
    """Every version of a day, each by the rulebook of its day-ahead run."""
    tables = record.read([*RUN_TABLES, "ledger"])
    ledger = joined("ledger", [tables["ledger"], *(entry.read(["ledger"])["ledger"] for entry in record.settlements)])
    faults += _unbalanced(ledger)
    faults += label_faults(record, tables)
    faults += interval_faults(record, eve, tables["intervals"])
    for day_ahead in record.day_ahead:
        if day_ahead.manifest.rulebook == SQL_RULEBOOK:
            faults += day_faults(session, record, day_ahead, tables)
        elif day_ahead.manifest.rulebook == 1:
            faults += version_1_faults(record, day_ahead)
        else:
            faults.append(f"{day_ahead.folder} names rulebook {day_ahead.manifest.rulebook}, which is not known.")
    faults += state_faults(record, eve, tables)
    return len(ledger)


def _check_trading_book(
    session: SqlSession, store: Store, book: str, journal_line: Mapping[str, int], faults: list[str]
) -> int:
    entries = [entry for entry in store.entries("trading", book) if entry.manifest.digest in journal_line]
    names = ("runs", "trades", "ledger")
    parts = [entry.read(names) for entry in entries]
    tables = {name: joined(name, (part[name] for part in parts)) for name in names}
    newest = entries[0].manifest
    if (tables["ledger"]["rulebook"] != newest.rulebook).any():
        faults.append("its lines name another rulebook than its manifest.")
    faults += _unbalanced(tables["ledger"])
    faults += trading_faults(session, newest, tables)
    return len(tables["ledger"])


def _unbalanced(ledger: pl.DataFrame) -> Iterator[str]:
    """Each run must sum to zero under each rule, in each posting."""
    sums = ledger.group_by("posting", "run_id", "rule").agg(pl.col("amount_usd").sum())
    for posting, run_id, rule, usd in sorted(sums.filter(pl.col("amount_usd") != 0).rows()):
        yield f"posting {posting}: run {run_id} sums to {usd} under {rule}, not zero."
