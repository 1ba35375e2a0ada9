"""What the flows share: steps as Prefect tasks, and results as artifacts and events."""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from contextvars import ContextVar
from datetime import date
from functools import partial
from typing import Any, TypeVar

from prefect import runtime, task
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.events import emit_event
from prefect.logging import get_run_logger
from prefect.utilities.annotations import quote

from ...data.clock import Market, as_utc, now
from ...data.errors import InputError
from ...data.readers.systems import settings_for
from ...data.settings import Settings
from ...data.store.manifest import hash_bytes
from ...data.store.store import Store
from ..live import jobs
from ..live.alerts import Event, events_of
from ..live.catalog import InputCatalog
from ..market import whole_day
from ..market.inputs import Inputs
from ..market.progress import holding, steps_called_by
from ..market.settling import settle_day
from ..market.steps import Published
from .artifacts import artifact_of
from .handover import Handover, lent_job, listener

LONGEST_LABEL = 500
LONGEST_TEXT = 10_000
T = TypeVar("T")
_shared_inputs: ContextVar[Inputs | None] = ContextVar("shared", default=None)


def as_task(step: Callable[..., T], *arguments: Any) -> T:
    """Call a step as a Prefect task of the same name.

    Arguments and results are quoted, or Prefect would search every array in them for futures.
    """

    @task(name=step.__name__, description=step.__doc__, cache_policy=NO_CACHE, persist_result=False)
    def run(*arguments: Any) -> Any:
        return quote(step(*arguments))

    return run(*map(quote, arguments)).unquote()


def sharing(inputs: Inputs) -> AbstractContextManager[None]:
    """Let the flows started in this block use `inputs`, so that a day's files are read once."""
    return holding(_shared_inputs, inputs)


def ingest(system: str, settings: Settings | None) -> Inputs:
    """Read the system."""
    return _shared_inputs.get() or Inputs.read(system, settings or settings_for(system))


def event_fields(store: Store, event: Event) -> dict[str, Any]:
    """An event as Prefect takes it. Deployments and automations can be triggered by it there."""
    store_id = hash_bytes(bytes(store.root.resolve()))[:12]
    resource = {"prefect.resource.id": f"rsced.store.{store_id}", "prefect.resource.name": store.root.name}
    resource |= {f"rsced.{key}": value for key, value in event.labels.items()}
    return {
        "event": f"rsced.{event.name}",
        "resource": {key: _sendable(value)[:LONGEST_LABEL] for key, value in resource.items()},
        "payload": {"text": _sendable(event.text)},
    }


def do_job(job: jobs.Job, store: str, day: date | None = None) -> None:
    """Do one of the operator's jobs inside a flow. A late run does the work of the time that it was scheduled for."""
    opened = Store(store)
    handover = lent_job.get()
    if handover:  # `rsced serve` has made the job ready
        _take_over(opened, handover)
        return
    scheduled = runtime.flow_run.scheduled_start_time
    catalog = InputCatalog(opened)
    at = as_utc(scheduled) if scheduled else now()
    _run_and_report(opened, jobs.do(job, catalog, day, at))


def run_from_folder(market: Market, system: str, day: date | None, store: str, settings: Settings | None) -> None:
    """Run one market for a whole day inside a flow, on a system's folder and not on ingested inputs."""
    if day is None:
        raise InputError("With a system, give the day too.")
    opened = Store.create(store)

    def work() -> Iterator[Published | Event]:
        inputs = as_task(ingest, system, settings)
        if published := whole_day.run_market(market, inputs, opened, day):
            yield from [published, *events_of(opened, published)]

    _run_and_report(opened, work())


def settle_from_folder(inputs: Inputs, day: date, store: str) -> None:
    """Settle, inside a flow, a day that was run from a system's folder."""
    opened = Store(store)

    def work() -> Iterator[Published]:
        if published := settle_day(inputs, opened, day):
            yield published

    _run_and_report(opened, work())


def _run_and_report(store: Store, work: Iterable[Published | Event]) -> None:
    """Drive a generator with its steps as tasks. Publications become artifacts, and events are logged and emitted."""
    with steps_called_by(as_task):
        for result in work:
            if isinstance(result, Published):
                create_markdown_artifact(*artifact_of(result))
            else:
                _announce(store, result)


def _take_over(store: Store, handover: Handover) -> None:
    """Do a job that was lent to this flow run. The run ends as the job did, whichever thread did it."""
    with steps_called_by(as_task):
        handover.do_in_flow(partial(_announce, store))
    for artifact in handover.artifacts:
        create_markdown_artifact(*artifact)
    if handover.error:
        raise handover.error


def _announce(store: Store, event: Event) -> None:
    tell = listener.get()
    if tell:
        tell(event, True)
    level = logging.WARNING if event.is_alert else logging.INFO
    get_run_logger().log(level, _sendable(event.text))
    emit_event(**event_fields(store, event))


def _sendable(text: str) -> str:
    """Text that JSON can carry, even with a file's name in it that is not UTF-8."""
    return text.encode(errors="backslashreplace").decode()[:LONGEST_TEXT]
