"""CSV, Parquet and xlsx files as a header and cells of text."""

import csv
import io
import re
import zipfile
from pathlib import Path

import polars as pl

from .. import limits
from ..errors import InputError
from .files import decode

Cells = tuple[list[str], pl.DataFrame, int]  # with the number of the first row after the header
SEPARATORS = ",;\t|"
TOP_ROWS = 30
UNREADABLE = (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError)


def read_cells(path: Path, content: bytes, encoding: str | None) -> Cells:
    if content.startswith(b"PAR1"):
        return _parquet(path, content)
    if content.startswith(b"PK\x03\x04"):
        return _workbook(path, content)
    return _csv(path, decode(content, path, encoding))


def _parquet(path: Path, content: bytes) -> Cells:
    try:
        table = pl.scan_parquet(content)
        limits.require_within(
            table.select(pl.len()).collect().item() * len(table.collect_schema()), limits.CELLS, "cells", path
        )
        cells = table.select(pl.all().cast(pl.String)).collect()
    except UNREADABLE as error:
        raise InputError(f"{path}: not a readable Parquet table ({str(error)[:80]}). Write it again.") from None
    return cells.columns, cells, 1


def _workbook(path: Path, content: bytes) -> Cells:
    import fastexcel

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            limits.require_within(
                sum(part.file_size for part in archive.infolist()), limits.FILE_BYTES, "bytes unpacked", path
            )
        book = fastexcel.read_excel(content)
        sheets = {
            name: book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string") for name in book.sheet_names
        }
        sheets = {name: sheet.to_polars() for name, sheet in sheets.items() if sheet.width}
    except (zipfile.BadZipFile, fastexcel.FastExcelError, NotImplementedError, UnicodeError, *UNREADABLE):
        raise InputError(f"{path}: not a readable xlsx workbook. Save it again, or as CSV.") from None
    if len(sheets) != 1:
        raise InputError(f"{path}: {len(sheets)} sheets hold data ({', '.join(sheets)}). Keep one table in a file.")
    (cells,) = sheets.values()
    at = _header_row([[cell or "" for cell in row] for row in cells.head(TOP_ROWS).rows()])
    return [name or "" for name in cells.row(at)], cells.slice(at + 1), at + 2


def _header_row(top: list[list[str]]) -> int:
    """A title or a remark above the header fills far fewer cells than the table does."""
    filled = [0 if row and row[0].startswith("# ") else sum(bool(cell.strip()) for cell in row) for row in top]
    return next(at for at, count in enumerate(filled) if count >= 0.6 * max(filled))


def _csv(path: Path, text: str) -> Cells:
    if not text.strip(f" \n{SEPARATORS}"):
        raise InputError(f"{path}: the file is empty. It needs a header row.")
    skipped = len(text) - len(text := text.lstrip("\n"))
    lines = text.split("\n", TOP_ROWS)[:TOP_ROWS]
    hint = re.match(r'"?sep=([,;\t|])"?.?\n', text)
    limits.require_within(
        max(line.count(mark) for line in lines for mark in SEPARATORS), limits.COLUMNS, "columns", path
    )
    lines[0] = "" if hint else lines[0]
    separator = hint[1] if hint else _separator(lines)
    at = _header_row(
        [re.sub(r'"[^"]*"', lambda m: m[0].replace(separator, " ").strip('"'), line).split(separator) for line in lines]
    )
    body = text.split("\n", at)[-1]
    header_row = skipped + at + 1
    limits.require_within(body.count("\n") * (lines[at].count(separator) + 1), limits.CELLS, "cells", path)
    if f'{separator} "' in body:
        body = re.sub(rf'(?m)("(?:[^"]|"")*")|(?<=[{separator}]) +(?=")', lambda found: found[1] or "", body)
    try:
        cells = pl.read_csv(body.encode(), has_header=False, infer_schema=False, separator=separator)
    except UNREADABLE:
        cells = _row_by_row(path, body, separator, header_row)
    return [name or "" for name in cells.row(0)], cells.slice(1), header_row + 1


def _separator(lines: list[str]) -> str:
    """The mark that the most lines have. A comma loses a tie, as it may be a decimal one."""
    bare = [re.sub(r'"[^"]*"', "", line) for line in lines]
    return max("\t;|,", key=lambda mark: sum(mark in line for line in bare) or -(mark != ","))


def _row_by_row(path: Path, body: str, separator: str, header_row: int) -> pl.DataFrame:
    """For a file with separators left over at the ends of rows; any other fault is named."""
    reader = csv.reader(io.StringIO(body), delimiter=separator, strict=True)
    rows = []
    try:
        for row in reader:
            fields = len(rows[0] if rows else row)
            if any(cell.strip() for cell in row[fields:]):
                problem = f"{len(row)} fields, but the header has {fields}. Quote any value that holds '{separator}'."
                raise InputError(f"{path}, row {reader.line_num + header_row - 1}: {problem}")
            rows.append((row + [""] * fields)[:fields])
    except csv.Error as error:
        raise InputError(
            f"{path}, row {reader.line_num + header_row - 1}: {error}. Check the quotation marks."
        ) from None
    return pl.DataFrame(rows, {str(at): pl.String for at in range(len(rows[0]))}, orient="row")
