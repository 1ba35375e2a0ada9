"""The sheets of a spreadsheet, as cells of text."""

import io
import re
import zipfile
from pathlib import Path

import polars as pl

from .. import limits
from ..errors import InputError
from .archives import DAMAGED, ZIP

OLD_EXCEL = b"\xd0\xcf\x11\xe0"
FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Z]{1,3})(\d+)["'][^>]*(?<!/)>""")
ALWAYS_READ_CELLS = 5_000_000
EMPTIEST = 10  # a larger sheet spans at most so many cells for each that is filled


def is_workbook(content: bytes) -> bool:
    """Of a file that has been unpacked."""
    return content.startswith((ZIP, OLD_EXCEL))


def filled_sheets(path: Path, content: bytes) -> dict[str, pl.DataFrame]:
    """By name, those that hold anything."""
    import fastexcel

    try:
        if content.startswith(ZIP):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                for name in archive.namelist():
                    if "worksheets/" in name:
                        _require_compact(path, archive.read(name))
        book = fastexcel.read_excel(content)
        sheets = {
            name: book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string") for name in book.sheet_names
        }
        return {name: sheet.to_polars() for name, sheet in sheets.items() if sheet.width}
    except (fastexcel.FastExcelError, pl.exceptions.PolarsError, pl.exceptions.PanicException, *DAMAGED):
        raise InputError(f"{path}: not a readable xlsx workbook. Save it again, or as CSV.") from None


def _require_compact(path: Path, sheet: bytes) -> None:
    """A sheet is loaded as a whole rectangle, so one stray cell far away could take all the memory."""
    places = FILLED_CELL.findall(sheet)
    if not places:
        return
    last_column = max({column for column, _ in places}, key=lambda letters: (len(letters), letters))
    last_row = max(map(int, {row for _, row in places}))
    columns = sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(last_column)))
    most_cells = min(max(ALWAYS_READ_CELLS, EMPTIEST * len(places)), limits.CELLS)
    remedy = f"It reaches column {last_column.decode()} and row {last_row}. Delete any stray cell there."
    limits.require_within(columns * last_row, most_cells, "cells", path, remedy)
