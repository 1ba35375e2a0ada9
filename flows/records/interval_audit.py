"""Tests that each interval of a day is dispatched and billed once: none twice, and none skipped."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta

import polars as pl

from ...data.clock import midnight
from ...data.store.store import Entry
from .day_record import DayRecord, run_ids


def interval_faults(record: DayRecord, eve: DayRecord | None, intervals: pl.DataFrame) -> Iterator[str]:
    """The faults in every version of a day. `eve` is the day before in the same books, if they have it."""
    for run_id, times in Counter(run_ids([*record.day_ahead, *record.real_time])).items():
        if times > 1:
            yield f"run {run_id} was published {times} times."
    for day_ahead in record.day_ahead:
        settings = record.settings_of(day_ahead)
        real_time = record.real_time_of(day_ahead)
        yield from _not_once(intervals, day_ahead.manifest.runs, settings.starts("day_ahead", record.day), "day-ahead")
        starts = settings.starts("real_time", record.day)
        current = intervals.filter(pl.col("run_id").is_in(_current(real_time)))
        reached = [start for start in starts if start <= max(current["interval_start"], default=datetime.min)]
        yield from _not_once(intervals, _current(real_time), reached, "real-time")
        for entries, minutes in (([day_ahead], settings.day_ahead_minutes), (real_time, settings.real_time_minutes)):
            yield from _wrong_lengths(intervals, list(run_ids(entries)), minutes)
        for settlement in record.settlements_of(day_ahead):
            yield from _settlement_faults(settlement, real_time)
    if eve and eve.day_ahead and record.day_ahead:
        yield from _midnight_faults(eve, record)


def _current(entries: Iterable[Entry]) -> list[str]:
    """The newest version of each run in these publications, as the views choose it."""
    newest: dict[str, int] = {}
    for run_id in run_ids(entries):
        slot, _, version = run_id.rpartition("-v")
        newest[slot] = max(newest.get(slot, 0), int(version))
    return [f"{slot}-v{version}" for slot, version in newest.items()]


def _not_once(intervals: pl.DataFrame, runs: list[str], starts: Sequence[datetime], market: str) -> Iterator[str]:
    """These runs must hold each of these intervals once, and no other."""
    held = intervals.filter(pl.col("run_id").is_in(runs))
    times_held = Counter(held["interval_start"])
    for start in starts:
        if not times_held[start]:
            yield f"no {market} run bills the interval at {start:%F %H:%M}."
    for start, times in times_held.items():
        if times > 1 or start not in starts:
            holders = " and ".join(held.filter(interval_start=start)["run_id"])
            how = f"is billed {times} times" if times > 1 else "is none of the day's, but is billed"
            yield f"the {market} interval at {start:%F %H:%M} {how}, by {holders}."
    for run_id in sorted(set(runs) - set(held["run_id"])):
        yield f"run {run_id} has no interval."


def _wrong_lengths(intervals: pl.DataFrame, runs: list[str], minutes: int) -> Iterator[str]:
    wrong = intervals.filter(pl.col("run_id").is_in(runs), pl.col("minutes").ne_missing(minutes))
    for run_id, start, length in wrong.select("run_id", "interval_start", "minutes").rows():
        yield f"run {run_id} bills {length} minutes at {start:%F %H:%M}, but its day's intervals last {minutes}."


def _settlement_faults(settlement: Entry, real_time: Sequence[Entry]) -> Iterator[str]:
    """A settlement takes just the runs that were current when the last of them was published."""
    settled = Counter(settlement.manifest.made_by.runs)
    positions = [position for position, entry in enumerate(real_time) if settled.keys() & entry.manifest.runs]
    current = Counter(_current(real_time[: max(positions, default=-1) + 1]))
    for run_id in sorted(current - settled):
        yield f"posting {settlement.manifest.number} leaves out run {run_id}."
    for run_id in sorted(settled - current):
        yield f"posting {settlement.manifest.number} settles run {run_id} twice, or when it was not current."


def _midnight_faults(eve: DayRecord, record: DayRecord) -> Iterator[str]:
    """A day must begin as the one before ends, even if the market's time zone changes between them."""
    before = eve.day_ahead[-1]
    after = record.day_ahead[-1]
    if before.manifest.made_by.system != after.manifest.made_by.system:
        return
    end = midnight(record.day, eve.settings_of(before).time_zone)
    start = midnight(record.day, record.settings_of(after).zone_of_eve)
    if start != end:
        minutes = abs(start - end) // timedelta(minutes=1)
        how = "twice" if start < end else "not at all"
        yield f"the {minutes} minutes from {min(start, end):%F %H:%M} are billed {how}: the time zone changed."
