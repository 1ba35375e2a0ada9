"""Trade files that came through the inbox."""

from collections.abc import Iterator

from ...data.errors import InputError, RefusalError
from ...data.readers.table import read_table
from ...data.store.store import INBOX, Store
from ..trading.book import Book
from .alerts import Event
from .inbox import TRADES, in_order, set_aside


def take_trades(store: Store) -> Iterator[Event]:
    """In the order of arrival. Each file names its book in a column `book`."""
    with store.lock("trades"):
        for path in in_order((store.root / INBOX / TRADES).glob("*")):
            try:
                if len(names := set(read_table(path).text("book"))) != 1:
                    raise InputError(f"{path}: give one book in the column 'book'.")
                book = Book(names.pop(), store.root)
                for trade in book.read(path):
                    share = min(book.submit(trade)["curtailment"].values())
                    yield Event(
                        "trade.accepted", f"Trade '{trade.name}' is accepted at {share:.1%}.", {"book": book.name}
                    )
            except (InputError, RefusalError) as error:
                yield Event("trade.refused", str(error), {"file": str(set_aside(store, path, error))})
            else:
                path.unlink()
