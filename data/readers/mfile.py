"""The tables in a MATLAB file. Nothing is ever executed."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

import numpy as np

from .. import limits
from ..arrays import Bools, Floats
from ..errors import InputError
from ..files import decode, read_bytes
from .mcode import Workspace

TEXT_OR_COMMENT = re.compile(r"'[^'\n]*'|\"[^\"\n]*\"|[%#].*")
# One statement: a line without effect, an `if` block on a plain flag, a whole table or text, or a formula.
STATEMENT = re.compile(
    r"""[\s;]*+(?:
        function\b.* | (?:end|endfunction|return|define_constants)\b(?!\s*[=(])
      | \[[\w\s,.]*+\]\s*=\s*idx_(?:bus|gen|brch|cost)\b
      | if\s+(?P<flag>\w+)[ \t]*\n(?P<skipped>(?:(?![ \t]*(?:if|else\w*|for|while|end)\b).*\n)*+)[ \t]*end\b
      | (?:\w+\.)?(?P<name>[\w.]+)\s*=\s*(?:
            \[(?P<matrix>[^\]\[]*+)\] | \{[^}]*+\} | (?P<text>'[^'\n]*'|"[^"\n]*")
        )(?=[ \t]*(?:;|$))
      | (?P<target>[\w.]+(?:\([^=;\n]*\))?)[ \t]*=(?P<formula>[^;\n]+)
    )""",
    re.X | re.M,
)


@dataclass
class Matrix:
    """One of a file's tables as rows of words, with the line on which each stands."""

    path: Path
    name: str
    words: list[list[str]]
    lines: list[int]
    values: Floats | None = None  # kept once a formula has used it, as that may change them

    def place(self, row: int) -> str:
        """Where a row stands, for a message."""
        return f"{self.path}, line {self.lines[row]} ({self.name} row {row + 1})"

    def fail(self, row: int, problem: str) -> NoReturn:
        """Refuse one row."""
        raise InputError(f"{self.place(row)}: {problem}")

    def require(self, good: Bools, field: str, values: Floats, problem: str) -> None:
        """Refuse the first row that is not `good`, quoting its value of a field."""
        if not good.all():
            row = int(np.argmin(good))
            self.fail(row, f"{field} is {values[row]:.12g}. {problem}")

    def numbers(self, least_columns: int, ragged: bool = False) -> Floats:
        """The matrix as numbers. If `ragged`, short rows are padded with nan."""
        if self.values is not None and self.values.shape[1] >= least_columns:
            return self.values
        lengths = [len(row) for row in self.words]
        usual = Counter(lengths or [least_columns]).most_common(1)[0][0]
        for row, length in enumerate(lengths):
            if length < least_columns or (length != usual and not ragged):
                self.fail(row, f"{length} columns, where {max(usual, least_columns)} are expected. Correct the row.")
        columns = max(lengths, default=least_columns)
        limits.require_within(len(lengths) * columns, limits.CELLS, "cells", self.path)
        values = np.full((len(lengths), columns), np.nan)
        for row, words in enumerate(self.words):
            try:
                values[row, : len(words)] = words
            except ValueError:
                values[row, : len(words)] = [self._cell(row, column) for column in range(len(words))]
        return values

    def _cell(self, row: int, column: int) -> float:
        """A cell's value, which may be written as arithmetic such as 1/3."""
        word = self.words[row][column]
        try:
            return float(word) if is_number(word) else Workspace().number(word)
        except ValueError:
            self.fail(row, f"column {column + 1} holds '{word[:40]}'. Replace it with a plain number.")


def is_number(word: str) -> bool:
    """Whether a word is a plain number."""
    try:
        float(word)
    except ValueError:
        return False
    return True


def read_mfile(path: Path, content: bytes | None = None) -> tuple[dict[str, Matrix], dict[str, str]]:
    """Read a file's matrices and scalars by field name, after its own arithmetic. Any other statement is refused."""
    if content is None:
        content = read_bytes(path, limits.CASE_FILE_BYTES)
    # Only comments and labels hold letters outside ASCII, so their encoding does not matter.
    code = _without_comments(decode(content, path, fallback="latin-1"))
    fields = _Fields(path)
    position = 0
    line = 1
    while statement := STATEMENT.match(code, position):
        try:
            fields.apply(statement, line)
        except ValueError:
            break
        line += code.count("\n", position, statement.end())
        position = statement.end()
    if unread := code[position:].lstrip(" \t\n;"):
        line += code.count("\n", position, len(code) - len(unread))
        raise InputError(
            f"{path}, line {line}: cannot read '{unread.splitlines()[0].strip()[:60]}'. Only whole tables and simple "
            "arithmetic on them are read. Close the table, or save the finished case with MATPOWER's savecase."
        )
    return fields.matrices, fields.scalars()


class _Fields:
    """What a file's statements have defined so far."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.matrices: dict[str, Matrix] = {}
        self.texts: dict[str, str] = {}
        self.workspace = Workspace(self._values_of)

    def apply(self, statement: re.Match[str], line: int) -> None:
        """Take in a statement whose match begins on `line`. Raises ValueError if it cannot be followed."""
        name = statement["name"]
        if statement["matrix"] is not None:
            first_line = line + statement.string.count("\n", statement.start(), statement.start("matrix"))
            words, lines = _split_rows(statement["matrix"], first_line)
            self.matrices[name] = Matrix(self.path, name, words, lines)
        elif statement["text"] is not None:
            self.texts[name] = statement["text"].strip("'\"")
        elif statement["target"] is not None:
            self.workspace.assign(statement["target"], statement["formula"])
        elif statement["flag"] is not None and self.workspace.number(statement["flag"]):
            raise ValueError("only a block that is switched off can be passed over")

    def scalars(self) -> dict[str, str]:
        """Numbers and texts, all as text."""
        numbers = {name: f"{value:.17g}" for name, value in self.workspace.variables.items()}
        return numbers | self.texts

    def _values_of(self, name: str) -> Floats:
        if name not in self.matrices:
            raise ValueError(name)
        matrix = self.matrices[name]
        matrix.values = matrix.numbers(least_columns=1)
        return matrix.values


def _without_comments(text: str) -> str:
    """Remove comments, and blank the brackets inside quoted text, where they could seem to end a table."""

    def cleaned(match: re.Match[str]) -> str:
        is_comment = match[0][0] in "%#"
        return "" if is_comment else re.sub(r"[][{}]", " ", match[0])

    return TEXT_OR_COMMENT.sub(cleaned, _without_block_comments(text))


def _without_block_comments(text: str) -> str:
    """Blank out what stands between %{ and %}, each on a line of its own."""
    if "%{" not in text:
        return text
    lines = []
    depth = 0
    for line in text.split("\n"):
        if line.strip() == "%{":
            depth += 1
        lines.append("" if depth else line)
        if depth and line.strip() == "%}":
            depth -= 1
    return "\n".join(lines)


def _split_rows(body: str, first_line: int) -> tuple[list[list[str]], list[int]]:
    """Each row's words, and its line. A row ends at a semicolon, or with its line unless that has `...`."""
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
