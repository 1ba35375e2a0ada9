"""Times as people write them. Nothing ambiguous is guessed: neither day against month, nor a repeated hour."""

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from datetime import datetime, timedelta, tzinfo
from typing import NamedTuple, TypeVar
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from ..arrays import Floats
from ..clock import as_utc, minute_of
from ..errors import InputError
from ..events import Span
from ..input_file import KNOWN_AT
from ..settings import Settings
from .table import Table, settings_to_read

MONTHS = ["january", "february", "march", "april", "may", "june"]
MONTHS += ["july", "august", "september", "october", "november", "december"]
STAMP = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+)?"  # a weekday, which is ignored
    r"(?:(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)"  # 20200706, or a date in three parts
    r"|(?P<part1>\d{1,4}|[a-z]+)[-/., ]+(?P<part2>\d\d?|[a-z]+)[-/., ]+(?P<part3>\d{1,4}))"
    r"(?:[t, ]+(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?\s*(?P<half>[ap]m)?)?"
    r"\s*(?:\(?(?P<offset>z|utc|gmt|[-+]\d\d(?::?\d\d)?)\)?|\(?(?P<mark>[a-z]{1,3}t(?:/[a-z]+)?|\*)\)?)?"
)
YEAR_LAST = re.compile(r"(\d\d?)[-/. ](\d\d?)[-/. ]\d{4}")
DAY_NUMBER = re.compile(r"\d{5}([.,]\d+)?")
NOT_A_TIME = "is not a time. Write one such as 2020-07-06 14:00, or 2020-07-06T14:00-05:00."
SERIAL = "looks like a spreadsheet's day number. Format the column as dates, such as 2020-07-06 14:00."
AMBIGUOUS = "could be day first or month first. Write dates as 2020-07-06, or set date_order to dmy or mdy."
MICROSECONDS_PER_MINUTE = 60_000_000
SPREADSHEET_ROUNDING_S = 0.005
SECOND_HOUR_MARKS = ("dst", "*", "x", "y", "yes", "true", "1")  # as operators flag the repeated hour
FIRST_HOUR_MARKS = ("n", "no", "false", "0")

Cell = TypeVar("Cell", bound=Hashable)
Readings = tuple[datetime, datetime]  # in UTC


class Stamp(NamedTuple):
    """A time as written."""

    time: datetime  # with its offset, if it has one
    mark: str = ""  # such as EDT, or a flag on the repeated hour


def parse_time(text: str | datetime, settings: Settings) -> datetime:
    """Read one time from the command line, as UTC."""
    try:
        stamp = Stamp(text) if isinstance(text, datetime) else parse_stamp(text, settings.date_order)
        early, late = utc_readings(stamp, settings.time_zone)
    except ValueError as error:
        raise InputError(f"'{text}' {error}") from None
    if early != late and not isinstance(text, datetime):
        raise InputError(f"'{text}' happens twice in {settings.time_zone}. Add its UTC offset.")
    return late if stamp.time.fold else early


def read_times(
    table: Table, column: str, settings: Settings, blank: float | None = None, keys: Sequence[object] | None = None
) -> Floats:
    """Read a column of times as minutes since 1970. With `blank`, that stands for empty cells and an absent column.

    A local time in the repeated autumn hour must appear twice, in order, among the rows that share a key.
    """
    settings = settings_to_read(table.file, settings)
    texts = table.text(column, optional=blank is not None)
    date_order = date_order_of(texts, settings)

    def readings(text: str) -> Readings:
        return utc_readings(parse_stamp(text, date_order), settings.time_zone)

    return in_minutes(table, column, texts, readings, settings.time_zone, keys=keys, blank=blank)


def in_minutes(
    table: Table,
    column: str,
    cells: Sequence[Cell],
    readings: Callable[[Cell], Readings],
    zone: str,
    *,
    keys: Sequence[object] | None,
    blank: float | None = None,
) -> Floats:
    """Each row's time. `readings` gives the two moments that a cell can mean, or raises ValueError."""
    both = {}
    for cell in dict.fromkeys(cells):
        try:
            both[cell] = [minute_of(time) for time in readings(cell)] if cell else [blank, blank]
        except ValueError as error:
            table.fail(cells.index(cell), column, str(error))
    minutes, later = np.array([both[cell] for cell in cells], dtype=float).reshape(-1, 2).T.copy()
    if (later > minutes).any():
        rows = _in_the_later_hour(table, column, minutes, later, keys or range(len(table)), zone=zone)
        minutes[rows] = later[rows]
    return minutes


def _in_the_later_hour(
    table: Table, column: str, early: Floats, late: Floats, keys: Sequence[object], *, zone: str
) -> list[int]:
    """Of two rows with one key and one time in the repeated hour: the second, or the first if the newest come first."""
    is_unclear = late > early
    rows_of = defaultdict(list)
    for row in np.flatnonzero(is_unclear).tolist():
        rows_of[keys[row], late[row]].append(row)
    is_marked_later = ~is_unclear & np.isin(late, late[is_unclear])
    marked = {(keys[row], late[row]) for row in np.flatnonzero(is_marked_later).tolist()}
    for key_and_time, rows in rows_of.items():
        if len(rows) + (key_and_time in marked) != 2:
            table.fail(rows[0], column, f"happens twice in {zone}. Add its UTC offset, or give both rows.")
    steps = np.diff(early[np.isfinite(early)])
    is_newest_first = (steps < 0).sum() > 2 * (steps > 0).sum() and table.file.format_version > 1
    return [rows[0 if is_newest_first else 1] for rows in rows_of.values() if len(rows) == 2]


