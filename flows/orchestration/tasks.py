"""What the flows share: steps as Prefect tasks, and results as artifacts and events."""

from collections.abc import Callable, Iterable
from contextvars import ContextVar
from datetime import date
from typing import Any, TypeVar

from prefect import runtime, task
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.events import emit_event
from prefect.logging import get_run_logger
from prefect.utilities.annotations import quote

from ...data.clock import Market, as_utc, now
from ...data.errors import InputError
from ...data.settings import Settings
from ...data.store.manifest import hash_bytes
from ...data.store.store import Store
from ..live import jobs
from ..live.alerts import Event, summary
from ..live.catalog import InputCatalog
from ..market import whole_day
from ..market.inputs import Inputs
from ..market.progress import steps_called_by
from ..market.runs import Published

T = TypeVar("T")
SHARED: ContextVar[Inputs | None] = ContextVar("shared", default=None)  # so that a day's files are read once


def as_task(step: Callable[..., T], *arguments: Any) -> T:
    """Arguments and results are quoted, or Prefect would search every array in them for futures."""

    def run(*arguments: Any) -> Any:
        return quote(step(*arguments))

    named = task(name=step.__name__, description=step.__doc__, cache_policy=NO_CACHE, persist_result=False)(run)
    return named(*map(quote, arguments)).unquote()


def ingest(system: str, settings: Settings | None) -> Inputs:
    """Read the system."""
    return SHARED.get() or Inputs.read(system, settings or Settings())


def emit(store: Store, event: Event) -> None:
    resource = {
        "prefect.resource.id": f"rsced.store.{hash_bytes(bytes(store.root.resolve()))[:12]}",
        "prefect.resource.name": store.root.name,
    }
    labels = {f"rsced.{key}": value for key, value in event.labels.items()}
    emit_event(f"rsced.{event.name}", resource | labels, payload={"text": event.text})


def tell(store: Store, results: Iterable[Published | Event]) -> None:
    with steps_called_by(as_task):
        for result in results:
            if isinstance(result, Published):
                create_markdown_artifact(summary(result), key=result.entry.manifest.market.replace("_", "-"))
            else:
                (get_run_logger().warning if result.name.startswith("alert") else get_run_logger().info)(result.text)
                emit(store, result)


def do_job(job: jobs.Job, store: str, day: date | None = None) -> None:
    """A late run does the work of the time that it was scheduled for."""
    opened = Store(store)
    scheduled = runtime.flow_run.scheduled_start_time
    tell(opened, jobs.do(job, InputCatalog(opened), day, as_utc(scheduled) if scheduled else now()))


def run_from_folder(market: Market, system: str, day: date | None, store: str, settings: Settings | None) -> None:
    if day is None:
        raise InputError("With a system, give the day too.")

    def results() -> Iterable[Published | Event]:
        if published := whole_day.run_market(market, as_task(ingest, system, settings), opened, day):
            yield from (published, *jobs.announce(opened, published))

    tell(opened := Store.create(store), results())
