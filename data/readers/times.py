"""Times as people write them. Nothing ambiguous is guessed: neither day against month, nor a repeated hour."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from ..arrays import Floats
from ..clock import as_utc, minute_of
from ..errors import InputError
from ..settings import Settings
from .table import Table

MONTHS = ["january", "february", "march", "april", "may", "june"]
MONTHS += ["july", "august", "september", "october", "november", "december"]
STAMP = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+)?"
    r"(?:(?P<y>\d{4})(?P<m>\d\d)(?P<d>\d\d)|(?P<a>\d{1,4}|[a-z]+)[-/., ]+(?P<b>\d\d?|[a-z]+)[-/., ]+(?P<c>\d{1,4}))"
    r"(?:[t, ]+(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?\s*(?P<half>[ap]m)?)?"
    r"\s*(?P<offset>z|utc|gmt|[-+]\d\d(?::?\d\d)?)?"
)
NOT_A_TIME = "is not a time. Write one such as 2020-07-06 14:00, or 2020-07-06T14:00-05:00."
SERIAL = "looks like a spreadsheet's day number. Format the column as dates, such as 2020-07-06 14:00."
AMBIGUOUS = "could be day first or month first. Write dates as 2020-07-06, or set date_order to dmy or mdy."


def parse_time(text: str | datetime, settings: Settings) -> datetime:
    """One time from the command line, as UTC."""
    try:
        time = text if isinstance(text, datetime) else _parse(text, settings.date_order)
        early, late = _readings(time, settings.time_zone)
    except ValueError as error:
        raise InputError(f"'{text}' {error}") from None
    if early != late and not isinstance(text, datetime):
        raise InputError(f"'{text}' happens twice in {settings.time_zone}. Add its UTC offset.")
    return late if time.fold else early


def read_times(
    table: Table, column: str, settings: Settings, blank: float | None = None, keys: Sequence[object] | None = None
) -> Floats:
    """Minutes since 1970. A local time in the repeated autumn hour must appear twice for its key, in order."""
    texts = table.text(column, optional=blank is not None)
    distinct = [text for text in dict.fromkeys(texts) if text]
    order = settings.date_order or _evident_order(distinct)
    minutes = {"": blank}
    repeated = {}
    for text in distinct:
        try:
            early, late = _readings(_parse(text, order), settings.time_zone)
        except ValueError as error:
            table.fail(texts.index(text), column, str(error))
        minutes[text] = minute_of(early)
        if late != early:
            repeated[text] = minute_of(late)
    values = np.array([minutes[text] for text in texts], dtype=float)
    rows = [(row, (keys[row] if keys else row, text)) for row, text in enumerate(texts) if text in repeated]
    counts = Counter(key for _, key in rows)
    seen = set()
    for row, key in rows:
        if counts[key] != 2:
            table.fail(row, column, f"happens twice in {settings.time_zone}. Add its UTC offset, or give both rows.")
        if key in seen:
            values[row] = repeated[texts[row]]
        seen.add(key)
    return values


def read_issues(table: Table, settings: Settings) -> tuple[Floats, Floats]:
    """For each row: when it was issued, and when it became known to us."""
    issued = read_times(table, "issued_at", settings, blank=table.issued)
    return issued, np.maximum(issued, table.known)


def read_starts(table: Table, settings: Settings, keys: Sequence[object]) -> Floats:
    """Interval starts, from `time`, or from `date` and `hour_ending`."""
    if not table.has("hour_ending"):
        return read_times(table, "time", settings, keys=keys)
    twice = "is not an hour from 1 to 24. On a 25-hour day give the repeated hour twice, or use `time` with offsets."
    table.require(table.numbers("hour_ending") != 25, "hour_ending", twice)
    hours = table.whole_numbers("hour_ending", 1, 24) - 1
    texts = [
        f"{day.removesuffix(' 00:00:00')} {hour:02}:00" for day, hour in zip(table.text("date"), hours, strict=True)
    ]
    return read_times(
        replace(table, cells=table.cells.with_columns(date=pl.Series(texts))), "date", settings, keys=keys
    )


def _evident_order(texts: list[str]) -> str | None:
    """The order of day and month, where a number above 12 shows it."""
    pairs = [(int(m[1]), int(m[2])) for text in texts if (m := re.match(r"(\d\d?)[-/. ](\d\d?)[-/. ]\d{4}", text))]
    return next(("dmy" if first > 12 else "mdy" for first, second in pairs if max(first, second) > 12), None)


def _parse(text: str, order: str | None) -> datetime:
    if not (found := STAMP.fullmatch(" ".join(text.lower().split()))):
        raise ValueError(SERIAL if re.fullmatch(r"\d{5}([.,]\d+)?", text) else NOT_A_TIME)
    year, month, day = (found["y"], found["m"], found["d"]) if found["y"] else _date_parts(found, order)
    hour, minute, second = (float(found[part] or 0) for part in ("hour", "minute", "second"))
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"] == "pm") if 1 <= hour <= 12 else 99
    names = [n for n, name in enumerate(MONTHS, 1) if len(month) > 2 and name.startswith(month)]
    offset = found["offset"] or ""
    try:
        zone = datetime.fromisoformat("2000-01-01T00:00" + ("Z" if offset.isalpha() else offset)).tzinfo
        start = datetime(int(year), names[0] if names else int(month), int(day), tzinfo=zone)
    except ValueError:
        raise ValueError(NOT_A_TIME) from None
    if max(minute, second) >= 60 or hour * 3600 + minute * 60 + second > 86400 or not 1900 <= start.year <= 2200:
        raise ValueError(NOT_A_TIME)
    return start + timedelta(hours=hour, minutes=minute, seconds=second)


def _date_parts(found: re.Match[str], order: str | None) -> tuple[str, str, str]:
    first = found["a"]
    second = found["b"]
    third = found["c"]
    if first.isdigit() and len(first) == 4:
        return first, second, third
    if len(third) != 4:
        raise ValueError("has no four-digit year. Write dates as 2020-07-06.")
    if first.isalpha() or second.isalpha():
        order = "mdy" if first.isalpha() else "dmy"
    elif (
        order is None and int(first) != int(second) and (order := _evident_order([f"{first}/{second}/{third}"])) is None
    ):
        raise ValueError(AMBIGUOUS)
    return (third, first, second) if order == "mdy" else (third, second, first)


def _readings(time: datetime, zone: str) -> tuple[datetime, datetime]:
    """The earlier and the later moment that a time can mean."""
    if time.tzinfo or zone == "UTC":
        return as_utc(time), as_utc(time)
    early, late = (as_utc(time.replace(tzinfo=ZoneInfo(zone), fold=fold)) for fold in (0, 1))
    if late < early:
        raise ValueError(f"does not exist in {zone}: the clocks skip it. Correct it, or time_zone.")
    return early, late
