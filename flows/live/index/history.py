"""Joins a past day's many small files of series into one, since forecast risk reads months of them at every run."""

import io
import os
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from math import inf
from pathlib import Path

import numpy as np
import polars as pl

from ....data.input_file import KNOWN_AT, InputFile
from ....data.readers.market.timelines import series_columns
from ....data.readers.table import Table
from ....data.readers.times import as_stamps, read_issues
from ....data.store.manifest import hash_json
from ....data.store.store import Store
from .entries import series_times
from .input_index import DEFAULTS, InputIndex

CACHE_FOLDER = "history"
FEWEST_JOINED = 4
ALIKE = ["kind", "covers", "format_version", "read_as"]


def joined_by_day(index: InputIndex, rows: pl.DataFrame, before: datetime) -> tuple[list[InputFile], pl.DataFrame]:
    """The joined files of the days that ended before a time, and the rows of the files that are not in them.

    Each row of a joined file keeps the times at which it was issued and became known.
    """
    rows = rows.with_columns(day=pl.col("first_at").dt.date())
    is_past = pl.col("covers").is_not_null() & (pl.col("day") < before.date())
    is_joined = is_past & (pl.len().over(*ALIKE, "day") >= FEWEST_JOINED)
    groups = rows.filter(is_joined).partition_by(*ALIKE, "day")
    return [_joined(index, group) for group in groups], rows.remove(is_joined).drop("day")


def forget_before(store: Store, horizon: datetime) -> None:
    """Delete the joined files of the days that no run looks back to."""
    folder = store.cache_path(CACHE_FOLDER)
    for name in os.listdir(folder) if folder.is_dir() else ():
        if name < horizon.date().isoformat():
            (folder / name).unlink(missing_ok=True)


def _joined(index: InputIndex, rows: pl.DataFrame) -> InputFile:
    assert index.store is not None
    first = rows.row(0, named=True)
    members = hash_json([rows["hash"].to_list(), rows["learned_at"].to_physical().to_list()])
    name = f"{CACHE_FOLDER}/{first['day']}-{members[:32]}.parquet"
    content = _cached(index.store.cache_path(name))
    if content is None:
        buffer = io.BytesIO()
        tables = [_with_own_times(index.table(row)) for row in rows.to_dicts()]
        pl.concat(tables, how="diagonal").write_parquet(buffer)
        content = buffer.getvalue()
        with index.store.caching(name) as path:
            path.write_bytes(content)
    path = Path(f"{first['kind']}-{first['day']}.{members[:8]}.parquet")
    return replace(index.file(first), path=path, content=content, issued=-inf, known=-inf, source=None)


def _cached(path: Path) -> bytes | None:
    with suppress(OSError, pl.exceptions.PolarsError):
        content = path.read_bytes()
        pl.read_parquet_schema(content)
        return content
    return None


def _with_own_times(table: Table) -> pl.DataFrame:
    """A table of series with nothing left to its file or to the settings."""
    starts, minutes = series_times(table, DEFAULTS)
    issued, known = read_issues(table, DEFAULTS)
    times = {"time": as_stamps(starts), "minutes": minutes, "issued_at": as_stamps(issued), KNOWN_AT: as_stamps(known)}
    names = {"series": table.text("series")} if table.has("series") else {}
    values = {column: table.numbers(column, blank=np.nan) for column in (["mw"] if names else series_columns(table))}
    return pl.DataFrame(times | names | values, nan_to_null=True)
