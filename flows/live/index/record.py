"""Reads the index from the store's publications, and keeps a copy of the part that is still needed.

The copy spares a run the whole history. It is only a cache: without it, or behind the record, nothing is lost.
"""

import json
import os
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import polars as pl

from ....data.schema import SCHEMA, TIME
from ....data.store.store import Store

CACHE_FILE = "inputs.parquet"
INDEX = pl.Schema({**SCHEMA["inputs"].types, "withdrawn_at": TIME, "needed_until": TIME})
ISSUE = ["learned_at", "kind", "name", "hash"]  # the columns that tell one issue of a file from every other
ATTEMPTS = 5  # upkeep may pack a folder away as it is read


class Published(NamedTuple):
    """What some of the store's publications of inputs hold."""

    inputs: pl.DataFrame
    withdrawals: pl.DataFrame


class Cached(NamedTuple):
    """The part of the index that runs from `horizon` on can need."""

    rows: pl.DataFrame
    horizon: datetime
    names_ever: frozenset[str]
    position: str  # of the last publication that it takes in


def read_published(store: Store, after: str = "") -> Published:
    """The rows of every publication of inputs after this position."""
    for _ in range(ATTEMPTS - 1):
        with suppress(FileNotFoundError):
            return _read_folders(_folders(store, after))
    return _read_folders(_folders(store, after))


def read_cache(store: Store) -> Cached | None:
    """None unless there is a copy that belongs to this record."""
    try:
        content = store.cache_path(CACHE_FILE).read_bytes()
        about = json.loads(pl.read_parquet_metadata(content)["about"])
        rows = pl.read_parquet(content)
        horizon = datetime.fromisoformat(about["horizon"])
        cached = Cached(rows, horizon, frozenset(about["names_ever"]), about["position"])
    except (OSError, ValueError, KeyError, pl.exceptions.PolarsError):
        return None
    return cached if rows.schema == INDEX and cached.position <= last_position(store) else None


def write_cache(store: Store, rows: pl.DataFrame, horizon: datetime, names_ever: frozenset[str]) -> None:
    """The caller holds the lock on inputs, so these rows are those of the record as it stands."""
    about = {"horizon": horizon.isoformat(), "names_ever": sorted(names_ever), "position": last_position(store)}
    with store.caching(CACHE_FILE) as path:
        rows.write_parquet(path, metadata={"about": json.dumps(about)})


def last_position(store: Store) -> str:
    """Publications of inputs are in order of their day and number."""
    for day in reversed(store.days("inputs")):
        if names := os.listdir(store.stream("inputs", day)):
            return f"{day}/{max(names)}"
    return ""


def _folders(store: Store, after: str) -> list[Path]:
    folders = []
    for day in store.days("inputs"):
        if day >= after.partition("/")[0]:
            stream = store.stream("inputs", day)
            folders += [stream / name for name in sorted(os.listdir(stream)) if f"{day}/{name}" > after]
    return folders


def _read_folders(folders: list[Path]) -> Published:
    contents = [(folder, os.listdir(folder)) for folder in folders]

    def read(table: str) -> pl.DataFrame:
        types = SCHEMA[table].types
        paths = [folder / f"{table}.parquet" for folder, names in contents if f"{table}.parquet" in names]
        if not paths:
            return pl.DataFrame(schema=types)
        return pl.read_parquet(paths, glob=False, hive_partitioning=False, schema=types, missing_columns="insert")

    return Published(read("inputs"), read("withdrawals"))
