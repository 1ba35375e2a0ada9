"""The nightly job: reprice fallbacks, settle what is due, and tidy the store."""

from collections.abc import Iterator
from datetime import date, datetime, timedelta

from ...data.store.store import Store
from ..market.steps import Published
from .alerts import Event
from .catalog import InputCatalog, look_back
from .index.trimming import save_trimmed
from .packing import pack, sweep, unpacked_days
from .real_time_market import DAYS_BACK, reprice
from .settling import settle


def upkeep(catalog: InputCatalog, at: datetime) -> Iterator[Published | Event]:
    """Do the upkeep that is due at `at`."""
    store = catalog.store
    today = catalog.local_day(at)
    recent_days = {today - timedelta(days=days_ago) for days_ago in range(DAYS_BACK)}
    for day in sorted(recent_days.union(unpacked_days(store, "real_time"))):
        yield from _reprice_day(catalog, day)
    yield from settle(catalog)
    yield from _pack_days(store, "real_time", before=today)
    yield from _pack_days(store, "inputs", before=date.max)
    _trim_index(catalog)
    sweep(store)


def _reprice_day(catalog: InputCatalog, day: date) -> Iterator[Published | Event]:
    """Reprice what can be, and give one alert for all that cannot."""
    failures = []
    for result in reprice(catalog, day):
        if isinstance(result, Exception):
            failures.append(result)
        else:
            yield result
    if failures:
        yield Event("alert.fallback", f"{len(failures)} intervals of {day} could not be repriced: {failures[0]}")


def _trim_index(catalog: InputCatalog) -> None:
    with catalog.store.lock("inputs"):
        current = catalog.refreshed()
        save_trimmed(current.inputs, current.index.clear(), look_back(current.settings()))


def _pack_days(store: Store, market: str, before: date) -> Iterator[Event]:
    for day in unpacked_days(store, market):
        if day < before:
            count = pack(store, market, day)
            yield Event("store.packed", f"{count} publications of {day} were packed.")
