"""The operator's jobs, as the flows and `rsced run` do them. Each yields what it publishes or has to tell."""

from collections.abc import Iterable, Iterator
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Literal

from ...data.clock import day_starts, gate_closure, now, parse_day
from ...data.errors import InputError
from ...data.readers.times import parse_time
from ...data.store.store import DEFAULT_STORE, INBOX, Store
from ..market.runs import Published
from ..market.stored import StoredDay
from . import operating, packing
from .alerts import Event, events_of
from .catalog import InputCatalog
from .inbox import TRADES, take_inbox
from .trade_inbox import take_trades

Job = Literal["day-ahead", "real-time", "settle", "upkeep", "inbox", "trades"]
GRACE = timedelta(minutes=30)


def do(job: Job, known: InputCatalog, day: date | None, at: datetime) -> Iterator[Published | Event]:
    """`at` is the time that the job was scheduled for."""
    if job == "trades":
        yield from take_trades(known.store)
        return
    if job == "inbox":
        yield from take_inbox(known.store)
        yield from _overdue(InputCatalog(known.store), at)
        return
    if job == "day-ahead":
        results = operating.day_ahead(known, day or operating.local_day(known, at) + timedelta(days=1))
    elif job == "real-time":
        results = operating.real_time(
            known, day_starts(day, "real_time", known.settings().time_zone)[-1] if day else at
        )
    else:
        results = operating.settle(known, day) if job == "settle" else _upkeep(known, at)
    for result in results:
        yield result
        if isinstance(result, Published):
            yield from announce(known.store, result)


def announce(store: Store, published: Published) -> Iterator[Event]:
    manifest = published.entry.manifest
    last = StoredDay(store, date.fromisoformat(manifest.operating_day)).starts[-1]
    return events_of(published, complete=manifest.through in (None, last.isoformat()))


def _upkeep(known: InputCatalog, at: datetime) -> Iterator[Published | Event]:
    store = known.store
    today = operating.local_day(known, at)
    recent = {today - timedelta(days=n) for n in range(operating.DAYS_BACK)}
    for day in sorted({*packing.unpacked_days(store, "real_time"), *recent}):
        failures = []
        for result in operating.reprice(known, day):
            failures += [result] if isinstance(result, Exception) else []
            yield from [result] if isinstance(result, Published) else []
        if failures:
            yield Event("alert.fallback", f"{len(failures)} intervals of {day} could not be repriced: {failures[0]}")
    yield from operating.settle(known)
    for market, before in (("real_time", today), ("inputs", at.date())):
        for day in (day for day in packing.unpacked_days(store, market) if day < before):
            yield Event("store.packed", f"{packing.pack(store, market, day)} publications of {day} were packed.")
    packing.sweep(store)


def _overdue(known: InputCatalog, at: datetime) -> Iterator[Event]:
    """Work whose event or schedule was lost."""
    if any((known.store.root / INBOX / TRADES).glob("*")):
        yield Event("input.trade", "Trade files are waiting.")
    if known.index.is_empty():
        return
    settings = known.settings()
    today = operating.local_day(known, at)
    if operating.redispatch_due(known, StoredDay(known.store, today), max(at, now())):
        yield Event("due.real-time", "An outage has not been dispatched for.")
    if days := [
        day for day in operating.days_to_settle(known) if next(StoredDay(known.store, day).real_time()).manifest.live
    ]:
        yield Event("due.settle", f"{days[0]} has not been settled.")
    tomorrow = StoredDay(known.store, today + timedelta(days=1))
    unsolved = not tomorrow.found or tomorrow.found.read(["runs"])["runs"]["status"][0] == "fallback"
    if (
        unsolved
        and at.minute % 30 == 0
        and at > gate_closure(tomorrow.day, settings.gate_closure, settings.time_zone) + GRACE
    ):
        yield Event("due.day-ahead", f"The day-ahead market for {tomorrow.day} has not cleared.")


def run(
    job: Job,
    store: str | Path = DEFAULT_STORE,
    day: date | str | None = None,
    at: datetime | str | None = None,
    config: str | Path | None = None,
    overrides: Iterable[str] = (),
) -> list[Event]:
    """Do one job by hand, on the ingested inputs, and return what it has to tell."""
    if job not in Job.__args__:
        raise InputError(f"There is no job '{job}'. The jobs are {', '.join(Job.__args__)}.")
    if day and at:
        raise InputError("Give either --day or --at.")
    known = InputCatalog(Store(store), config, overrides)
    moment = parse_time(at, known.settings()) if at else now()
    return [each for each in do(job, known, parse_day(day) if day else None, moment) if isinstance(each, Event)]
