"""Shared pieces of terminal output. Results go to standard output, and notes to standard error."""

import json
import re
from collections.abc import Iterable, Sequence
from typing import Any

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
COLUMN_GAP = "   "


def printable(text: str) -> str:
    """Text with its control characters spelled out, so that a name from a user's file cannot steer the terminal."""
    return CONTROL_CHARACTER.sub(lambda match: repr(match[0]).strip("'"), text)


def say(text: str = "", style: str = "", wrap: bool = True, stderr: bool = False) -> None:
    """Print a line in a Rich style, such as "bold". The text itself is never read as markup."""
    Console(stderr=stderr).print(Text(printable(text), style), soft_wrap=not wrap)


def say_notes(notes: Iterable[str]) -> None:
    """Print notes to standard error, apart from the result."""
    for note in notes:
        say(f"Note: {note}", "dim", stderr=True)


def number(value: float, digits: int = 0) -> str:
    """A rounded number with thousands separators, and never a minus sign before zero."""
    rounded = round(value, digits) + 0  # adding 0 turns -0.0 into 0.0
    return f"{rounded:,.{digits}f}"


def print_json(result: Any) -> None:
    """Print a result as `--json` gives it, with dates and paths as text."""
    print(json.dumps(result, indent=1, default=str))


def print_table(headers: Sequence[str], rows: Iterable[Sequence[str]], left: Sequence[int] = (0,)) -> None:
    """Print columns aligned right, but for those in `left`. A table too wide for the terminal runs over, uncut."""
    cells = [[_on_one_line(cell) for cell in row] for row in (headers, *rows)]
    widths = [max(cell_len(row[column]) for row in cells) for column in range(len(headers))]
    header, *body = [_aligned(row, widths, left) for row in cells]
    rule = "-" * (sum(widths) + len(COLUMN_GAP) * (len(widths) - 1))
    say(header, "bold", wrap=False)
    print("\n".join([rule, *body]))


def _on_one_line(cell: str) -> str:
    return printable(cell).replace("\n", r"\n").replace("\t", " ")


def _aligned(row: list[str], widths: list[int], left: Sequence[int]) -> str:
    padded = []
    for column, (cell, width) in enumerate(zip(row, widths, strict=True)):
        padding = " " * (width - cell_len(cell))
        padded.append(cell + padding if column in left else padding + cell)
    return COLUMN_GAP.join(padded).rstrip()
