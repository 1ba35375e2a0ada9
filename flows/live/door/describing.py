"""An offered file's row in the index."""

import json
import os
from datetime import date, datetime, time
from math import inf, isfinite
from pathlib import Path

from ....data.clock import minute_of, time_of
from ....data.errors import InputError
from ....data.input_file import HOLDS_FROM, SENT_AHEAD, InputFile
from ....data.readers.input_tables import read_file
from ....data.readers.table import Table
from ....data.readers.times import parse_time, read_issues, read_spans, read_times
from ....data.settings import READING_KEYS, Settings, read_toml
from ....data.sources import as_marks
from ....data.store.manifest import hash_bytes, hash_json
from ..index.entries import series_times
from ..index.input_index import Row


def index_row(file: InputFile, settings: Settings) -> Row:
    """What it speaks of, and when. A time from which it holds is kept only if that is later than its arrival."""
    issued_minute = file.issued
    first_minute = -inf
    last_minute = inf
    covers = None
    table = None if file.kind == "settings" else read_file(file, settings)
    if table is not None and len(table):
        if file.kind in ("forecasts", "actuals", "meter"):
            starts, row_minutes = series_times(table, settings)
            first_minute = starts.min()
            last_minute = (starts + row_minutes).max()
            series = set(table.text("series")) if table.has("series") else set(table.headers)
            covers = None if file.kind == "meter" else hash_json(sorted(series))[:16]
        elif file.kind in ("offers", "outages"):
            spans = read_spans(table, settings)
            first_minute = min(span.start for span in spans)
            last_minute = max(span.end for span in spans)
        else:
            issued_minute = read_issues(table, settings)[0].max()
    holds_from = _holds_from(file, table, settings)
    return {
        "kind": file.kind,
        "name": as_text(file.path.name),
        "hash": hash_bytes(file.content),
        "covers": covers,
        "issued_at": _time_or_none(issued_minute),
        "first_at": _time_or_none(first_minute),
        "last_at": _time_or_none(last_minute),
        "format_version": file.format_version,
        "holds_from": _time_or_none(holds_from) if holds_from > file.known else None,
        "folder": as_text(file.path.parent.resolve()),
        "read_as": json.dumps({key: getattr(settings, key) for key in READING_KEYS} | as_marks(file.source)),
    }


def as_text(name: str | Path) -> str:
    """A file's name, with any bytes that are not UTF-8 spelled out."""
    return os.fsencode(name).decode(errors="backslashreplace")


def _holds_from(file: InputFile, table: Table | None, settings: Settings) -> float:
    """The time that the file states, or else the one that it was sent with."""
    if file.kind not in SENT_AHEAD:
        return -inf
    stated = _stated_in_settings(file, settings) if table is None else _stated_in_table(table, settings)
    if stated > -inf and file.holds_from not in (-inf, stated):
        raise InputError(f"{file.path}: its {HOLDS_FROM} differs from --from. Give one of them.")
    return max(stated, file.holds_from)


def _stated_in_table(table: Table, settings: Settings) -> float:
    minutes = read_times(table, HOLDS_FROM, settings, blank=-inf)
    latest = minutes.max(initial=-inf)
    agrees = (minutes == latest) | (minutes == -inf)
    table.require(agrees, HOLDS_FROM, "differs from another row's. A file holds from one time: send one for each.")
    return float(latest)


def _stated_in_settings(file: InputFile, settings: Settings) -> float:
    stated = read_toml(file.path, file.content).get(HOLDS_FROM)
    if stated is None:
        return -inf
    if isinstance(stated, date) and not isinstance(stated, datetime):
        stated = datetime.combine(stated, time())
    try:
        return minute_of(parse_time(stated if isinstance(stated, datetime) else str(stated), settings))
    except InputError as error:
        raise InputError(f"{file.path}: {HOLDS_FROM}: {error}") from None


def _time_or_none(minute: float) -> datetime | None:
    return time_of(minute) if isfinite(minute) else None
