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
    """Rows of words, with the line on which each stands."""

    path: Path
    name: str
    words: list[list[str]]
    lines: list[int]
    changed: Floats | None = None  # once a statement has used it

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
        if self.changed is not None and self.changed.shape[1] >= least_columns:
            return self.changed
        lengths = [len(row) for row in self.words]
        usual = Counter(lengths or [least_columns]).most_common(1)[0][0]
        for row, length in enumerate(lengths):
            if length < least_columns or (length != usual and not ragged):
                self.fail(row, f"{length} columns, where {max(usual, least_columns)} are expected. Correct the row.")
        limits.require_within(len(lengths) * max(lengths, default=0), limits.CELLS, "cells", self.path)
        values = np.full((len(lengths), max(lengths, default=least_columns)), np.nan)
        for row, words in enumerate(self.words):
            try:
                values[row, : len(words)] = words
            except ValueError:
                values[row, : len(words)] = [self._cell(row, column) for column in range(len(words))]
        return values

    def _cell(self, row: int, column: int) -> float:
        word = self.words[row][column]
        try:
            return float(word) if is_number(word) else Workspace().number(word)
        except ValueError:
            self.fail(row, f"column {column + 1} holds '{word[:40]}'. Replace it with a plain number.")


def is_number(word: str) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return True


def read_mfile(path: Path, content: bytes | None = None) -> tuple[dict[str, Matrix], dict[str, str]]:
    """Matrices and scalars by field name, after the file's own arithmetic. Any other statement is refused."""
    # Only comments and labels hold letters outside ASCII, so their encoding does not matter.
    text = decode(read_bytes(path, limits.CASE_FILE_BYTES) if content is None else content, path, fallback="latin-1")
    text = TEXT_OR_COMMENT.sub(lambda m: "" if m[0][0] in "%#" else re.sub(r"[][{}]", " ", m[0]), _without_blocks(text))
    matrices: dict[str, Matrix] = {}

    def table(name: str) -> Floats:
        if name not in matrices:
            raise ValueError(name)
        matrices[name].changed = matrices[name].numbers(1)
        return matrices[name].numbers(1)

    workspace = Workspace(table)
    texts = {}
    at = 0
    line = 1
    while match := STATEMENT.match(text, at):
        try:
            if match["matrix"] is not None:
                first = line + text.count("\n", at, match.start("matrix"))
                matrices[match["name"]] = Matrix(path, match["name"], *_rows(match["matrix"], first))
            elif match["text"] is not None:
                texts[match["name"]] = match["text"].strip("'\"")
            elif match["target"] is not None:
                workspace.assign(match["target"], match["formula"])
            elif match["flag"] is not None and workspace.number(match["flag"]):
                break
        except ValueError:
            break
        at, line = match.end(), line + text.count("\n", at, match.end())
    if rest := text[at:].lstrip(" \t\n;"):
        line += text.count("\n", at, len(text) - len(rest))
        raise InputError(
            f"{path}, line {line}: cannot read '{rest.splitlines()[0].strip()[:60]}'. Only whole tables and simple "
            "arithmetic on them are read. Close the table, or save the finished case with MATPOWER's savecase."
        )
    return matrices, {name: f"{value:.17g}" for name, value in workspace.names.items()} | texts


def _without_blocks(text: str) -> str:
    """Blank out what stands between %{ and %}, each on a line of its own."""
    if "%{" not in text:
        return text
    lines = text.split("\n")
    depth = 0
    for at, line in enumerate(lines):
        depth += line.strip() == "%{"
        lines[at] = "" if depth else line
        depth = depth - (bool(depth) and line.strip() == "%}")
    return "\n".join(lines)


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