def read_issues(table: Table, settings: Settings) -> tuple[Floats, Floats]:
    """For each row: when it was issued, and when it became known to us."""
    issued = read_times(table, "issued_at", settings, blank=table.file.issued)
    arrived = read_times(table, KNOWN_AT, settings, blank=table.file.known) if table.has(KNOWN_AT) else table.file.known
    return issued, np.maximum(issued, arrived)


def read_spans(table: Table, settings: Settings) -> list[Span]:
    """Read when each row applies, from the columns `start` and `end`. An empty cell leaves that end open."""
    starts = read_times(table, "start", settings, blank=-np.inf)
    ends = read_times(table, "end", settings, blank=np.inf)
    table.require(starts < ends, "end", "is not after the start. Correct one of them.")
    return [Span(start, end) for start, end in zip(starts.tolist(), ends.tolist(), strict=True)]


def as_stamps(minutes: Floats) -> pl.Series:
    """Times as text that reads back the same under any settings. One that is not finite is null."""
    microseconds = np.where(np.isfinite(minutes), np.floor(minutes * MICROSECONDS_PER_MINUTE), np.nan)
    times = pl.Series(microseconds, nan_to_null=True).cast(pl.Int64).cast(pl.Datetime("us"))
    return times.dt.to_string("%Y-%m-%dT%H:%M:%S%.fZ")


def date_order_of(texts: Sequence[str], settings: Settings) -> str | None:
    """As the settings say, or else as these dates show."""
    return settings.date_order or _evident_order(dict.fromkeys(texts))


def _evident_order(texts: Iterable[str]) -> str | None:
    """The order of day and month, where a number above 12 shows it."""
    for text in texts:
        if match := YEAR_LAST.match(text):
            if int(match[1]) > 12:
                return "dmy"
            if int(match[2]) > 12:
                return "mdy"
    return None


def parse_stamp(text: str, date_order: str | None) -> Stamp:
    """A ValueError's text completes a message about it."""
    stamp = STAMP.fullmatch(" ".join(text.lower().split()))
    if not stamp:
        raise ValueError(SERIAL if DAY_NUMBER.fullmatch(text) else NOT_A_TIME)
    year, month, day = _year_month_day(stamp, date_order)
    try:
        day_start = datetime(int(year), _month_number(month), int(day), tzinfo=_zone_of(stamp["offset"]))
    except ValueError:
        raise ValueError(NOT_A_TIME) from None
    if not 1900 <= day_start.year <= 2200:
        raise ValueError(NOT_A_TIME)
    mark = stamp["mark"] or ""
    return Stamp(day_start + _time_of_day(stamp), "" if "/" in mark else mark)  # CET/CEST says nothing


def _year_month_day(stamp: re.Match[str], date_order: str | None) -> tuple[str, str, str]:
    if stamp["year"]:
        return stamp["year"], stamp["month"], stamp["day"]
    first, second, third = stamp.group("part1", "part2", "part3")
    if first.isdigit() and len(first) == 4:
        return first, second, third
    if len(third) != 4:
        raise ValueError("has no four-digit year. Write dates as 2020-07-06.")
    if first.isalpha():
        date_order = "mdy"
    elif second.isalpha():
        date_order = "dmy"
    elif date_order is None and int(first) != int(second):
        date_order = _evident_order([f"{first}/{second}/{third}"])
        if date_order is None:
            raise ValueError(AMBIGUOUS)
    return (third, first, second) if date_order == "mdy" else (third, second, first)


def _month_number(month: str) -> int:
    """From its number, or from three or more letters of its name."""
    if len(month) > 2:
        for number, name in enumerate(MONTHS, 1):
            if name.startswith(month):
                return number
    return int(month)


def _zone_of(offset: str | None) -> tzinfo | None:
    if not offset:
        return None
    iso_offset = "Z" if offset.isalpha() else offset
    return datetime.fromisoformat(f"2000-01-01T00:00{iso_offset}").tzinfo


def _time_of_day(stamp: re.Match[str]) -> timedelta:
    """The time since midnight, up to and including 24:00."""
    hour = float(stamp["hour"] or 0)
    minute = float(stamp["minute"] or 0)
    second = float(stamp["second"] or 0)
    if stamp["half"]:
        if not 1 <= hour <= 12:
            raise ValueError(NOT_A_TIME)
        hour %= 12
        if stamp["half"] == "pm":
            hour += 12
    if minute >= 60 or second >= 60 or hour * 3600 + minute * 60 + second > 24 * 3600:
        raise ValueError(NOT_A_TIME)
    if not stamp["offset"] and min(second, 60 - second) < SPREADSHEET_ROUNDING_S:  # times that were filled down
        second = round(second)
    return timedelta(hours=hour, minutes=minute, seconds=second)


def utc_readings(stamp: Stamp, zone: str) -> Readings:
    """The earlier and the later moment that a time can mean. They differ only in the repeated autumn hour."""
    time, mark = stamp
    if time.tzinfo or (zone == "UTC" and not mark):
        utc = as_utc(time)
        return utc, utc
    local = [time.replace(tzinfo=ZoneInfo(zone), fold=fold) for fold in (0, 1)]
    early, late = map(as_utc, local)
    if late < early:
        raise ValueError(f"does not exist in {zone}: the clocks skip it. Correct it, or time_zone.")
    if not mark:
        return early, late
    if mark in FIRST_HOUR_MARKS or mark == str(local[0].tzname()).lower():
        return early, early
    if late > early and mark in (*SECOND_HOUR_MARKS, str(local[1].tzname()).lower()):
        return late, late
    raise ValueError(f"is marked {mark.upper()}, which does not fit that time in {zone}. Correct it, or time_zone.")
