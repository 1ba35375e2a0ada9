"""The steps as Prefect tasks, and the order in which a market runs them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import date
from typing import Any, TypeVar

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.utilities.annotations import quote

from ..data.clock import Market
from ..data.settings import Settings
from ..data.store.store import Store
from . import steps

T = TypeVar("T")
_read: ContextVar[steps.Day | None] = ContextVar("read", default=None)


def as_task(step: Callable[..., T], *arguments: Any) -> T:
    """Arguments and results are quoted, or Prefect would search every array in them for futures."""

    def run(*arguments: Any) -> Any:
        return quote(step(*arguments))

    named = task(name=step.__name__, description=step.__doc__, cache_policy=NO_CACHE, persist_result=False)(run)
    return named(*map(quote, arguments)).unquote()


@contextmanager
def sharing(inputs: steps.Day) -> Iterator[None]:
    """Flows started inside this block use these inputs, so that a day's files are read once."""
    token = _read.set(inputs)
    try:
        yield
    finally:
        _read.reset(token)


def ingest(system: str, day: date, settings: Settings) -> steps.Day:
    """Read the system and list its contingencies."""
    return _read.get() or steps.read_day(system, day, settings)


def run_market(market: Market, system: str, day: date, store: str, settings: Settings) -> int:
    """Returns the version published. A run that would repeat the stored one is skipped."""
    inputs = as_task(ingest, system, day, settings)
    run = steps.begin(market, inputs, Store.create(store))
    if run.unchanged:
        return run.unchanged.version
    cleared = as_task(steps.clear, run)
    as_task(steps.check, run, cleared)
    return as_task(steps.publish, run, as_task(steps.settle, run, cleared)).version
