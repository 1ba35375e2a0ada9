"""Tells a file that says nothing new from one that goes back to earlier values."""

from contextlib import suppress
from datetime import datetime

import polars as pl

from ....data.errors import InputError
from ....data.input_file import REPLACED, InputFile
from ....data.readers.input_tables import read_file
from ....data.settings import Settings
from ....data.store.manifest import hash_bytes
from ..index.entries import SAME_ENTRY, entries_of
from ..index.input_index import DEFAULTS, ENDED_BY_LATER, InputIndex, Row, in_force
from .describing import as_text, index_row

READ_OTHERWISE_IN_FORMAT_1 = ("branches", "units")  # so sending one again changes what is in force


def is_unchanged_in_folder(index: InputIndex, file: InputFile, settings: Settings) -> bool:
    """Whether this is what last came from its folder under its name, whatever has become of that since."""
    place = {"folder": as_text(file.path.parent.resolve()), "name": as_text(file.path.name)}
    digest = hash_bytes(file.content)
    is_at_hand = file.kind in REPLACED or len(index.rows.filter(**place)) or _is_recent_series(index, file, settings)
    rows = index.rows if is_at_hand else index.whole.rows
    earlier = rows.filter(**place).sort("learned_at")
    if len(earlier):
        return earlier["hash"][-1] == digest
    return digest in rows.filter(pl.col("folder").is_null())["hash"]  # format 1 kept no folder


def is_repeat(index: InputIndex, file: InputFile, row: Row, settings: Settings, issued_at: datetime | None) -> bool:
    """Whether the store has this file, and it neither changes a value in force nor is issued anew."""
    known_at = row["known_at"] or datetime.max
    moment = row["holds_from"] or known_at
    if row["kind"] in REPLACED:
        others = in_force(index.rows, known_at, moment).filter(kind=row["kind"])
    else:
        has_come = (pl.col("known_at") <= known_at).fill_null(True)
        others = _overlapping(index, row).filter(has_come, (pl.col("holds_from") <= moment).fill_null(True))
    twins = others.filter((pl.col("read_as") == row["read_as"]).fill_null(True), hash=row["hash"])
    if row["kind"] in READ_OTHERWISE_IN_FORMAT_1:
        twins = twins.filter(pl.col("format_version") > 1)
    if issued_at:
        twins = twins.filter(pl.col("issued_at") >= issued_at)
    if twins.is_empty() or row["kind"] in REPLACED:
        return not twins.is_empty()

    held = pl.concat(entries_of(index.table(each), DEFAULTS) for each in others.to_dicts())
    new = entries_of(read_file(file, settings), settings)
    before = _values(held)
    return _values(pl.concat([held, new])).join(before, before.columns, "anti").is_empty()


def _is_recent_series(index: InputIndex, file: InputFile, settings: Settings) -> bool:
    """If so, the trimmed index would still have any earlier issue of it."""
    if file.kind not in ENDED_BY_LATER:
        with suppress(InputError):
            return (index_row(file, settings)["first_at"] or datetime.min) > index.horizon
    return False


def _overlapping(index: InputIndex, row: Row) -> pl.DataFrame:
    """The files of its kind that speak of any of its time. Of offers and outages, those that are still at hand."""
    rows = index.since(datetime.max if row["kind"] in ENDED_BY_LATER else row["first_at"] or datetime.max)
    begins_before_its_end = (pl.col("first_at") < pl.lit(row["last_at"], pl.Datetime)).fill_null(True)
    ends_after_its_start = (pl.col("last_at") > pl.lit(row["first_at"], pl.Datetime)).fill_null(True)
    return rows.filter(begins_before_its_end, ends_after_its_start, kind=row["kind"])


def _values(entries: pl.DataFrame) -> pl.DataFrame:
    """What the latest issue of each entry says."""
    latest = entries.sort("issued", maintain_order=True).unique(SAME_ENTRY, keep="last")
    return latest.select(*SAME_ENTRY, "value")
