"""Shared pieces of terminal output. Results go to standard output, progress to standard error."""

import re
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rich.cells import cell_len
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn
from rich.text import Text

if TYPE_CHECKING:
    import polars as pl

CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """Names come from users' files, so control characters are shown and not obeyed."""
    return CONTROL.sub(lambda found: repr(found[0])[1:-1], text)


def say(text: str = "", style: str = "", wrap: bool = True, stderr: bool = False) -> None:
    Console(stderr=stderr).print(Text(printable(text), style), soft_wrap=not wrap)


def say_notes(notes: Iterable[str]) -> None:
    for note in notes:
        say(f"Note: {note}", "dim", stderr=True)


def number(value: float, digits: int = 0) -> str:
    return f"{round(value, digits) + 0:,.{digits}f}"


def print_table(headers: Sequence[str], rows: Iterable[Sequence[str]], left: Sequence[int] = (0,)) -> None:
    """Cells are never cut short: a table that is too wide for the terminal runs over."""
    cells = [[printable(cell).replace("\n", r"\n").replace("\t", " ") for cell in row] for row in (headers, *rows)]
    widths = [max(cell_len(row[at]) for row in cells) for at in range(len(headers))]

    def line(row: list[str]) -> str:
        pads = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)]
        return "   ".join(cell + pads[at] if at in left else pads[at] + cell for at, cell in enumerate(row)).rstrip()

    say(line(cells[0]), "bold", wrap=False)
    print("\n".join(["-" * (sum(widths) + 3 * len(widths) - 3), *map(line, cells[1:])]))


def as_text_for_spreadsheets(frame: "pl.DataFrame") -> "pl.DataFrame":
    """A spreadsheet would run text that begins like a formula, so that gets a leading apostrophe."""
    import polars as pl

    text = pl.col(pl.String)
    formula = text.str.contains(r"^[=+\-@\t\r]") & text.cast(pl.Float64, strict=False).is_null()
    guarded = frame.with_columns(pl.when(formula).then(text.str.replace("^", "'")).otherwise(text))
    return guarded.rename({name: f"'{name}" for name in frame.columns if name[:1] in tuple("=+-@")})


@contextmanager
def step_display() -> Iterator[Callable[[str, int, int], None]]:
    """A bar for the running step, and a line for each finished one."""
    console = Console(stderr=True, highlight=False, markup=False)
    columns = TextColumn("{task.description}"), BarColumn(), MofNCompleteColumn(), TimeRemainingColumn()
    current = ""
    began = 0.0
    told = 0.0
    first_done = 0
    last_done = 0

    def finish() -> None:
        if current:
            console.print(f"{time.perf_counter() - began:6.1f} s  {current}", style="dim")

    with Progress(
        *columns, speed_estimate_period=3600, console=console, transient=True, disable=not console.is_terminal
    ) as bars:

        def show(step: str, done: int, total: int) -> None:
            nonlocal current, began, told, first_done, last_done
            if step != current:
                finish()
                for bar in bars.task_ids:
                    bars.remove_task(bar)
                current = step
                began = (told := time.perf_counter())
                first_done = done
                last_done = done
                bars.add_task(step, total=total if total > 1 else None)
            bars.update(bars.task_ids[0], completed=done)
            if (
                not console.is_terminal and done > last_done and (moment := time.perf_counter()) > told + 10
            ):  # for a log
                left_s = (moment - began) / (done - first_done) * (total - done)
                told = moment
                last_done = done
                console.print(f"          {step}: {done} of {total}, about {left_s / 60:.1f} min left")

        yield show
        finish()
