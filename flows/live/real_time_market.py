"""The live real-time market. It asks the store what is due, so a repeated, late or lost trigger does no harm."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta

import polars as pl

from ...data.clock import interval_holding, now
from ...data.errors import StoreError
from ...data.input_file import REPLACED
from ...data.store.store import Store
from ..market.run import Run
from ..market.steps import Published, execute
from ..market.stored import StoredDay, gather
from .catalog import InputCatalog
from .day_ahead_market import run_day_ahead
from .fallback import execute_or_fall_back

DAYS_BACK = 7  # how far the market looks for intervals to catch up on, or to reprice


def run_real_time(catalog: InputCatalog, at: datetime) -> Iterator[Published]:
    """Clear every missing interval, in order, up to the one that holds `at`. That one uses what was known by `at`."""
    store = catalog.store
    with store.lock("real_time"):
        last_day = catalog.local_day(at)
        first_day = _last_day_dispatched(store, last_day)
        next_day_has_begun = StoredDay(store, last_day + timedelta(days=1)).through
        if next_day_has_begun and _is_latest_interval(StoredDay(store, last_day), at):
            return
        for offset in range((last_day - first_day).days + 1):
            yield from _catch_up(catalog, first_day + timedelta(days=offset), at)


def redispatch_due(catalog: InputCatalog, stored: StoredDay, at: datetime) -> bool:
    """Whether news of an outage in the running interval has come since that interval was cleared."""
    if not _is_latest_interval(stored, at):
        return False
    start = _interval_start(stored, at)
    last_run = stored.run_at(start)
    if not last_run:
        return False
    _, entry = last_run
    gate = datetime.fromisoformat(entry.manifest.made_by.gate or start.isoformat())
    news = catalog.known_by(at).filter(pl.col("known_at") > gate, kind="outages")
    end = start + timedelta(minutes=stored.settings.real_time_minutes)
    begins_in_time = (pl.col("first_at") < end).fill_null(True)
    return not news.filter(begins_in_time).is_empty()


def reprice(catalog: InputCatalog, day: date) -> Iterator[Published | Exception]:
    """Solve a day's fallbacks and timed-out runs again, with all that is known now. What followed them stands."""
    stored = StoredDay(catalog.store, day)
    current = stored.current_runs()
    runs = gather(current.values(), ["runs"], current)["runs"]
    for start in runs.filter(pl.col("status").is_in(["fallback", "time_limit"]))["interval_start"]:
        with catalog.store.lock("real_time"):
            try:
                run = _plan(catalog, day, [start], gate=max(now(), start), flags=("repriced",))
                if published := execute(replace(run, after=stored.state_after(start))):
                    yield published
            except StoreError:
                raise
            except Exception as error:
                yield error


def _interval_start(stored: StoredDay, moment: datetime) -> datetime:
    return interval_holding(moment, stored.settings.real_time_minutes, stored.settings.time_zone)


def _is_latest_interval(stored: StoredDay, moment: datetime) -> bool:
    """Whether the day has been dispatched up to the interval that holds this moment, and no further."""
    return stored.found is not None and stored.through == _interval_start(stored, moment)


def _last_day_dispatched(store: Store, today: date) -> date:
    """The latest recent day that has a real-time run, or else today."""
    for days_ago in range(DAYS_BACK):
        day = today - timedelta(days=days_ago)
        if StoredDay(store, day).through:
            return day
    return today


def _catch_up(catalog: InputCatalog, day: date, at: datetime) -> Iterator[Published]:
    """Clear what one day lacks by `at`: its day-ahead market, its intervals, or a redispatch after an outage."""
    if not StoredDay(catalog.store, day).found:
        yield from run_day_ahead(catalog, day)
    stored = StoredDay(catalog.store, day)
    target = _interval_start(stored, at)
    through = stored.through or datetime.min
    missing = [start for start in stored.starts if through < start <= target]

    if target in missing and at > target:  # it has begun, so it can use what has come since
        yield from _dispatch_in_batches(catalog, day, missing[:-1])
        yield from _dispatch(catalog, day, [target], gate=at)
    elif missing:
        yield from _dispatch_in_batches(catalog, day, missing)
    elif through == target and redispatch_due(catalog, stored, at):
        yield from _dispatch(catalog, day, [target], gate=at, flags=("redispatch",))


def _dispatch_in_batches(catalog: InputCatalog, day: date, starts: Sequence[datetime]) -> Iterator[Published]:
    """Clear intervals together for as long as no standing table, such as the units or the settings, changes."""
    changes = catalog.index.filter(pl.col("kind").is_in(REPLACED))["known_at"].drop_nulls().to_list()
    batches = defaultdict(list)
    for start in starts:
        changes_so_far = sum(change <= start for change in changes)
        batches[changes_so_far].append(start)
    for batch in batches.values():
        yield from _dispatch(catalog, day, batch)


def _dispatch(
    catalog: InputCatalog,
    day: date,
    starts: Sequence[datetime],
    gate: datetime | None = None,
    flags: tuple[str, ...] = (),
) -> Iterator[Published]:
    """Clear these intervals as one publication. If several fail together, each half is tried on its own."""
    run = _plan(catalog, day, starts, gate, flags)
    may_fall_back = len(starts) == 1 and not flags
    try:
        published = execute_or_fall_back(run) if may_fall_back else execute(run)
        if published:
            yield published
    except Exception as error:
        if len(starts) == 1 or isinstance(error, StoreError):
            raise
        middle = len(starts) // 2
        yield from _dispatch(catalog, day, starts[:middle])
        yield from _dispatch(catalog, day, starts[middle:])


def _plan(
    catalog: InputCatalog, day: date, starts: Sequence[datetime], gate: datetime | None, flags: tuple[str, ...]
) -> Run:
    known_by = gate or starts[-1]
    deadline_of = None if "repriced" in flags else "real_time"  # repricing is in no hurry
    stored = StoredDay(catalog.store, day)
    settings = stored.with_kept_settings(catalog.settings(known_by, deadline_of))
    inputs = catalog.inputs(settings, known_by, starts[0], starts[-1])
    run = Run.plan("real_time", inputs, stored, starts)
    return replace(run, gate=gate, flags=flags)
