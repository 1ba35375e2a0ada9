"""Finds work whose event or schedule was lost, and announces it again."""

from collections.abc import Iterator
from datetime import datetime, timedelta

from ...data.clock import now
from ...data.store.store import INBOX
from ..market.stored import StoredDay
from .alerts import Event
from .catalog import InputCatalog
from .fallback import is_fallback
from .inbox import TRADES, in_order
from .real_time_market import redispatch_due
from .settling import days_to_settle

GRACE = timedelta(minutes=2)  # after gate closure, for the scheduled day-ahead run to begin
RETRY_MINUTES = 30  # of a day-ahead fallback


def overdue_events(catalog: InputCatalog, at: datetime) -> Iterator[Event]:
    """The events that start waiting trades, a redispatch, a settlement or tomorrow's day-ahead market."""
    store = catalog.store
    if in_order(store.root / INBOX / TRADES):
        yield Event("input.trade", "Trade files are waiting.")
    if catalog.index.is_empty():
        return

    today = catalog.local_day(at)
    if redispatch_due(catalog, StoredDay(store, today), max(at, now())):
        yield Event("due.real-time", "An outage has not been dispatched for.")

    if unsettled := days_to_settle(catalog):
        yield Event("due.settle", f"{unsettled[0]} has not been settled.")

    tomorrow = StoredDay(store, today + timedelta(days=1))
    if _day_ahead_is_overdue(catalog, tomorrow, at):
        yield Event("due.day-ahead", f"The day-ahead market for {tomorrow.day} has not cleared.")


def _day_ahead_is_overdue(catalog: InputCatalog, stored: StoredDay, at: datetime) -> bool:
    if stored.found and not (is_fallback(stored.found) and at.minute % RETRY_MINUTES == 0):
        return False
    return at >= catalog.gate_closure(stored.day) + GRACE and not catalog.store.is_locked("day_ahead")
