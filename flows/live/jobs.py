"""The operator's jobs, as the flows and `rsced run` do them. Each yields what it publishes or has to tell."""

from collections.abc import Iterable, Iterator
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Literal, get_args

from ...data.clock import now, parse_day
from ...data.errors import InputError
from ...data.readers.times import parse_time
from ...data.store.store import DEFAULT_STORE, Store
from ..market.steps import Published
from .alert_log import log_if_alert
from .alerts import Event, events_of
from .catalog import InputCatalog
from .day_ahead_market import run_day_ahead
from .inbox import take_inbox
from .overdue import overdue_events
from .real_time_market import run_real_time
from .settling import settle
from .trade_inbox import take_trades
from .upkeep import upkeep

Job = Literal["day-ahead", "real-time", "settle", "upkeep", "inbox", "trades"]
JOBS = get_args(Job)


def run(
    job: Job,
    store: str | Path = DEFAULT_STORE,
    day: date | str | None = None,
    at: datetime | str | None = None,
    config: str | Path | None = None,
    overrides: Iterable[str] = (),
) -> list[Event]:
    """Do one job by hand, on the ingested inputs, and return what it has to tell."""
    if job not in JOBS:
        raise InputError(f"There is no job '{job}'. The jobs are {', '.join(JOBS)}.")
    if day and at:
        raise InputError("Give either --day or --at.")
    catalog = InputCatalog(Store(store), config, overrides)
    moment = parse_time(at, catalog.settings()) if at else now()
    operating_day = parse_day(day) if day else None
    results = do(job, catalog, operating_day, moment, arrival=moment if at else None)
    return [result for result in results if isinstance(result, Event)]


def do(
    job: Job, catalog: InputCatalog, day: date | None, at: datetime, arrival: datetime | None = None
) -> Iterator[Published | Event]:
    """Do a job that was scheduled for `at`. Each publication is followed by the events that it gives rise to.

    Files in the inbox are known from now, or else from their `arrival`.
    """
    for result in _results(job, catalog, day, at, arrival):
        if isinstance(result, Published):
            yield result
        events = events_of(catalog.store, result) if isinstance(result, Published) else [result]
        for event in events:
            log_if_alert(catalog.store.root, event)
            yield event


def _results(
    job: Job, catalog: InputCatalog, day: date | None, at: datetime, arrival: datetime | None
) -> Iterator[Published | Event]:
    match job:
        case "day-ahead":
            is_asked = bool(day or catalog.config or catalog.overrides)
            yield from run_day_ahead(catalog, day or catalog.local_day(at) + timedelta(days=1), at, is_asked)
        case "real-time":
            until = _last_start(catalog, day) if day else at
            yield from run_real_time(catalog, until, job_at=at)
        case "settle":
            yield from settle(catalog, day)
        case "upkeep":
            yield from upkeep(catalog, at)
        case "inbox":
            yield from take_inbox(catalog.store, arrival)
            yield from overdue_events(catalog.refreshed(), at)
        case "trades":
            yield from take_trades(catalog.store)


def _last_start(catalog: InputCatalog, day: date) -> datetime:
    """The start of a day's last real-time interval."""
    return catalog.settings_of_day(day).starts("real_time", day)[-1]
