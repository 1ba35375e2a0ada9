"""Finds work whose event or schedule was lost, and announces it again."""

from collections.abc import Iterator
from datetime import datetime, timedelta

from ...data.clock import gate_closure, now
from ...data.settings import Settings
from ...data.store.store import INBOX
from ..market.stored import StoredDay
from .alerts import Event
from .catalog import InputCatalog
from .fallback import is_fallback
from .inbox import TRADES
from .real_time_market import redispatch_due
from .settling import days_to_settle, was_run_live

GRACE = timedelta(minutes=30)  # after gate closure, for the scheduled day-ahead run to finish
RETRY_MINUTES = 30


def overdue_events(catalog: InputCatalog, at: datetime) -> Iterator[Event]:
    """The events that start waiting trades, a redispatch, a settlement or tomorrow's day-ahead market."""
    store = catalog.store
    if any((store.root / INBOX / TRADES).glob("*")):
        yield Event("input.trade", "Trade files are waiting.")
    if catalog.index.is_empty():
        return

    settings = catalog.settings()
    today = catalog.local_day(at)
    if redispatch_due(catalog, StoredDay(store, today), max(at, now())):
        yield Event("due.real-time", "An outage has not been dispatched for.")

    unsettled = [day for day in days_to_settle(catalog) if was_run_live(StoredDay(store, day))]
    if unsettled:
        yield Event("due.settle", f"{unsettled[0]} has not been settled.")

    tomorrow = StoredDay(store, today + timedelta(days=1))
    if _day_ahead_is_overdue(tomorrow, settings, at):
        yield Event("due.day-ahead", f"The day-ahead market for {tomorrow.day} has not cleared.")


def _day_ahead_is_overdue(stored: StoredDay, settings: Settings, at: datetime) -> bool:
    if stored.found and not is_fallback(stored.found):
        return False
    gate = gate_closure(stored.day, settings.gate_closure, settings.time_zone)
    return at.minute % RETRY_MINUTES == 0 and at > gate + GRACE
