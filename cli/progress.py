"""Shows the progress of a long command, on standard error."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TaskID, TextColumn, TimeRemainingColumn

LOG_EVERY_S = 10


@dataclass
class _Step:
    """The running step: when it began, and when it was last logged, with the parts that were done by each time."""

    name: str
    bar: TaskID
    began_s: float
    done_at_start: int
    logged_s: float
    done_when_logged: int


class _Display:
    """A bar for the running step, and a line for each finished one. Without a terminal, a log line now and then."""

    def __init__(self, console: Console, bars: Progress) -> None:
        self.console = console
        self.bars = bars
        self.step: _Step | None = None

    def show(self, name: str, done: int, total: int) -> None:
        if self.step is None or self.step.name != name:
            self.step = self._begin(name, done, total)
        self.bars.update(self.step.bar, completed=done)
        if not self.console.is_terminal:
            self._log_time_left(self.step, done, total)

    def print_time_taken(self) -> None:
        if self.step:
            self.console.print(f"{time.perf_counter() - self.step.began_s:6.1f} s  {self.step.name}", style="dim")

    def _begin(self, name: str, done: int, total: int) -> _Step:
        if self.step:
            self.print_time_taken()
            self.bars.remove_task(self.step.bar)
        now_s = time.perf_counter()
        bar = self.bars.add_task(name, total=total if total > 1 else None)
        return _Step(name, bar, began_s=now_s, done_at_start=done, logged_s=now_s, done_when_logged=done)

    def _log_time_left(self, step: _Step, done: int, total: int) -> None:
        now_s = time.perf_counter()
        if done <= step.done_when_logged or now_s <= step.logged_s + LOG_EVERY_S:
            return
        seconds_per_part = (now_s - step.began_s) / (done - step.done_at_start)
        left_s = seconds_per_part * (total - done)
        step.logged_s = now_s
        step.done_when_logged = done
        self.console.print(f"          {step.name}: {done} of {total}, about {left_s / 60:.1f} min left")


@contextmanager
def step_display() -> Iterator[Callable[[str, int, int], None]]:
    """Give the function that a run reports its progress to: its step, the parts done, and the parts in all."""
    console = Console(stderr=True, highlight=False, markup=False)
    bars = Progress(
        TextColumn("{task.description}"),
        BarColumn(),
        MofNCompleteColumn(),
        TimeRemainingColumn(),
        speed_estimate_period=3600,
        console=console,
        transient=True,
        disable=not console.is_terminal,
    )
    with bars:
        display = _Display(console, bars)
        yield display.show
        display.print_time_taken()
