"""Finds the days of a live market that are due for settlement, and settles them."""

from collections.abc import Iterator
from datetime import date, datetime, timedelta

import polars as pl

from ...data.errors import InputError, RscedError
from ..market.settling import meter_issues, settle_day
from ..market.steps import Published
from ..market.stored import StoredDay
from .catalog import InputCatalog
from .index.input_index import CHANGED_AT, minute_or_always
from .index.settled import Settled, days_dispatched_since, journal_end, read_settled, write_settled

ANY_ZONE = timedelta(days=1)  # an operating day is within this of the same date in UTC


def settle(catalog: InputCatalog, day: date | None = None) -> Iterator[Published]:
    """Settle one day, or else every live day that is due. One that fails does not hold up the others."""
    store = catalog.store
    with store.lock("settlement"):
        journal_bytes = journal_end(store)
        catalog = catalog.refreshed()
        if day:
            yield from _settle_day(catalog, day)
            return
        failures = []
        for due in days_to_settle(catalog):
            try:
                yield from _settle_day(catalog, due)
            except RscedError as error:
                failures.append(error)
        if failures:
            raise failures[0]
        inputs_to = catalog.inputs.rows.select(CHANGED_AT.max()).item()
        if inputs_to:
            write_settled(store, Settled(journal_bytes, inputs_to))


def was_run_live(stored: StoredDay) -> bool:
    """Whether a day's real-time market ran on ingested inputs, and not on a system's folder."""
    return next(stored.real_time()).manifest.live


def days_to_settle(catalog: InputCatalog) -> list[date]:
    """The live days whose runs or meter readings have changed since their last settlement."""
    store = catalog.store
    settled = read_settled(store)
    days = days_dispatched_since(store, settled)
    new_meter_files = catalog.inputs.rows.filter(settled.inputs_to < CHANGED_AT, kind="meter").drop_nulls("first_at")
    if len(new_meter_files):
        dispatched = pl.Series(store.days("real_time"), dtype=pl.String).str.to_date()
        for first, last in new_meter_files.select("first_at", "last_at").rows():
            days.update(dispatched.filter(dispatched.is_between(first.date() - ANY_ZONE, last.date() + ANY_ZONE)))
    return [day for day in sorted(days) if _is_due(catalog, StoredDay(store, day))]


def _settle_day(catalog: InputCatalog, day: date) -> Iterator[Published]:
    stored = StoredDay(catalog.store, day)
    if not stored.through:
        raise InputError(f"{catalog.store.root}: no real-time run for {day}, so nothing to settle.")
    if published := settle_day(catalog.settlement_inputs(stored), catalog.store, day):
        yield published


def _is_due(catalog: InputCatalog, stored: StoredDay) -> bool:
    """A complete day is due on any change, and an incomplete one only on a change in its meter readings."""
    through = stored.through
    if not through or not was_run_live(stored):  # a day that was run from a folder is settled with it
        return False
    starts = stored.starts
    settlement = catalog.store.latest("settlement", stored.day)
    files: list[tuple[str, datetime | None]] = catalog.meter_files(starts[0], starts[-1])["hash", "known_at"].rows()
    readings = sorted((digest, minute_or_always(known_at)) for digest, known_at in files)
    if readings != (meter_issues(settlement.made_by) if settlement else []):
        return True
    return through == starts[-1] and (not settlement or settlement.made_by.runs != list(stored.current_runs()))
