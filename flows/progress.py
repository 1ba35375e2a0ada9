"""Lets whoever started a run watch it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Watcher = Callable[[str, int, int], None]  # step, parts done, parts in all
_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


def report(step: str, done: int = 0, total: int = 1) -> None:
    if watcher := _watcher.get():
        watcher(step, done, total)


@contextmanager
def watched_by(watcher: Watcher | None) -> Iterator[None]:
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)
