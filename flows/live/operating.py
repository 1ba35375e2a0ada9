"""Does what is due. Each function asks the store what that is, so a repeated, late or lost trigger does no harm."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta

import polars as pl

from ...data.clock import as_local, day_starts, gate_closure, now
from ...data.errors import InputError, StoreError
from ...data.input_file import REPLACED
from ..market.runs import Published, Run, execute
from ..market.settling import meter_hashes, settle_day
from ..market.stored import StoredDay, gather
from .catalog import InputCatalog
from .fallback import publish_fallback

STEP = timedelta(minutes=5)
DAYS_BACK = 7


def local_day(known: InputCatalog, moment: datetime) -> date:
    return as_local(moment, known.settings().time_zone).date()


def day_ahead(known: InputCatalog, day: date) -> Iterator[Published]:
    """On what was known at gate closure. Once delivery has begun, the result stands."""
    store = known.store
    usual = known.settings()
    gate = gate_closure(day, usual.gate_closure, usual.time_zone)
    with store.lock("day_ahead"):
        if StoredDay(store, day).through:
            return
        settings = known.settings(gate, "day_ahead")
        starts = day_starts(day, "day_ahead", settings.time_zone)
        run = Run.plan("day_ahead", known.inputs(settings, gate, starts[0], starts[-1]), store, day, starts)
        retry = run.stored.found and run.stored.found.read(["runs"])["runs"]["status"][0] == "fallback"
        yield from _attempt(replace(run, flags=("repriced",)) if retry else run, fall_back=not run.stored.found)


def _attempt(run: Run, fall_back: bool) -> Iterator[Published]:
    try:
        published = execute(run)
    except StoreError:
        raise
    except Exception as error:  # whatever went wrong, the market must go on
        if not fall_back:
            raise
        published = publish_fallback(run, error)
    if published:
        yield published


def real_time(known: InputCatalog, at: datetime) -> Iterator[Published]:
    """Clear every missing interval up to the one that holds `at`, in order. That one uses what was known `at` then."""
    target = at - (at - datetime.min) % STEP
    with known.store.lock("real_time"):
        last_day = local_day(known, target)
        recent = (StoredDay(known.store, last_day - timedelta(days=n)) for n in range(DAYS_BACK))
        first_day = next((stored.day for stored in recent if stored.through), last_day)
        if (
            StoredDay(known.store, last_day + timedelta(days=1)).through
            and StoredDay(known.store, last_day).through == target
        ):
            return
        for day in (first_day + timedelta(days=n) for n in range((last_day - first_day).days + 1)):
            if not StoredDay(known.store, day).found:
                yield from day_ahead(known, day)
            stored = StoredDay(known.store, day)
            through = stored.through or datetime.min
            missing = [start for start in stored.starts if through < start <= target]
            own_gate = missing[-1:] if missing[-1:] == [target] and at > target else []
            for starts in _same_tables(known, missing[: len(missing) - len(own_gate)]):
                yield from _dispatch(known, day, starts)
            if own_gate or (not missing and through == target and redispatch_due(known, stored, at)):
                yield from _dispatch(known, day, [target], at, () if own_gate else ("redispatch",))


def redispatch_due(known: InputCatalog, stored: StoredDay, at: datetime) -> bool:
    """Has news of an outage in the running interval come since it was cleared?"""
    start = at - (at - datetime.min) % STEP
    if stored.through != start or not (found := stored.run_at(start)):
        return False
    gate = datetime.fromisoformat(found[1].manifest.made_by.gate or start.isoformat())
    news = known.by(at).filter(pl.col("known_at") > gate, kind="outages")
    return not news.filter((pl.col("first_at") < start + STEP).fill_null(True)).is_empty()


def _same_tables(known: InputCatalog, starts: Sequence[datetime]) -> list[list[datetime]]:
    """Intervals are cleared together until a standing table changes."""
    changes = known.index.filter(pl.col("kind").is_in(REPLACED))["known_at"].drop_nulls().to_list()
    groups = {}
    for start in starts:
        groups.setdefault(sum(change <= start for change in changes), []).append(start)
    return list(groups.values())


def _plan(
    known: InputCatalog, day: date, starts: Sequence[datetime], gate: datetime | None, flags: tuple[str, ...]
) -> Run:
    settings = known.settings(gate or starts[-1], None if "repriced" in flags else "real_time")
    inputs = known.inputs(settings, gate or starts[-1], starts[0], starts[-1])
    return replace(Run.plan("real_time", inputs, known.store, day, starts), gate=gate, flags=flags)


def _dispatch(
    known: InputCatalog,
    day: date,
    starts: Sequence[datetime],
    gate: datetime | None = None,
    flags: tuple[str, ...] = (),
) -> Iterator[Published]:
    """If several intervals fail together, each half is tried on its own."""
    run = _plan(known, day, starts, gate, flags)
    try:
        yield from _attempt(run, fall_back=len(starts) == 1 and not flags)
    except Exception as error:
        if len(starts) == 1 or isinstance(error, StoreError):
            raise
        for half in (starts[: len(starts) // 2], starts[len(starts) // 2 :]):
            yield from _dispatch(known, day, half)


def reprice(known: InputCatalog, day: date) -> Iterator[Published | Exception]:
    """Solve fallbacks and timed-out runs again, with all that is known now. What followed them stands."""
    stored = StoredDay(known.store, day)
    current = stored.current_runs()
    runs = gather(current.values(), ["runs"], current)["runs"].filter(pl.col("status") != "cleared")
    for start in runs["interval_start"]:
        with known.store.lock("real_time"):
            try:
                run = _plan(known, day, [start], max(now(), start), ("repriced",))
                yield from _attempt(replace(run, after=stored.state_after(start)), fall_back=False)
            except StoreError:
                raise
            except Exception as error:
                yield error


def days_to_settle(known: InputCatalog) -> list[date]:
    """Days whose runs or readings have changed since their last settlement."""
    store = known.store
    due = []
    meters = known.index.filter(kind="meter")
    for day in map(date.fromisoformat, store.days("real_time")):
        earlier = store.latest("settlement", day)
        last = store.folders("real_time", day)[-1:]
        noon = datetime(day.year, day.month, day.day, 12)
        near = meters.filter(
            pl.col("first_at") < noon + timedelta(days=2), pl.col("last_at") > noon - timedelta(days=2)
        )
        if (
            earlier
            and last
            and near.is_empty()
            and last[0].stat().st_mtime < store.folder_of(earlier).stat().st_mtime - 60
        ):
            continue  # long settled, so its manifests need not be read
        stored = StoredDay(store, day)
        starts = stored.starts
        hashes = set(near.filter(pl.col("first_at") <= starts[-1], pl.col("last_at") >= starts[0])["hash"])
        if stored.through == starts[-1]:
            due += [day] * (
                not earlier
                or (earlier.made_by.runs, meter_hashes(earlier.made_by)) != (list(stored.current_runs()), hashes)
            )
        elif stored.through and hashes - (meter_hashes(earlier.made_by) if earlier else set()):
            due.append(day)
    return due


def settle(known: InputCatalog, day: date | None = None) -> Iterator[Published]:
    with known.store.lock("settlement"):
        for each in [day] if day else days_to_settle(known):
            stored = StoredDay(known.store, each)
            if not stored.through:
                raise InputError(f"{known.store.root}: no real-time run for {each}, so nothing to settle.")
            if not next(stored.real_time()).manifest.live and not day:
                continue  # run from a folder, and settled with it
            inputs = known.for_settlement(known.settings(), stored.starts[0], stored.starts[-1])
            if published := settle_day(inputs, known.store, each):
                yield published
