"""Writes a query's result in the format asked for."""

import json
import math
import sys
from datetime import date, time
from decimal import Decimal
from io import BytesIO
from typing import Any

import polars as pl

from ..data.errors import InputError
from .terminal import as_text_for_spreadsheets, print_table, say

ROWS_SHOWN = 100


def write_result(frame: pl.DataFrame, form: str) -> None:
    if form == "parquet":
        if sys.stdout.isatty():
            raise InputError("Parquet is binary. Send it to a file: rsced sql ... --format parquet > result.parquet")
        frame.write_parquet(buffer := BytesIO())
        sys.stdout.buffer.write(buffer.getvalue())
    elif form == "json":
        print("[" + ",\n ".join(_json(row) for row in frame.iter_rows(named=True)) + "]")
    elif form == "csv":
        odd = [name for name, kind in frame.schema.items() if kind.is_nested() or kind in (pl.Duration, pl.Binary)]
        flat = frame.with_columns(pl.Series(name, map(_cell, frame[name].to_list()), pl.String) for name in odd)
        sys.stdout.write(as_text_for_spreadsheets(flat).write_csv(datetime_format="%Y-%m-%d %H:%M:%S%.f"))
    else:
        left = [at for at, kind in enumerate(frame.dtypes) if not kind.is_numeric()]
        print_table(frame.columns, [[_cell(value) for value in row] for row in frame.head(ROWS_SHOWN).rows()], left)
        if len(frame) > ROWS_SHOWN:
            say(f"The first {ROWS_SHOWN} of {len(frame):,} rows. --format csv gives them all.", "dim")


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.4g}" if 0 < abs(value) < 0.01 else str(round(value, 4))
    return "NULL" if value is None else str(value)


def _json(value: Any) -> str:
    """Decimals are written digit for digit, as JSON numbers."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(str(key))}: {_json(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_json, value)) + "]"
    if isinstance(value, Decimal):
        return f"{value:f}"
    if isinstance(value, float) and not math.isfinite(value):
        return "null"
    return json.dumps(value.isoformat() if isinstance(value, date | time) else value, default=str)
