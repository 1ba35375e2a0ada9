"""Submits the trade files that came through the inbox."""

from collections.abc import Iterator
from pathlib import Path

from ...data.errors import InputError, StoreError
from ...data.readers.table import read_table
from ...data.store.store import INBOX, Store
from ..trading.book import Book
from .alerts import Event
from .door.describing import as_text
from .fallback import describe
from .inbox import TRADES, in_order, require_whole_file
from .rejecting import set_aside


def take_trades(store: Store) -> Iterator[Event]:
    """Submit the waiting files in their order of arrival. A file is set aside at its first fault or refusal."""
    with store.lock("trades"):
        for arrival in in_order(store.root / INBOX / TRADES):
            try:
                require_whole_file(arrival)
                yield from _submit_file(store, arrival.path)
            except StoreError:
                raise
            except Exception as error:
                rejected = set_aside(store, arrival.path, describe(error))
                yield Event("trade.refused", as_text(describe(error)), {"file": as_text(rejected)})
            else:
                arrival.path.unlink()


def _submit_file(store: Store, path: Path) -> Iterator[Event]:
    book_names = set(read_table(path).text("book"))
    if len(book_names) != 1:
        raise InputError(f"{path}: give one book in the column 'book'.")
    book = Book(book_names.pop(), store.root)
    for trade in book.read(path):
        answer = book.submit(trade)
        share = min(answer["curtailment"].values())
        yield Event("trade.accepted", f"Trade '{trade.name}' is accepted at {share:.1%}.", {"book": book.name})
