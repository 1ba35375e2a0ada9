"""Tests that each run starts from the state left by the run before it, in the version that was current then."""

import json
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import polars as pl

from ...data.initial_conditions import FREE_START
from ...data.schema import Tables
from ...data.store.store import Entry
from .day_record import DayRecord

TOLERANCE_MW = 1e-3
DISPATCH = ("unit", "online", "mw", "ramp_mw", "min_mw", "max_mw")


class UnitState(NamedTuple):
    """How a unit's entry in a stored state begins, from format 2."""

    online: float
    mw: float  # nan where unknown
    since_minutes: float


class Handover(NamedTuple):
    """A stored state, and the run that left it. On a first day there is neither."""

    run_id: str | None = None
    state: str | None = None


def state_faults(record: DayRecord, eve: DayRecord | None, tables: Tables) -> Iterator[str]:
    """The faults in every version of a day. `eve` is the day before in the same books, if they have it."""
    runs = _Runs(record, tables)
    for day_ahead in record.day_ahead:
        # The store does not say where a backtest's blocks begin, so any of its days may start afresh.
        is_afresh = bool(record.store.study) and day_ahead.manifest.made_by.before in (None, FREE_START)
        if not is_afresh:
            yield from _start_faults(day_ahead, _left_by_eve(eve, day_ahead, record.line_of(day_ahead)))
        yield from runs.end_faults(day_ahead, day_ahead.manifest.runs[0])

        settings = record.settings_of(day_ahead)
        first_start = settings.starts("real_time", record.day)[0]
        step = timedelta(minutes=settings.real_time_minutes)
        current: dict[datetime, Handover] = {}  # by the start of the interval, as the day's publications come
        for entry in record.real_time_of(day_ahead):
            start = runs.start_of[entry.manifest.runs[0]]
            before = entry.manifest.made_by.before
            if start > first_start:
                yield from _start_faults(entry, current.get(start - step, Handover()))
            elif before or not is_afresh:
                yield from _start_faults(entry, _left_by_eve(eve, entry, record.line_of(entry)))
            for run_id in entry.manifest.runs:
                start = runs.start_of[run_id]
                left = Handover(run_id, record.states[run_id])
                yield from runs.step_faults(entry, run_id, before, replaced=current.get(start, Handover()))
                current[start] = left
                before = left.state


def _left_by_eve(eve: DayRecord | None, entry: Entry, journal_line: int) -> Handover:
    """What the same market of the day before had left by this line of the journal, if it ran on the same system."""
    if eve is None:
        return Handover()
    day_aheads = [each for each in eve.day_ahead if eve.line_of(each) < journal_line]
    if not day_aheads or day_aheads[-1].manifest.made_by.system != entry.manifest.made_by.system:
        return Handover()
    day_ahead = day_aheads[-1]
    candidates = day_ahead.manifest.runs
    if entry.manifest.market == "real_time":
        last_start = eve.settings_of(day_ahead).starts("real_time", eve.day)[-1]
        of_last_interval = set(eve.runs.filter(interval_start=last_start)["run_id"])
        published = [each for each in eve.real_time_of(day_ahead) if eve.line_of(each) < journal_line]
        candidates = [run_id for each in published for run_id in each.manifest.runs if run_id in of_last_interval]
    return Handover(candidates[-1], eve.states[candidates[-1]]) if candidates else Handover()


def _start_faults(entry: Entry, due: Handover) -> Iterator[str]:
    """A publication's manifest holds the state that its first run started from."""
    before = entry.manifest.made_by.before
    if before != due.state:
        source = f"the state that {due.run_id} left" if due.run_id else "a first day's state"
        yield f"run {entry.manifest.runs[0]} did not start from {source}: {_difference(before, due.state)}."


def _difference(found: str | None, due: str | None) -> str:
    """The first thing in which two stored states differ."""
    found_items = _items_of(found)
    due_items = _items_of(due)
    for name in due_items | found_items:
        if found_items.get(name) != due_items.get(name):
            return f"{name} is {found_items.get(name, 'not given')}, not {due_items.get(name, 'left open')}"
    return "it is written otherwise"


