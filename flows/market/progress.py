"""Lets whoever started a run watch it, and decide how its steps are called."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

T = TypeVar("T")
Watcher = Callable[[str, int, int], None]  # step, parts done, parts in all
_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)
_caller: ContextVar[Callable[..., Any] | None] = ContextVar("caller", default=None)


def report(step: str, done: int = 0, total: int = 1) -> None:
    """Tell the watcher, if there is one, how far a step has come."""
    if watcher := _watcher.get():
        watcher(step, done, total)


def step(function: Callable[..., T], *arguments: Any) -> T:
    """Inside a flow this is a Prefect task, and elsewhere a plain call."""
    caller = _caller.get()
    return caller(function, *arguments) if caller else function(*arguments)


@contextmanager
def holding(variable: ContextVar[T], value: T) -> Iterator[None]:
    """Give a context variable a value for the length of a block."""
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def watched_by(watcher: Watcher | None) -> AbstractContextManager[None]:
    """Report the progress of the runs in this block to `watcher`."""
    return holding(_watcher, watcher)


def steps_called_by(caller: Callable[..., Any]) -> AbstractContextManager[None]:
    """Have the steps of the runs in this block called through `caller`."""
    return holding(_caller, caller)
