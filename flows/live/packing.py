"""Packs a day's many small publications into one, and clears out what interrupted runs left."""

import shutil
import time
from datetime import date
from itertools import takewhile
from pathlib import Path

import polars as pl

from ...data.errors import CheckError
from ...data.store.disk import STAGING
from ...data.store.store import Store
from ...data.store.views import LIVE
from ..records.auditing import file_faults

ABANDONED_S = 3600


def pack(store: Store, market: str, day: date | str) -> int:
    """Replace a day's live publications with one pack, and return how many they were.

    The pack keeps their manifests, so the journal still vouches for each.
    """
    with store.lock(market):
        since_last_pack = takewhile(lambda entry: not entry.packed, store.entries(market, day))
        loose = [entry for entry in since_last_pack if entry.manifest.live]
        loose.reverse()  # oldest first
        if faults := [fault for entry in loose for fault in file_faults(entry.folder, entry.manifest)]:
            raise CheckError("\n  ".join([f"{day} was not packed:", *faults]))
        if loose:
            names = {name.removesuffix(".parquet") for entry in loose for name in entry.manifest.outputs}
            tables = {name: pl.concat([entry.read([name])[name] for entry in loose]) for name in names}
            store.publish(market, day, store.latest(market, day), tables, packed=[entry.manifest for entry in loose])
        for folder in _live_folders(store, market, day):
            store.discard(folder)
    return len(loose)


def unpacked_days(store: Store, market: str) -> list[date]:
    """The days that still have live publications outside a pack."""
    return [date.fromisoformat(day) for day in store.days(market) if _live_folders(store, market, day)]


def sweep(store: Store) -> None:
    """Delete the staging folders that interrupted runs left behind."""
    for path in (store.root / STAGING).glob("tmp*"):
        if time.time() - path.stat().st_mtime > ABANDONED_S:
            shutil.rmtree(path, ignore_errors=True)


def _live_folders(store: Store, market: str, day: date | str) -> list[Path]:
    return [folder for folder in store.folders(market, day) if folder.name.endswith(LIVE)]