def _items_of(state: str | None) -> dict[str, str]:
    items = {}
    for part, content in json.loads(state or "{}").items():
        if isinstance(content, dict):
            items |= {f"{name} in `{part}`": json.dumps(value) for name, value in content.items()}
        else:
            items[f"`{part}`"] = json.dumps(content)
    return items


class _Runs:
    """Holds each run's own tables to the states on either side of it.

    Real-time runs that are published together have one manifest, so only this shows where the later ones started.
    """

    def __init__(self, record: DayRecord, tables: Tables) -> None:
        self.states = record.states
        self.start_of: dict[str, datetime] = dict(record.runs.select("run_id", "interval_start").rows())
        self.minutes: dict[str, int] = dict(tables["intervals"].select("run_id", "minutes").rows())
        self.repriced = set(record.runs.filter(pl.col("flags").str.contains("repriced"))["run_id"])
        self.dispatch = _last_rows(tables["dispatch"], DISPATCH)
        self.stores = _last_rows(tables["stores"], ("unit", "energy_mwh"))

    def end_faults(self, entry: Entry, run_id: str) -> Iterator[str]:
        """A run leaves its units and stores where its last interval has them."""
        if not self._is_testable(entry):
            return
        state = json.loads(self.states[run_id] or "")
        for unit, online, mw, *_ in self.dispatch.get(run_id, []):
            left = UnitState(*state["units"][unit][:3])
            if bool(left.online) != online:
                yield f"run {run_id} has {unit} {'on' if online else 'off'}, but hands it on as otherwise."
            elif not abs(left.mw - mw) <= TOLERANCE_MW:
                yield f"run {run_id} has {unit} at {mw:,.3f} MW, but hands it on at {left.mw:,.3f} MW."
        for unit, energy_mwh in self.stores.get(run_id, []):
            left_mwh = state["stores"][unit]
            if not abs(left_mwh - energy_mwh) <= TOLERANCE_MW:
                yield f"run {run_id} has {energy_mwh:,.3f} MWh in {unit}, but hands on {left_mwh:,.3f} MWh."

    def step_faults(self, entry: Entry, run_id: str, before: str | None, replaced: Handover) -> Iterator[str]:
        """A real-time run ramps from the state before it, and counts on from there how long each unit is on or off."""
        if run_id in self.repriced:  # what followed it stands
            if self.states[run_id] != replaced.state:
                difference = _difference(self.states[run_id], replaced.state)
                yield f"run {run_id} reprices {replaced.run_id}, but hands on another state: {difference}."
            return
        yield from self.end_faults(entry, run_id)
        if before is None or not self._is_testable(entry):
            return
        units_before = json.loads(before)["units"]
        units_after = json.loads(self.states[run_id] or "")["units"]
        for unit, online, mw, ramp_mw, min_mw, max_mw in self.dispatch.get(run_id, []):
            if len(units_before.get(unit, ())) != len(units_after[unit]):  # it is new, or was left in format 1
                continue
            was = UnitState(*units_before[unit][:3])
            since_minutes = UnitState(*units_after[unit][:3]).since_minutes
            due_minutes = self.minutes[run_id] + (was.since_minutes if bool(was.online) == online else 0)
            if abs(since_minutes - due_minutes) > TOLERANCE_MW:
                yield f"run {run_id} has {unit} on or off for {since_minutes:,.0f} minutes, not {due_minutes:,.0f}."
            if online and was.online and ramp_mw is not None:
                # A limit that moves faster than the ramp takes the unit with it.
                beyond_mw = max(mw - max(was.mw + ramp_mw, min_mw), min(was.mw - ramp_mw, max_mw) - mw)
                if beyond_mw > TOLERANCE_MW:
                    yield f"run {run_id} has {unit} {beyond_mw:,.3f} MW beyond its ramp from the state before."

    def _is_testable(self, entry: Entry) -> bool:
        """Format 1 kept other figures."""
        return entry.manifest.format_version > 1


def _last_rows(table: pl.DataFrame, columns: tuple[str, ...]) -> dict[str, list[Any]]:
    """By run, these columns of the rows of its last interval."""
    start = pl.col("interval_start")
    rows = table.filter(start == start.max().over("run_id")).select("run_id", *columns)
    return rows.rows_by_key("run_id")
