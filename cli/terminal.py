"""Shared pieces of terminal output. Results go to standard output, progress to standard error."""

import re
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """Names come from users' files, so control characters are shown and not obeyed."""
    return CONTROL.sub(lambda found: repr(found[0])[1:-1], text)


def say(text: str = "", style: str = "", wrap: bool = True, stderr: bool = False) -> None:
    Console(stderr=stderr).print(Text(printable(text), style), soft_wrap=not wrap)


def number(value: float, digits: int = 0) -> str:
    return f"{round(value, digits) + 0:,.{digits}f}"


def print_table(headers: Sequence[str], rows: Iterable[Sequence[str]], left: Sequence[int] = (0,)) -> None:
    """Cells are never cut short: a table that is too wide for the terminal runs over."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for at, header in enumerate(headers):
        table.add_column(Text(printable(header)), justify="left" if at in left else "right")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    Console(width=100_000).print(table)


@contextmanager
def step_display() -> Iterator[Callable[[str, int, int], None]]:
    """A bar for the running step, and a line for each finished one."""
    console = Console(stderr=True, highlight=False, markup=False)
    columns = TextColumn("{task.description}"), BarColumn(), TimeElapsedColumn()
    current, began = "", 0.0

    def finish() -> None:
        if current:
            console.print(f"{time.perf_counter() - began:6.1f} s  {current}", style="dim")

    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bars:

        def show(step: str, done: int, total: int) -> None:
            nonlocal current, began
            if step != current:
                finish()
                for bar in bars.task_ids:
                    bars.remove_task(bar)
                current, began = step, time.perf_counter()
                bars.add_task(step, total=total if total > 1 else None)
            bars.update(bars.task_ids[0], completed=done)

        yield show
        finish()
