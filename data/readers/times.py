"""Times as people write them. Nothing ambiguous is guessed: neither day against month, nor a repeated hour."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from ..arrays import Floats, Ints
from ..clock import MINUTES_PER_HOUR, READING_MINUTES, ROW_MINUTES, Market, as_utc, minute_of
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
    r"\s*(?P<offset>z|utc|gmt|[-+]\d\d(?::?\d\d)?)?"
)
YEAR_LAST = re.compile(r"(\d\d?)[-/. ](\d\d?)[-/. ]\d{4}")
DAY_NUMBER = re.compile(r"\d{5}([.,]\d+)?")
LONGEST_ROW_MINUTES = 25 * MINUTES_PER_HOUR
NOT_A_TIME = "is not a time. Write one such as 2020-07-06 14:00, or 2020-07-06T14:00-05:00."
SERIAL = "looks like a spreadsheet's day number. Format the column as dates, such as 2020-07-06 14:00."
AMBIGUOUS = "could be day first or month first. Write dates as 2020-07-06, or set date_order to dmy or mdy."
NO_HOUR_25 = "is not an hour from 1 to 24. On a 25-hour day give the repeated hour twice, or use `time` with offsets."


def parse_time(text: str | datetime, settings: Settings) -> datetime:
    """Read one time from the command line, as UTC."""
    try:
        time = text if isinstance(text, datetime) else _parse(text, settings.date_order)
        early, late = _utc_readings(time, settings.time_zone)
    except ValueError as error:
        raise InputError(f"'{text}' {error}") from None
    if early != late and not isinstance(text, datetime):
        raise InputError(f"'{text}' happens twice in {settings.time_zone}. Add its UTC offset.")
    return late if time.fold else early


def read_times(
    table: Table, column: str, settings: Settings, blank: float | None = None, keys: Sequence[object] | None = None
) -> Floats:
    """Read a column of times as minutes since 1970. With `blank`, that stands for empty cells and an absent column.

    A local time in the repeated autumn hour must appear twice, in order, among the rows that share a key.
    """
    settings = settings_to_read(table.file, settings)
    texts = table.text(column, optional=blank is not None)
    distinct = [text for text in dict.fromkeys(texts) if text]
    date_order = settings.date_order or _evident_order(distinct)
    first_reading = {"": blank}
    second_reading = {}  # of the times that happen twice
    for text in distinct:
        try:
            early, late = _utc_readings(_parse(text, date_order), settings.time_zone)
        except ValueError as error:
            table.fail(texts.index(text), column, str(error))
        first_reading[text] = minute_of(early)
        if late != early:
            second_reading[text] = minute_of(late)
    minutes = np.array([first_reading[text] for text in texts], dtype=float)
    repeated = {row: (keys[row] if keys else row, text) for row, text in enumerate(texts) if text in second_reading}
    for row in _second_of_each_pair(table, column, repeated, settings.time_zone):
        minutes[row] = second_reading[texts[row]]
    return minutes


def _second_of_each_pair(table: Table, column: str, repeated: dict[int, tuple[object, str]], zone: str) -> list[int]:
    """Pair up the rows in a repeated hour, given each one's key and time, and list the later row of each pair."""
    counts = Counter(repeated.values())
    seen = set()
    second_rows = []
    for row, key_and_time in repeated.items():
        if counts[key_and_time] != 2:
            table.fail(row, column, f"happens twice in {zone}. Add its UTC offset, or give both rows.")
        if key_and_time in seen:
            second_rows.append(row)
        seen.add(key_and_time)
    return second_rows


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


def read_starts(table: Table, settings: Settings, keys: Sequence[object]) -> Floats:
    """Read interval starts, from `time`, or from `date` and `hour_ending`."""
    if not table.has("hour_ending"):
        return read_times(table, "time", settings, keys=keys)
    table.require(table.numbers("hour_ending") != 25, "hour_ending", NO_HOUR_25)
    start_hours = table.whole_numbers("hour_ending", 1, 24) - 1
    days = [text.removesuffix(" 00:00:00") for text in table.text("date")]  # as spreadsheets write dates
    starts = [f"{day} {hour:02}:00" for day, hour in zip(days, start_hours, strict=True)]
    with_starts = replace(table, cells=table.cells.with_columns(date=pl.Series(starts)))
    return read_times(with_starts, "date", settings, keys=keys)


def time_column(table: Table) -> str:
    """The column to name in a message about a row's start."""
    return "date" if table.has("hour_ending") else "time"


def read_row_minutes(table: Table, market: Market) -> Ints:
    """Read how long each row lasts. Without `minutes`, a forecast or an hour ending lasts an hour."""
    usual_minutes = MINUTES_PER_HOUR if table.has("hour_ending") else ROW_MINUTES[market]
    minutes = table.numbers("minutes", blank=usual_minutes)
    is_whole_steps = (minutes % READING_MINUTES == 0) & (minutes > 0) & (minutes <= LONGEST_ROW_MINUTES)
    table.require(is_whole_steps, "minutes", f"must be a multiple of {READING_MINUTES}.")
    return minutes.astype(np.int64)


def split_into_steps(table: Table, starts: Floats, row_minutes: Ints, step_minutes: int) -> tuple[Ints, Ints]:
    """Split rows into steps of one length: each step's row, and its start."""
    on_the_grid = starts % READING_MINUTES == 0
    table.require(on_the_grid, time_column(table), "is not the start of a five-minute interval. Correct it.")
    steps = row_minutes // step_minutes
    rows = np.repeat(np.arange(len(table)), steps)
    first_step = np.cumsum(steps) - steps  # by row
    steps_into_row = np.arange(len(rows)) - first_step[rows]
    return rows, (starts[rows] + step_minutes * steps_into_row).astype(np.int64)


def _evident_order(texts: list[str]) -> str | None:
    """The order of day and month, where a number above 12 shows it."""
    for text in texts:
        if match := YEAR_LAST.match(text):
            if int(match[1]) > 12:
                return "dmy"
            if int(match[2]) > 12:
                return "mdy"
    return None


def _parse(text: str, date_order: str | None) -> datetime:
    """A time as written, with its offset if it has one. A ValueError's text completes a message about it."""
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
    return day_start + _time_of_day(stamp)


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
    return timedelta(hours=hour, minutes=minute, seconds=second)


def _utc_readings(time: datetime, zone: str) -> tuple[datetime, datetime]:
    """The earlier and the later moment that a time can mean. They differ only in the repeated autumn hour."""
    if time.tzinfo or zone == "UTC":
        utc = as_utc(time)
        return utc, utc
    early = as_utc(time.replace(tzinfo=ZoneInfo(zone), fold=0))
    late = as_utc(time.replace(tzinfo=ZoneInfo(zone), fold=1))
    if late < early:
        raise ValueError(f"does not exist in {zone}: the clocks skip it. Correct it, or time_zone.")
    return early, late
