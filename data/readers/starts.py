"""When each row of series or readings starts, and how long it lasts: from times that begin or end it, or from hours."""

import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np

from ..arrays import Floats, Ints
from ..clock import MINUTES_PER_HOUR, READING_MINUTES, ROW_MINUTES, Market, midnight
from ..errors import InputError
from ..settings import Settings
from .table import Table, settings_to_read
from .times import Readings, Stamp, date_order_of, in_minutes, parse_stamp, read_times, utc_readings

LONGEST_ROW_MINUTES = 25 * MINUTES_PER_HOUR
HOUR = timedelta(hours=1)
HOUR_ENDING = re.compile(r"(?:he ?)?(?P<hour>\d\d?)(?:[.,]0+|:00(?::00)?)? ?(?P<mark>x|\*|dst)?")
LAST_HOUR = re.compile(r"\b24:00|T24:00")
FIRST_HOUR = re.compile(r"[ T]0?0:00(?!:\d*[1-9])")
Keys = Sequence[object]  # by row: those with one key are one series


def read_starts(table: Table, settings: Settings, keys: Keys) -> Floats:
    """Read interval starts, from `time`, or from `date` and `hour_ending`."""
    settings = settings_to_read(table.file, settings)
    if table.has("hour_ending"):
        return starts_from_hours(table, "date", "hour_ending", settings, keys)
    if has_end_stamps(table):
        row_minutes = read_row_minutes(table, "day_ahead" if table.file.kind == "forecasts" else "real_time")
        return starts_from_ends(table, "time", table.text("time"), row_minutes, settings, keys=keys)
    return read_times(table, "time", settings, keys=keys)


def has_end_stamps(table: Table) -> bool:
    """Whether its days run to 24:00, and never from 00:00."""
    if not table.has("time") or table.file.format_version == 1 or table.file.source:
        return False
    times = table.cells["time"]
    return times.str.contains(LAST_HOUR.pattern).any() and not any(map(FIRST_HOUR.search, times.unique()))


def starts_from_ends(
    table: Table,
    column: str,
    texts: Sequence[str],
    row_minutes: Ints,
    settings: Settings,
    *,
    keys: Keys,
    marks: Sequence[str] = (),
) -> Floats:
    """At a clock change, some label an interval by its start plus its length, and some by the clock as it ends."""
    date_order = date_order_of(texts, settings)
    zone = settings.time_zone
    cells = list(zip(texts, row_minutes.tolist(), marks or [""] * len(texts), strict=True))

    def by_label(cell: tuple[str, int, str]) -> Readings:
        end, mark = parse_stamp(cell[0], date_order)
        return _before(Stamp(end, cell[2] or mark), timedelta(minutes=cell[1]), zone)

    def by_clock(cell: tuple[str, int, str]) -> Readings:
        end, mark = parse_stamp(cell[0], date_order)
        early, late = utc_readings(Stamp(end, cell[2] or mark), zone)
        return early - timedelta(minutes=cell[1]), late - timedelta(minutes=cell[1])

    try:
        return in_minutes(table, column, cells, by_label, zone, keys=keys)
    except InputError:
        with suppress(InputError):
            return in_minutes(table, column, cells, by_clock, zone, keys=keys)
        raise


def starts_from_hours(
    table: Table,
    date_column: str,
    hour_column: str,
    settings: Settings,
    keys: Keys,
    *,
    marks: Sequence[str] = (),
    is_counted: bool = False,
) -> Floats:
    """Hours ending go by the clock. But a day that shows 25, or 23 without a gap, has them counted from midnight."""
    zone = settings.time_zone
    hours, own_marks = _read_hours(table, hour_column)
    dates = table.text(date_column)
    date_order = date_order_of(dates, settings)
    hours_of: dict[str, list[int]] = defaultdict(list)
    for date, hour in zip(dates, hours, strict=True):
        hours_of[date].append(hour)

    def readings(cell: tuple[str, int, str]) -> Readings:
        date, hour, mark = cell
        day = parse_stamp(date, date_order).time
        if day != datetime(day.year, day.month, day.day):
            raise ValueError("is not a date alone. Write one such as 2020-07-06.")
        begins = midnight(day.date(), zone)
        length_h = (midnight((day + 24 * HOUR).date(), zone) - begins) / HOUR
        if hour > max(length_h, 0 if is_counted else 24):
            raise ValueError(f"has no hour {hour} in {zone}. Correct it, or time_zone.")
        if length_h > 24 and (repeated := _hour_that_25_repeats(hours_of[date], day, zone)):
            hour, mark = (repeated, "x") if hour == 25 else (hour, mark)
        elif is_counted or (length_h != 24 and _shows_counting(hours_of[date], day, length_h, zone)):
            start = begins + (hour - 1) * HOUR
            return start, start
        return _before(Stamp(day + hour * HOUR, mark), HOUR, zone)

    cells = list(zip(dates, hours, marks or own_marks, strict=True))
    return in_minutes(table, date_column, cells, readings, zone, keys=keys)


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


def _read_hours(table: Table, column: str) -> tuple[list[int], list[str]]:
    """Each row's hour, and any mark that it is the repeated one, as in 02X."""
    texts = table.text(column)
    matches = {text: HOUR_ENDING.fullmatch(text.lower()) for text in set(texts)}
    read = {text: (int(match["hour"]), match["mark"] or "") if match else (0, "") for text, match in matches.items()}
    hours = [read[text][0] for text in texts]
    table.require(np.isin(hours, range(1, 26)), column, "is not an hour ending, from 1 to 24 or 01:00 to 24:00.")
    return hours, [read[text][1] for text in texts]


def _before(end: Stamp, length: timedelta, zone: str) -> Readings:
    """The start of the interval that is labelled by this end. The one before the spring change has two labels."""
    if _is_skipped(end.time - length, zone):
        early, late = utc_readings(end, zone)
        return early - length, late - length
    return utc_readings(Stamp(end.time - length, end.mark), zone)


def _is_skipped(time: datetime, zone: str) -> bool:
    with suppress(ValueError):
        utc_readings(Stamp(time), zone)
        return False
    return True


def _shows_counting(hours: list[int], day: datetime, length_h: float, zone: str) -> bool:
    """On a short day: it has both labels of the hour before the change."""
    if length_h > 24:
        return 25 in hours
    skipped = next((hour for hour in range(24) if _is_skipped(day + hour * HOUR, zone)), 0)
    return 24 not in hours and {max(skipped, 1), skipped + 1} <= set(hours)


def _hour_that_25_repeats(hours: list[int], day: datetime, zone: str) -> int | None:
    """Some operators call the repeated hour 25, and list it in its place."""
    in_order = list(dict.fromkeys(hours))
    position = in_order.index(25) if 25 in in_order else 0
    if not 0 < position < len(in_order) - 1:
        return None
    before = min(in_order[position - 1], in_order[position + 1])
    early, late = utc_readings(Stamp(day + (before - 1) * HOUR), zone)
    return before if late > early else None
