"""Finds the days of a live market that are due for settlement, and settles them."""

from collections.abc import Iterator
from datetime import date, datetime, timedelta

import polars as pl

from ...data.errors import InputError
from ...data.store.manifest import Manifest
from ...data.store.store import Store
from ..market.settling import meter_hashes, settle_day
from ..market.steps import Published
from ..market.stored import StoredDay
from .catalog import InputCatalog


def settle(catalog: InputCatalog, day: date | None = None) -> Iterator[Published]:
    """Settle one day, or else every live day that is due."""
    store = catalog.store
    with store.lock("settlement"):
        days = [day] if day else days_to_settle(catalog)
        for operating_day in days:
            stored = StoredDay(store, operating_day)
            if not stored.through:
                raise InputError(f"{store.root}: no real-time run for {operating_day}, so nothing to settle.")
            if not was_run_live(stored) and not day:
                continue  # run from a folder, and settled with it
            inputs = catalog.for_settlement(catalog.settings(), stored.starts[0], stored.starts[-1])
            if published := settle_day(inputs, store, operating_day):
                yield published


def was_run_live(stored: StoredDay) -> bool:
    """Whether a day's real-time market ran on ingested inputs, and not on a system's folder."""
    return next(stored.real_time()).manifest.live


def days_to_settle(catalog: InputCatalog) -> list[date]:
    """The days whose runs or meter readings have changed since their last settlement."""
    meter_files = catalog.index.filter(kind="meter")
    days = map(date.fromisoformat, catalog.store.days("real_time"))
    return [day for day in days if _is_due(catalog.store, day, meter_files)]


def _is_due(store: Store, day: date, meter_files: pl.DataFrame) -> bool:
    """A complete day is due on any change, and an incomplete one only on new meter readings."""
    settlement = store.latest("settlement", day)
    noon = datetime(day.year, day.month, day.day, 12)
    margin = timedelta(days=2)  # enough for any time zone
    nearby = meter_files.filter(pl.col("first_at") < noon + margin, pl.col("last_at") > noon - margin)
    if settlement and nearby.is_empty() and _follows_every_run(store, day, settlement):
        return False  # long settled, so its manifests need not be read

    stored = StoredDay(store, day)
    starts = stored.starts
    readings = set(nearby.filter(pl.col("first_at") <= starts[-1], pl.col("last_at") >= starts[0])["hash"])
    if not stored.through:
        return False
    is_complete = stored.through == starts[-1]
    if not settlement:
        return is_complete or bool(readings)
    settled_readings = meter_hashes(settlement.made_by)
    if is_complete:
        return settlement.made_by.runs != list(stored.current_runs()) or settled_readings != readings
    return bool(readings - settled_readings)


def _follows_every_run(store: Store, day: date, settlement: Manifest) -> bool:
    """Whether, by the times of their folders, a settlement came over a minute after the day's last real-time run."""
    run_folders = store.folders("real_time", day)
    if not run_folders:
        return False
    return run_folders[-1].stat().st_mtime < store.folder_of(settlement).stat().st_mtime - 60
