"""CSV, Parquet and xlsx files as a header and cells of text."""

import csv
import io
import re
from pathlib import Path
from typing import NamedTuple

import polars as pl

from .. import limits
from ..errors import InputError
from ..files import decode
from ..sources import matched
from .archives import unpacked
from .workbooks import filled_sheets, is_workbook

SEPARATORS = ",;\t|"
SEPARATOR_HINT = re.compile(r'"?sep=([,;\t|])"?.?\n')  # a first line that spreadsheets write
QUOTED = re.compile(r'"[^"]*"')
TOP_ROWS = 30  # among which the header is looked for
HEADER_FILL = 0.6  # a header fills at least this share of the cells that the fullest row does
UNREADABLE = (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError)


class Cells(NamedTuple):
    """A file's table, before its columns are checked."""

    header: list[str]
    body: pl.DataFrame
    first_row: int  # the number, in the file, of the first row after the header


def read_cells(path: Path, content: bytes, encoding: str | None, heading: str | None = None) -> Cells:
    """Read a table in the format that its content shows, whatever its file is called. `heading` is in its header."""
    members = unpacked(path, content)
    if len(members) > 1:
        raise InputError(f"{path}: it holds {len(members)} files. Keep one table in a file, or describe it in sources.")
    content = members[0].content
    if is_parquet(content):
        return _read_parquet(path, content)
    if is_workbook(content):
        return _read_workbook(path, content, heading)
    return _read_csv(path, decode(content, path, encoding), heading)


def is_parquet(content: bytes) -> bool:
    """Whether a file begins with Parquet's signature."""
    return content.startswith(b"PAR1")


def _read_parquet(path: Path, content: bytes) -> Cells:
    try:
        table = pl.scan_parquet(content)
        rows = table.select(pl.len()).collect().item()
        columns = len(table.collect_schema())
        limits.require_within(rows * columns, limits.CELLS, "cells", path)
        cells = table.select(pl.all().cast(pl.String)).collect()
    except UNREADABLE as error:
        raise InputError(f"{path}: not a readable Parquet table ({str(error)[:80]}). Write it again.") from None
    return Cells(cells.columns, cells, first_row=1)


def _read_workbook(path: Path, content: bytes, heading: str | None) -> Cells:
    sheets = filled_sheets(path, content)
    if len(sheets) != 1:
        raise InputError(f"{path}: {len(sheets)} sheets hold data ({', '.join(sheets)}). Keep one table in a file.")
    (cells,) = sheets.values()
    top = [[cell or "" for cell in row] for row in cells.head(TOP_ROWS).rows()]
    rows_above = _rows_above_header(top, heading)
    return _split_off_header(cells.slice(rows_above), header_row=rows_above + 1)


def _read_csv(path: Path, text: str, heading: str | None) -> Cells:
    if not text.strip(f" \n{SEPARATORS}"):
        raise InputError(f"{path}: the file is empty. It needs a header row.")
    full_length = len(text)
    text = text.lstrip("\n")
    blank_lines = full_length - len(text)
    top = text.split("\n", TOP_ROWS)[:TOP_ROWS]
    most_separators = max(line.count(mark) for line in top for mark in SEPARATORS)
    limits.require_within(most_separators, limits.COLUMNS, "columns", path)
    if hint := SEPARATOR_HINT.match(text):
        separator = hint[1]
        top[0] = ""
    else:
        separator = _likely_separator(top)
    rows_above = _rows_above_header([_split_roughly(line, separator) for line in top], heading)
    header_row = blank_lines + rows_above + 1
    from_header = text.split("\n", rows_above)[-1]
    columns = top[rows_above].count(separator) + 1
    limits.require_within(from_header.count("\n") * columns, limits.CELLS, "cells", path)
    from_header = _without_spaces_before_quotes(from_header, separator)
    try:
        cells = pl.read_csv(from_header.encode(), has_header=False, infer_schema=False, separator=separator)
    except UNREADABLE:
        cells = _read_row_by_row(path, from_header, separator, header_row)
    return _split_off_header(cells, header_row)


def _split_off_header(cells: pl.DataFrame, header_row: int) -> Cells:
    header = [name or "" for name in cells.row(0)]
    return Cells(header, cells.slice(1), first_row=header_row + 1)


def _rows_above_header(top: list[list[str]], heading: str | None) -> int:
    """How many rows of title or remarks come first. They fill far fewer cells than the table does."""
    for number, row in enumerate(top if heading else ()):
        if _filled_cells(row) > 1 and any(matched(heading or "", cell) is not None for cell in row):
            return number
    filled = [_filled_cells(row) for row in top]
    enough = HEADER_FILL * max(filled)
    return next(row for row, count in enumerate(filled) if count >= enough)


def _filled_cells(row: list[str]) -> int:
    is_comment = row and row[0].startswith("# ")
    return 0 if is_comment else sum(1 for cell in row if cell.strip())


def _likely_separator(lines: list[str]) -> str:
    """The mark that the most lines have, or a comma if none has any. A comma loses a tie: it may be a decimal one."""
    unquoted = [QUOTED.sub("", line) for line in lines]
    lines_with = {mark: sum(mark in line for line in unquoted) for mark in "\t;|,"}
    commonest = max(lines_with, key=lambda mark: lines_with[mark])
    return commonest if lines_with[commonest] else ","


def _split_roughly(line: str, separator: str) -> list[str]:
    """Split a line into cells, well enough to count those that are filled."""
    unquoted = QUOTED.sub(lambda quoted: quoted[0].replace(separator, " ").strip('"'), line)
    return unquoted.split(separator)


def _without_spaces_before_quotes(text: str, separator: str) -> str:
    """Remove spaces between a separator and an opening quote, which would keep the quote from counting."""
    if f'{separator} "' not in text:
        return text
    quoted_or_spaces = rf'(?m)(?P<quoted>"(?:[^"]|"")*")|(?<=[{separator}]) +(?=")'
    return re.sub(quoted_or_spaces, lambda match: match["quoted"] or "", text)


def _read_row_by_row(path: Path, text: str, separator: str, header_row: int) -> pl.DataFrame:
    """The slow way, for a file with separators left over at the ends of rows. Any other fault is named."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, strict=True)

    def place() -> str:
        return f"{path}, row {reader.line_num + header_row - 1}"

    rows = []
    try:
        for row in reader:
            fields = len(rows[0]) if rows else len(row)
            if any(cell.strip() for cell in row[fields:]):
                problem = f"{len(row)} fields, but the header has {fields}. Quote any value that holds '{separator}'."
                raise InputError(f"{place()}: {problem}")
            padded = row + [""] * fields
            rows.append(padded[:fields])
    except csv.Error as error:
        raise InputError(f"{place()}: {error}. Check the quotation marks.") from None
    schema = {str(position): pl.String for position in range(len(rows[0]))}
    return pl.DataFrame(rows, schema, orient="row")
