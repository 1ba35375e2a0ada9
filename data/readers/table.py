"""Tables whose every fault is reported by file, row and field."""

import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import polars as pl

from ..arrays import Bools, Floats, Ints
from ..errors import InputError, some, suggest
from ..settings import Settings
from .cells import read_cells
from .files import read_bytes

BLANKS = ["", "na", "n/a", "#n/a", "nan", "null", "none", "-"]
TOTALS = ("total", "totals", "grand total", "sum")
FLAGS = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}
FLAGS |= {"1.0": True, "y": True, "0.0": False, "n": False}
# Numbers that can be read only with a decimal comma, and only with a decimal point.
COMMA = r"^[-+]?(\d*,(\d{1,2}|\d{4,})|(0|\d{4,}|\d{1,3}([. ']\d{3})+),\d+|\d+,\d+[eE][-+]?\d+)$"
POINT = r"^[-+]?(\d*\.(\d{1,2}|\d{4,})|(0|\d{4,}|\d{1,3}([, ']\d{3})+)\.\d+|\d{1,3}(,\d{3}){2,})$"


def _key(name: str) -> str:
    return "_".join(name.replace("_", " ").split()).lower()


def finder(known: Iterable[str]) -> Callable[[str], str | None]:
    """Finds a name as written; else the only one that differs in letter case, or in a spreadsheet's trailing .0."""
    exact = set(known)
    loose = {}
    for name in exact:
        loose[name.casefold()] = None if name.casefold() in loose else name
    return lambda name: name if name in exact else loose.get(name.casefold()) or loose.get(name.removesuffix(".0"))


@dataclass(frozen=True)
class Table:
    """Cells as text. Column names match whatever their case and spacing."""

    path: Path
    cells: pl.DataFrame
    rows: Ints  # each row's number in the file
    headers: dict[str, str]  # by key, as the user wrote them
    decimal: str | None = None  # point or comma, where the settings say
    known: float = -np.inf  # when the file reached us, in minutes since 1970
    issued: float = -np.inf  # for rows that do not say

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
        return replace(self, cells=self.cells.filter(keep), rows=self.rows[keep], decimal=self._mark)

    def place(self, row: Any) -> str:
        return f"{self.path}, row {self.rows[row]}"

    def fail(self, row: Any, column: str, problem: str) -> NoReturn:
        value = self._column(column)[int(row)] if self.has(column) else ""
        shown = f"'{value}'" if value else "the empty cell"
        raise InputError(f"{self.place(row)}, field '{column}': {shown} {problem}")

    def require(self, good: Bools, column: str, problem: str) -> None:
        if not good.all():
            bad = np.flatnonzero(~good)
            more = f" Also at row {some(map(str, self.rows[bad[1:]]))}." if len(bad) > 1 else ""
            self.fail(int(bad[0]), column, problem + more)

    def text(self, column: str, optional: bool = False) -> list[str]:
        """An optional column may be absent or have empty cells."""
        if optional and not self.has(column):
            return [""] * len(self)
        values = self._column(column)
        if not optional:
            self.require((values != "").to_numpy(), column, "needs a value. Fill it in.")
        return values.str.normalize("NFC").to_list()  # an accent can be written in two ways

    def labels(self, column: str, optional: bool = False) -> list[str]:
        """Names that group rows, where one that differs only in letter case is more likely a slip than a new group."""
        values = self.text(column, optional)
        first = {}
        good = np.array([first.setdefault(name.casefold(), name) == name for name in values], dtype=bool)
        self.require(good, column, "differs from an earlier name only in letter case. Spell them alike, or apart.")
        return values

    def names(self, column: str) -> list[str]:
        values = self.text(column)
        self.require(
            pl.Series(values, dtype=pl.String).is_first_distinct().to_numpy(),
            column,
            "is used twice. Make names unique.",
        )
        return values

    def numbers(self, column: str, blank: float | None = None, least: float = -np.inf) -> Floats:
        """Finite numbers. With `blank`, that value stands for empty cells and for an absent column."""
        if blank is not None and not self.has(column):
            return np.full(len(self), blank, dtype=float)
        cells = self._column(column)
        values = cells.cast(pl.Float64, strict=False).to_numpy(writable=True)
        empty = np.zeros(len(self), dtype=bool)
        if blank is not None and np.isnan(values).any():
            empty = cells.str.to_lowercase().is_in(BLANKS).to_numpy()
        if (np.isnan(values) & ~empty).any() or self._mark == "comma":
            values = self._written_locally(column)
        self.require(np.isfinite(values) | empty, column, "is not a number. Write one such as 12.5.")
        self.require((values >= least) | empty, column, f"is below {least:g}. Correct it.")
        values[empty] = blank
        return values

    @cached_property
    def _mark(self) -> str | None:
        """The decimal mark, where the settings or the file's own numbers show it."""
        if self.decimal or not self._any_cell(",", literal=True):
            return self.decimal
        comma = self._any_cell(COMMA)
        point = self._any_cell(POINT)
        return None if comma == point else "comma" if comma else "point"

    def _any_cell(self, pattern: str, literal: bool = False) -> bool:
        columns = [column for column in self.cells.get_columns() if column.name != "note"]
        return bool(columns) and pl.concat(columns).str.contains(pattern, literal=literal).any()

    def _written_locally(self, column: str) -> Floats:
        """Numbers with a decimal comma, thousands separators or a typographic minus."""
        cells = self._column(column).str.replace_all("[\u00a0\u202f\u2009]", " ").str.replace("^\u2212", "-")
        if self._mark is None:
            either = "has a comma that could mark decimals or thousands. Use a point, or set decimal to comma or point."
            self.require(~cells.str.contains(r"^[-+]?[\d.]*,[\d.,]+$").to_numpy(), column, either)
        group, mark = ("[. ']", ",") if self._mark == "comma" else ("[, ']", r"\.")
        grouped = cells.str.contains(rf"^[-+]?[1-9]\d{{0,2}}({group}\d{{3}})+({mark}\d*)?$")
        cells = cells.str.replace_all(group, "").zip_with(grouped, cells)
        if self._mark == "comma":
            self.require(
                ~cells.str.contains(r"\d\.\d").to_numpy(), column, "has a decimal point among commas. Use one."
            )
            cells = cells.str.replace(",", ".")
        return cells.cast(pl.Float64, strict=False).to_numpy(writable=True)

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
        find = finder(known)
        found = {name: find(name) for name in dict.fromkeys(names)}
        for name in (name for name, match in found.items() if match is None):
            good = np.array([found[each] is not None for each in names])
            self.require(good, column, f"is not {what}.{suggest(name, known) or ' Correct the name.'}")
        return np.array([known[found[name] or name] for name in names], dtype=np.intp)

    def choices(self, column: str, among: Sequence[str], blank: str | None = None) -> list[str]:
        words = [word.lower() or blank or "" for word in self.text(column, optional=blank is not None)]
        self.require(np.isin(words, among), column, f"must be one of {', '.join(among)}.")
        return words

    def filled(self, column: str) -> Bools:
        return np.array([bool(cell) for cell in self.text(column, optional=True)], dtype=bool)

    def _column(self, column: str) -> pl.Series:
        if not self.has(column):
            hint = suggest(column, self.headers.values()).replace("Did you mean", "Should it be the one called")
            raise InputError(f"{self.path}: the header has no column '{column}'.{hint or ' Add it.'}")
        return self.cells[_key(column)]


