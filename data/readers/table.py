"""CSV and Parquet tables whose every fault is reported by file, row and field."""

import csv
import io
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

import numpy as np
import polars as pl

from ..arrays import Bools, Floats, Ints
from ..errors import InputError, suggest
from ..settings import Settings
from .files import decode, read_bytes

BLANKS = ["", "NA", "N/A", "na", "n/a"]
FLAGS = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}


def _key(name: str) -> str:
    return " ".join(name.split()).lower()


@dataclass(frozen=True)
class Table:
    """Cells as text. Column names match whatever their case and spacing."""

    path: Path
    cells: pl.DataFrame
    rows: Ints  # each row's number in the file
    headers: dict[str, str]  # by key, as the user wrote them

    def __len__(self) -> int:
        return len(self.rows)

    def has(self, column: str) -> bool:
        return _key(column) in self.headers

    def only(self, *columns: str) -> None:
        """Refuse any other column, which may be a misspelt one. `note` is free for the user's own remarks."""
        for key, name in self.headers.items():
            if key not in (*map(_key, columns), "note"):
                hint = suggest(name, columns) or f" The columns are {', '.join(columns)} and note."
                raise InputError(f"{self.path}: unknown column '{name}'.{hint}")

    def where(self, keep: Bools) -> "Table":
        return Table(self.path, self.cells.filter(keep), self.rows[keep], self.headers)

    def place(self, row: int) -> str:
        return f"{self.path}, row {self.rows[row]}"

    def fail(self, row: int, column: str, problem: str) -> NoReturn:
        value = self._column(column)[int(row)]
        shown = f"'{value}'" if value else "the empty cell"
        raise InputError(f"{self.place(row)}, field '{column}': {shown} {problem}")

    def require(self, good: Bools, column: str, problem: str) -> None:
        if not good.all():
            self.fail(int(np.argmin(good)), column, problem)

    def text(self, column: str, optional: bool = False) -> list[str]:
        """An optional column may be absent or have empty cells."""
        if optional and not self.has(column):
            return [""] * len(self)
        values = self._column(column)
        if not optional:
            self.require((values != "").to_numpy(), column, "needs a value. Fill it in.")
        return values.to_list()

    def names(self, column: str) -> list[str]:
        values = self.text(column)
        self.require(self._column(column).is_first_distinct().to_numpy(), column, "is used twice. Make names unique.")
        return values

    def numbers(self, column: str, blank: float | None = None, least: float = -np.inf) -> Floats:
        """Finite numbers. With `blank`, that value stands for empty cells and for an absent column."""
        if blank is not None and not self.has(column):
            return np.full(len(self), blank, dtype=float)
        cells = self._column(column)
        values = cells.cast(pl.Float64, strict=False).to_numpy(writable=True)
        empty = cells.is_in(BLANKS).to_numpy() if blank is not None else np.zeros(len(self), dtype=bool)
        self.require(np.isfinite(values) | empty, column, "is not a number. Write one such as 12.5.")
        self.require((values >= least) | empty, column, f"is below {least:g}. Correct it.")
        values[empty] = blank
        return values

    def whole_numbers(self, column: str, least: int, most: int) -> Ints:
        values = self.numbers(column)
        good = (values == np.round(values)) & (values >= least) & (values <= most)
        self.require(good, column, f"is not a whole number from {least} to {most}. Correct it.")
        return values.astype(np.int64)

    def flags(self, column: str, blank: Bools) -> Bools:
        words = [word.lower() for word in self.text(column, optional=True)]
        self.require(np.array([not word or word in FLAGS for word in words]), column, "must be true or false.")
        return np.array([FLAGS.get(word, default) for word, default in zip(words, blank, strict=True)], dtype=bool)

    def positions(self, column: str, known: Mapping[str, int], what: str) -> Ints:
        """Look each cell up among the names of known elements."""
        names = self.text(column)
        for row, name in enumerate(names):
            if name not in known:
                self.fail(row, column, f"is not {what}.{suggest(name, known) or ' Correct the name.'}")
        return np.array([known[name] for name in names], dtype=np.intp)

    def _column(self, column: str) -> pl.Series:
        if not self.has(column):
            hint = suggest(column, self.headers.values()).replace("Did you mean", "Should it be the one called")
            raise InputError(f"{self.path}: the header has no column '{column}'.{hint or ' Add it.'}")
        return self.cells[_key(column)]


def read_table(path: Path, content: bytes | None = None, settings: Settings | None = None) -> Table:
    content = read_bytes(path) if content is None else content
    header, cells, first_row = _parquet(path, content) if content.startswith(b"PAR1") else _csv(path, content)
    cells = cells.select(pl.all().str.strip_chars().fill_null(""))
    headers: dict[str, str] = {}
    for name, column in zip(header, cells.columns, strict=True):
        if _key(name) in headers:
            raise InputError(f"{path}: the header has the column '{name}' twice. Remove one.")
        if _key(name):
            headers[_key(name)] = name.strip()
        elif (cells[column] != "").any():
            raise InputError(f"{path}: column {cells.columns.index(column) + 1} has values but no header. Name it.")
    named = [pl.col(old).alias(_key(new)) for old, new in zip(cells.columns, header, strict=True) if _key(new)]
    table = Table(path, cells.select(named), np.arange(len(cells)) + first_row, headers)
    filled = cells.select(pl.any_horizontal(pl.all() != "")).to_series().to_numpy()
    return table if filled.all() else table.where(filled)


def _parquet(path: Path, content: bytes) -> tuple[list[str], pl.DataFrame, int]:
    try:
        cells = pl.read_parquet(content).select(pl.all().cast(pl.String))
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise InputError(f"{path}: not a readable Parquet table ({error}). Write it again.") from None
    return cells.columns, cells, 1


def _csv(path: Path, content: bytes) -> tuple[list[str], pl.DataFrame, int]:
    text = decode(content, path)
    body = text.lstrip("\n")
    if not body.strip(" \n,;\t"):
        raise InputError(f"{path}: the file is empty. It needs a header row.")
    header_row = len(text) - len(body) + 1
    separator = max(",;\t", key=body.partition("\n")[0].count)
    try:
        cells = pl.read_csv(body.encode(), has_header=False, infer_schema=False, separator=separator)
    except pl.exceptions.PolarsError:
        raise InputError(f"{path}{_broken_row(body, separator, header_row)}") from None
    return [name or "" for name in cells.row(0)], cells.slice(1), header_row + 1


def _broken_row(body: str, separator: str, header_row: int) -> str:
    reader = csv.reader(io.StringIO(body), delimiter=separator, strict=True)
    try:
        fields = len(next(reader))
        for row in reader:
            if len(row) > fields:
                problem = f"{len(row)} fields, but the header has {fields}"
                return f", row {reader.line_num + header_row - 1}: {problem}. The header must be the first row."
    except csv.Error as error:
        return f", row {reader.line_num + header_row - 1}: {error}. Check the quotation marks."
    return ": not a CSV table. Check its separators and quotation marks."
