"""The literal assignments in a MATLAB file. Nothing is ever executed."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

import numpy as np

from ..arrays import Bools, Floats
from ..errors import InputError
from .files import decode, read_bytes

BLOCK_COMMENT = re.compile(r"^[ \t]*%\{[ \t]*\n.*?^[ \t]*%\}[ \t]*$", re.M | re.S)
TEXT_OR_COMMENT = re.compile(r"'[^'\n]*'|\"[^\"\n]*\"|[%#].*")
STATEMENT = re.compile(
    r"""[\s;]*(?:
        function\b.* | (?:end|endfunction|return|define_constants)\b
      | (?:\w+\.)?(?P<name>[\w.]+)\s*=\s*(?:
            \[(?P<matrix>[^\]\[]*)\] | \{[^}]*\} | (?P<scalar>'[^'\n]*'|"[^"\n]*"|[-+.\w]+)
        )(?=[ \t]*(?:;|$))
    )""",
    re.X | re.M,
)


@dataclass(frozen=True)
class Matrix:
    """Rows of words, with the line on which each stands."""

    path: Path
    name: str
    words: list[list[str]]
    lines: list[int]

    def place(self, row: int) -> str:
        return f"{self.path}, line {self.lines[row]} ({self.name} row {row + 1})"

    def fail(self, row: int, problem: str) -> NoReturn:
        raise InputError(f"{self.place(row)}: {problem}")

    def require(self, good: Bools, field: str, values: Floats, problem: str) -> None:
        if not good.all():
            row = int(np.argmin(good))
            self.fail(row, f"{field} is {values[row]:.12g}. {problem}")

    def numbers(self, least_columns: int, ragged: bool = False) -> Floats:
        """The matrix as numbers. If `ragged`, short rows are padded with nan."""
        lengths = [len(row) for row in self.words]
        usual = max(set(lengths), key=lengths.count, default=least_columns)
        for row, length in enumerate(lengths):
            if length < least_columns or (length != usual and not ragged):
                self.fail(row, f"{length} columns, where {max(usual, least_columns)} are expected. Correct the row.")
        values = np.full((len(lengths), max(lengths, default=least_columns)), np.nan)
        for row, words in enumerate(self.words):
            try:
                values[row, : len(words)] = words
            except ValueError:
                column = next(i for i, word in enumerate(words) if not is_number(word))
                self.fail(row, f"column {column + 1} holds '{words[column]}'. Replace it with a plain number.")
        return values


def is_number(word: str) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return True


def read_mfile(path: Path, content: bytes | None = None) -> tuple[dict[str, Matrix], dict[str, str]]:
    """Matrices and scalars by field name. Any other statement is refused, as it might change them."""
    # Only comments and labels hold letters outside ASCII, so their encoding does not matter.
    text = decode(read_bytes(path) if content is None else content, path, fallback="latin-1")
    text = BLOCK_COMMENT.sub(lambda m: "\n" * m[0].count("\n"), text)
    text = TEXT_OR_COMMENT.sub(lambda m: "" if m[0][0] in "%#" else re.sub(r"[][{}]", " ", m[0]), text)
    matrices: dict[str, Matrix] = {}
    scalars: dict[str, str] = {}
    at = 0
    while match := STATEMENT.match(text, at):
        if match["matrix"] is not None:
            line = text.count("\n", 0, match.start("matrix")) + 1
            matrices[match["name"]] = Matrix(path, match["name"], *_rows(match["matrix"], line))
        elif match["scalar"] is not None:
            scalars[match["name"]] = match["scalar"].strip("'\"")
        at = match.end()
    if rest := text[at:].lstrip(" \t\n;"):
        line = text.count("\n", 0, len(text) - len(rest)) + 1
        raise InputError(
            f"{path}, line {line}: cannot read '{rest.splitlines()[0].strip()[:60]}'. Only complete, literal tables "
            "are read, and code is never run. Close the table, or save the finished case with MATPOWER's savecase."
        )
    return matrices, scalars


def _rows(body: str, first_line: int) -> tuple[list[list[str]], list[int]]:
    rows: list[list[str]] = []
    lines: list[int] = []
    carried = ""
    for line, content in enumerate(body.replace(",", " ").split("\n"), first_line):
        if "..." in content:
            carried += content.partition("...")[0] + " "
            continue
        for row in (carried + content).split(";"):
            if words := row.split():
                rows.append(words)
                lines.append(line)
        carried = ""
    return rows, lines
