"""What a table of offers, outages, series or meter readings states, whichever elements the market has."""

from math import inf

import numpy as np
import polars as pl

from ....data.clock import READING_MINUTES
from ....data.readers.market.timelines import series_columns
from ....data.readers.starts import read_row_minutes, read_starts, split_into_steps
from ....data.readers.table import Table
from ....data.readers.times import read_issues, read_spans
from ....data.settings import Settings

ENTRIES = pl.Schema(
    {
        "subject": pl.String,
        "start": pl.Float64,
        "value": pl.String,
        "end": pl.Float64,
        "issued": pl.Float64,
        "holds_from": pl.Float64,
    }
)
SAME_ENTRY = ["subject", "start"]  # of entries that agree in these, the latest issue holds


def entries_of(table: Table, settings: Settings) -> pl.DataFrame:
    """One row for each offer, outage, or five minutes of a series. Times are in minutes since 1970."""
    if not len(table):
        return pl.DataFrame(schema=ENTRIES)
    match table.file.kind:
        case "offers":
            entries = _offers(table, settings)
        case "outages":
            entries = _outages(table, settings)
        case _:
            entries = _series(table, settings)
    return entries.select(ENTRIES.names()).cast(ENTRIES)


def series_times(table: Table, settings: Settings) -> tuple[np.ndarray, np.ndarray]:
    """The start of each row of a table of series or meter readings, and how many minutes it lasts."""
    key_columns = [table.text(name, optional=True) for name in ("series", "unit", "bus", "issued_at")]
    starts = read_starts(table, settings, list(zip(*key_columns, strict=True)))
    return starts, read_row_minutes(table, "day_ahead" if table.file.kind == "forecasts" else "real_time")


def _rows(table: Table, settings: Settings, *columns: str) -> pl.DataFrame:
    """These columns as text, with when each row was issued and from when it holds."""
    issued, known = read_issues(table, settings)
    times = {
        "issued": np.maximum(issued, table.file.holds_from),
        "holds_from": np.maximum(known, table.file.holds_from),
    }
    return pl.DataFrame(times | {column: table.text(column, optional=True) for column in columns})


def _with_spans(rows: pl.DataFrame, table: Table, settings: Settings) -> pl.DataFrame:
    spans = read_spans(table, settings)
    return rows.with_columns(
        start=pl.Series([span.start for span in spans]), end=pl.Series([span.end for span in spans])
    )


def _offers(table: Table, settings: Settings) -> pl.DataFrame:
    rows = _with_spans(_rows(table, settings, "unit"), table, settings).with_columns(
        hour=table.numbers("hour", blank=inf), mw=table.numbers("mw"), price=table.numbers("price_usd_per_mwh")
    )
    rows = rows.with_columns(subject=pl.format("{}, hour {}, to {}", "unit", "hour", "end")).sort("mw")
    curve = pl.format("{} at {}", "mw", "price").str.join(", ")
    return rows.group_by("subject", "start", "end", "issued", "holds_from").agg(value=curve)


def _outages(table: Table, settings: Settings) -> pl.DataFrame:
    rows = _with_spans(_rows(table, settings, "unit", "branch"), table, settings)
    rows = rows.with_columns(limit_mw=table.numbers("limit_mw", blank=0))
    rows = rows.with_columns(value=pl.format("{} to {}", "limit_mw", "end"))
    by_kind = []
    for kind in ("unit", "branch"):
        name = pl.col(kind).str.to_lowercase().str.strip_suffix(".0")  # as the readers match it
        by_kind.append(rows.filter(name != "").with_columns(subject=f"{kind} " + name))
    return pl.concat(by_kind)


def _series(table: Table, settings: Settings) -> pl.DataFrame:
    starts, row_minutes = series_times(table, settings)
    step_rows, step_starts = split_into_steps(table, starts, row_minutes, READING_MINUTES)
    rows = _rows(table, settings, "series", "unit", "bus") if _is_long(table) else _rows(table, settings)
    if table.file.kind == "meter":
        columns = [(pl.format("{}/{}", "unit", "bus"), table.numbers("mwh") / row_minutes)]
    elif _is_long(table):
        columns = [(pl.col("series"), table.numbers("mw", blank=np.nan))]
    else:
        columns = [(pl.lit(name), table.numbers(name, blank=np.nan)) for name in series_columns(table)]
    steps = rows[step_rows].with_columns(start=step_starts, end=step_starts + READING_MINUTES)
    parts = [steps.with_columns(subject=subject, value=values[step_rows]) for subject, values in columns]
    return pl.concat(parts).drop_nans("value") if parts else pl.DataFrame(schema=ENTRIES)


def _is_long(table: Table) -> bool:
    return table.has("series") or table.file.kind == "meter"
