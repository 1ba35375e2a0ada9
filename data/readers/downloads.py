"""Turns a file that a source describes into a long table of series, like one of our own."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta

import numpy as np
import polars as pl

from ..arrays import Bools, Floats, Ints
from ..clock import MINUTES_PER_HOUR
from ..errors import InputError, some
from ..input_file import InputFile
from ..settings import Settings
from ..sources import MW_PER_UNIT, Source, matched
from .archives import unpacked
from .starts import read_row_minutes, starts_from_ends, starts_from_hours
from .table import BLANKS, UNKNOWNS, Table, parse_table
from .times import Readings, Stamp, as_stamps, date_order_of, in_minutes, parse_stamp, read_times, utc_readings

RANGE = re.compile(r"\s+[-\u2013]\s+")
ZONES_NAMED = {"utc|gmt": "UTC", "cet": "Europe/Brussels", "eet": "Europe/Athens", "wet": "Europe/Lisbon"}
COLUMNS = ("time", "minutes", "issued_at", "series", "mw")


def read_download(file: InputFile, source: Source, settings: Settings) -> Table:
    """Its rows keep their numbers in the file, or in the member of an archive."""
    decimal = source.decimal or settings.decimal
    heading = source.time[0] if source.time else None
    parts = []
    for path, content in unpacked(file.path, file.content):
        table = replace(parse_table(path, content, settings.encoding, decimal, heading), file=file)
        parts.append(_Download(table, _with_own_columns(source, table), settings).values())
    rows = _summed(pl.concat(parts), source, file)
    if rows.is_empty():
        remedy = "Download it again if it has no rows, or else check the source's where, value, names and ignore."
        raise InputError(f"{file.path}: its source finds no {source.kind} in it. {remedy}")
    times = {"time": as_stamps(rows["start"].to_numpy()), "issued_at": as_stamps(rows["issued"].to_numpy())}
    cells = rows.with_columns(**times).select(pl.col(COLUMNS).cast(pl.String).fill_null(""))
    return Table(file.path, cells, rows["row"].to_numpy(), {name: name for name in COLUMNS}, "point", file)


def zone_named_in(header: str) -> str | None:
    """Such as UTC for datetime_beginning_utc."""
    words = re.findall("[a-z]+", header.lower())
    return next((zone for names, zone in ZONES_NAMED.items() if set(names.split("|")) & set(words)), None)


def _with_own_columns(source: Source, table: Table) -> Source:
    """What a source leaves unset is as in our own tables."""
    own: dict[str, object] = {}
    if not source.time:
        own |= {"time": ("date",), "hour": "hour_ending"} if table.has("hour_ending") else {"time": ("time",)}
    if not source.series and table.has("series"):
        own["series"] = ("series",)
    if not source.value:
        own["value"] = "mw" if source.series or "series" in own else "*"
    if not source.issued_at and table.has("issued_at"):
        own["issued_at"] = "issued_at"
    return source.model_copy(update=own)


class _Download:
    """One table under its source."""

    def __init__(self, table: Table, source: Source, settings: Settings) -> None:
        self.source = source
        self.table = table
        self.time_columns = [self._column(pattern) for pattern in source.time]
        self.label_columns = [self._column(pattern) for pattern in source.series]
        self.value_columns = self._value_columns()
        self.table = table.where(self._counts())
        notation = {"time_zone": self._zone(settings), "date_order": source.date_order or settings.date_order}
        self.settings = settings.model_copy(update=notation)

    def values(self) -> pl.DataFrame:
        """A row for each value that is not ignored."""
        table = self.table
        row_labels = self._joined(self.label_columns)
        issued = np.full(len(table), -np.inf)
        if self.source.issued_at:
            issued = read_times(table, self._column(self.source.issued_at), self.settings, blank=-np.inf)
        starts, minutes = self._starts_and_minutes(list(zip(row_labels, issued.tolist(), strict=True)))
        rows = pl.DataFrame({"row": table.rows, "start": starts, "minutes": minutes, "issued": issued})
        to_mw = MW_PER_UNIT[self.source.unit] * (MINUTES_PER_HOUR / minutes if self.source.unit.endswith("h") else 1)
        parts = [rows.clear().with_columns(label=pl.lit(""), series=pl.lit(""), mw=0.0)]
        for column, own_label in self.value_columns.items():
            labels = pl.Series([f"{label} {own_label}".strip() or column for label in row_labels], dtype=pl.String)
            names = {label: self._series_name(label) for label in labels.unique()}
            if any(names.values()):
                series = labels.replace_strict(names, return_dtype=pl.String)
                parts.append(rows.with_columns(label=labels, series=series, mw=table.numbers(column, np.nan) * to_mw))
        return pl.concat(parts).drop_nulls("series").drop_nans("mw")

    def _column(self, pattern: str) -> str:
        headers = self.table.headers.values()
        for header in headers:
            if matched(pattern, header) is not None:
                return header
        raise InputError(f"{self.table.path}: its source needs a column '{pattern}', but it has {some(headers, 12)}.")

    def _value_columns(self) -> dict[str, str]:
        """Each with its part of the label."""
        source = self.source
        pattern = source.value or "*"
        self._column(pattern)
        described = [*source.time, source.hour, source.repeated, source.issued_at, *source.series, *source.where]
        others = {self._column(each) for each in described if each}
        others |= {self.table.headers.get(key) for key in ("minutes", "note")}
        labels = {header: matched(pattern, header) for header in self.table.headers.values() if header not in others}
        return {header: label for header, label in labels.items() if label is not None}

    def _counts(self) -> Bools:
        """The rows that the filter keeps. One without any value is a remark or a gap, and one may repeat the header."""
        table = self.table
        counts = np.zeros(len(table), dtype=bool)
        for column in self.value_columns:
            counts |= ~np.isin(table.lower_case(column, optional=True), [*BLANKS, *UNKNOWNS, column.lower()])
        for pattern, kept in self.source.where.items():
            cells = table.text(self._column(pattern), optional=True)
            counts &= np.isin(cells, [cell for cell in set(cells) if _is_among(cell, kept)])
        return counts

    def _zone(self, settings: Settings) -> str:
        """A header may name it, or else the first stamp."""
        header = self.time_columns[0]
        named = zone_named_in(" ".join([header, *self.table.text(header, optional=True)[:1]]))
        if zone_named_in(header) == "UTC" and self.source.time_zone not in (None, "UTC"):
            raise InputError(f"{self.table.path}: '{header}' says UTC, but its source says {self.source.time_zone}.")
        return self.source.time_zone or named or settings.time_zone

    def _joined(self, columns: list[str]) -> list[str]:
        cells = [self.table.text(column) for column in columns]
        return [" ".join(parts) for parts in zip(*cells, strict=True)] if cells else [""] * len(self.table)

    def _series_name(self, label: str) -> str | None:
        """None if it is ignored."""
        for pattern, name in self.source.names.items():
            if matched(pattern, label) is not None:
                return name
        return None if _is_among(label, self.source.ignore) else self.source.prefix + label

    def _starts_and_minutes(self, keys: list[tuple[str, float]]) -> tuple[Floats, Ints]:
        table = self.table
        source = self.source
        column = self.time_columns[0]
        marks = [""] * len(table)
        if source.repeated:
            marks = [mark.lower() for mark in table.text(self._column(source.repeated), optional=True)]
        if source.hour:
            options = {"marks": marks if source.repeated else (), "is_counted": source.stamps == "counted"}
            starts = starts_from_hours(table, column, self._column(source.hour), self.settings, keys, **options)
            return starts, np.full(len(table), MINUTES_PER_HOUR)

        texts = self._joined(self.time_columns)
        minutes = read_row_minutes(table, "day_ahead" if source.kind == "forecasts" else "real_time")
        if source.minutes:
            minutes[:] = source.minutes
        if texts and RANGE.search(texts[0]):
            texts, minutes = self._from_ranges(texts)
        elif source.stamps == "end":
            return starts_from_ends(table, column, texts, minutes, self.settings, keys=keys, marks=marks), minutes
        starts = self._moments(texts, marks, keys)
        return (starts - starts % minutes if source.stamps == "instant" else starts), minutes

    def _from_ranges(self, texts: list[str]) -> tuple[list[str], Ints]:
        """Their starts and lengths. Over a clock change a range seems an hour longer or shorter than it is."""
        date_order = date_order_of(texts, self.settings)
        read = {}
        for text in dict.fromkeys(texts):
            start, *ends = RANGE.split(text)
            try:
                length = parse_stamp("".join(ends), date_order).time - parse_stamp(start, date_order).time
            except (ValueError, TypeError):
                self.table.fail(texts.index(text), self.time_columns[0], "is not a range of two times. Correct it.")
            minutes = length // timedelta(minutes=1)
            is_short = minutes <= 2 * MINUTES_PER_HOUR
            read[text] = start, (minutes % MINUTES_PER_HOUR or MINUTES_PER_HOUR) if is_short else minutes
        return [read[text][0] for text in texts], np.array([read[text][1] for text in texts])

    def _moments(self, texts: list[str], marks: list[str], keys: list[tuple[str, float]]) -> Floats:
        date_order = date_order_of(texts, self.settings)
        zone = self.settings.time_zone
        if self.source.stamps == "instant" and not self.source.repeated:
            marks = _marks_by_order(texts, keys, date_order, zone)

        def readings(cell: tuple[str, str]) -> Readings:
            time, mark = parse_stamp(cell[0], date_order)
            return utc_readings(Stamp(time, cell[1] or mark), zone)

        cells = list(zip(texts, marks, strict=True))
        return in_minutes(self.table, self.time_columns[0], cells, readings, zone, keys=keys)


def _marks_by_order(texts: list[str], keys: Sequence[object], date_order: str | None, zone: str) -> list[str]:
    """Readings come at odd times, so the repeated hour shows only in that a series' clock goes back."""
    marks = [""] * len(texts)
    latest: dict[object, Stamp] = {}
    for row, (text, key) in enumerate(zip(texts, keys, strict=True)):
        with suppress(ValueError):  # reading the time itself will say so
            stamp = parse_stamp(text, date_order)
            early, late = utc_readings(stamp, zone)
            if late > early:
                before = latest.get((key, early.date()))
                marks[row] = "y" if before and (before.mark == "y" or stamp.time <= before.time) else "n"
                latest[key, early.date()] = Stamp(stamp.time, marks[row])
    return marks


def _is_among(text: str, patterns: tuple[str, ...]) -> bool:
    return any(matched(pattern, text) is not None for pattern in patterns)


def _summed(rows: pl.DataFrame, source: Source, file: InputFile) -> pl.DataFrame:
    """A row for each series and interval. One that lacks any of its labels is a gap, and not a smaller sum."""
    when = ["start", "minutes", "issued"]
    by_label = rows.group_by("series", "label", *when, maintain_order=True).agg("row", pl.col("mw").mean())
    repeats = by_label.filter(pl.col("row").list.len() > 1)
    if len(repeats) and source.stamps != "instant":
        first, second, *_ = repeats["row"][0]
        raise InputError(
            f"{file.path}, row {second}: it repeats the interval of row {first} for {repeats['label'][0]}. "
            "Remove one, or tell them apart by the source's series or where."
        )
    by_label = by_label.with_columns(pl.col("row").list.first(), labels=pl.col("label").n_unique().over("series"))
    is_whole = pl.len() == pl.col("labels").first()
    sums = by_label.group_by("series", *when, maintain_order=True).agg(
        pl.col("row").first(), pl.col("mw").sum(), is_whole=is_whole
    )
    return sums.filter("is_whole")