def read_table(path: Path, content: bytes | None = None, settings: Settings | None = None) -> Table:
    content = read_bytes(path) if content is None else content
    header, cells, first_row = read_cells(path, content, settings and settings.encoding)
    header = [unicodedata.normalize("NFC", name) for name in header]
    cells.columns = [str(at) for at in range(cells.width)]  # a user's own could be read as patterns
    cells = cells.select(pl.all().str.strip_chars().fill_null(""))
    headers: dict[str, str] = {}
    for name, column in zip(header, cells.columns, strict=True):
        if _key(name) in headers:
            raise InputError(f"{path}: the header has the column '{name}' twice. Remove one.")
        if _key(name):
            headers[_key(name)] = name.strip()
        elif (cells[column] != "").any():
            raise InputError(f"{path}: column {cells.columns.index(column) + 1} has values but no header. Name it.")
    named = pl.DataFrame({_key(new): cells[old] for old, new in zip(cells.columns, header, strict=True) if _key(new)})
    decimal = "point" if content.startswith(b"PAR1") else settings and settings.decimal
    table = Table(path, named, np.arange(len(cells)) + first_row, headers, decimal)
    filled = cells.select(pl.any_horizontal(pl.all() != "")).to_series().to_numpy()
    _refuse_totals(table := table if filled.all() else table.where(filled))
    return table


def _refuse_totals(table: Table) -> None:
    """A spreadsheet's last row of sums would pass for one more bus or product."""
    if len(table) > 2 and any(cell.lower().rstrip(":") in TOTALS for cell in table.cells.row(-1)):
        for column in table.cells.cast(pl.Float64, strict=False).fill_null(0):
            if column[-1] and np.isclose(column[:-1].to_numpy().sum(), column[-1]):
                raise InputError(f"{table.place(-1)}: this is a row of totals. Delete it.")
