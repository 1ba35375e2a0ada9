"""All that `rsced serve` itself asks of the Prefect server: deployments, schedules, events and tidying up."""

import asyncio
import threading
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Any
from uuid import UUID

from prefect.client.orchestration import SyncPrefectClient, get_client
from prefect.client.schemas.filters import DeploymentFilter
from prefect.client.schemas.responses import FlowRunResponse
from prefect.events import Event as PrefectEvent
from prefect.events.clients import get_events_client
from prefect.exceptions import ObjectNotFound
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from ...data.clock import now
from ...data.store.store import Store
from ..live.alerts import Event
from ..live.catalog import InputCatalog
from ..live.deployments import Schedule, schedules_in_force
from ..live.timetable import StoreWatch
from ..orchestration.server import REQUEST_TIMEOUT_S
from ..orchestration.tasks import event_fields
from .flow_runs import close_runs_under_way
from .messages import PrefectView
from .reporting import describe
from .served_flows import FLOWS

VISIT_EVERY_S = 1
EVENTS_KEPT = 1000  # while the server does not answer
DELETED_A_VISIT = 10
PASSED_OVER_AFTER = timedelta(seconds=30)


class Liaison:
    """Visits the server every second, in a thread of its own, so that nothing else waits for an answer."""

    def __init__(self, store: Store, name: str) -> None:
        self.store = store
        self.name = name
        self.view = PrefectView()
        self.answered_s: float | None = None  # when the last visit went well, by time.monotonic
        self.last_error = ""
        self._watch = StoreWatch(store)
        self._schedules = schedules_in_force(InputCatalog(store), now())
        self._registered: dict[str, Schedule | None] = {}
        self._deployment_ids: dict[str, UUID] = {}
        self._paused: list[str] = []
        self._events: deque[PrefectEvent] = deque(maxlen=EVENTS_KEPT)

    def emit(self, event: Event) -> None:
        """Send an event to Prefect as soon as it answers."""
        self._events.append(PrefectEvent(**event_fields(self.store, event)))

    def visit_until(self, stop: threading.Event) -> None:
        """Keep the server up to date, and `view` with it."""
        while not stop.is_set():
            try:
                with get_client(sync_client=True) as client:
                    while not stop.is_set():
                        self._visit(client)
                        stop.wait(VISIT_EVERY_S)
            except Exception as error:
                self.view = PrefectView(paused=self._paused)
                self.last_error = describe(error)
                stop.wait(VISIT_EVERY_S / 4)

    def sign_off(self) -> None:
        """Once the workers have stopped: close their runs, and pause the schedules so that no runs pile up."""
        if self.answered_s is None or time.monotonic() - self.answered_s > REQUEST_TIMEOUT_S:
            return
        with suppress(Exception), get_client(sync_client=True) as client:
            self._send_events()
            close_runs_under_way([str(each) for each in self._deployment_ids.values()], client)
            for deployment_id in self._deployment_ids.values():
                client.pause_deployment(deployment_id)

    def _visit(self, client: SyncPrefectClient) -> None:
        self._read_schedules()
        self._read_deployments(client)
        for job in FLOWS:
            if job not in self._deployment_ids or self._registered[job] != self._schedules.get(job):
                self._register(job)
        due_runs = client.get_scheduled_flow_runs_for_deployments(
            list(self._deployment_ids.values()), scheduled_before=datetime.now(UTC)
        )
        deployment_ids = {job: str(deployment_id) for job, deployment_id in self._deployment_ids.items()}
        self.view = PrefectView(deployment_ids, self._paused, self._requested(due_runs))
        self.answered_s = time.monotonic()
        with suppress(Exception):  # they are tried again at the next visit
            self._send_events()
        _delete_passed_over(due_runs, client)

    def _read_schedules(self) -> None:
        with suppress(Exception):  # a store that cannot be read is for the workers to report
            if self._watch.has_news(now()):
                self._schedules = schedules_in_force(InputCatalog(self.store), now())

    def _read_deployments(self, client: SyncPrefectClient) -> None:
        """Note which are paused, and forget any that the server no longer has. With none, see if it answers."""
        if not self._deployment_ids:
            client.hello()
            return
        ours = DeploymentFilter.model_validate({"id": {"any_": list(self._deployment_ids.values())}})
        is_paused = {each.id: each.paused for each in client.read_deployments(deployment_filter=ours)}
        self._deployment_ids = {job: each for job, each in self._deployment_ids.items() if each in is_paused}
        self._paused = [job for job, each in self._deployment_ids.items() if is_paused[each]]

    def _register(self, job: str) -> None:
        schedule = self._schedules.get(job)
        deployment: Any = FLOWS[job].to_deployment(
            self.name,
            parameters={"store": str(self.store.root)},
            schedules=[Cron(schedule["cron"], timezone=schedule["timezone"])] if schedule else [],
            entrypoint_type=EntrypointType.MODULE_PATH,
            paused=job in self._paused,
        )
        self._deployment_ids[job] = deployment.apply()
        self._registered[job] = schedule

    def _requested(self, due_runs: Sequence[FlowRunResponse]) -> dict[str, str]:
        """The id of each job's oldest run that someone has asked for."""
        job_of: dict[UUID | None, str] = {deployment_id: job for job, deployment_id in self._deployment_ids.items()}
        return {job_of[run.deployment_id]: str(run.id) for run in reversed(due_runs) if not run.auto_scheduled}

    def _send_events(self) -> None:
        waiting = list(self._events)
        if waiting:
            asyncio.run(asyncio.wait_for(_send(waiting), REQUEST_TIMEOUT_S))
            while self._events and self._events[0] in waiting:
                self._events.popleft()


def _delete_passed_over(due_runs: Sequence[FlowRunResponse], client: SyncPrefectClient) -> None:
    """A worker that was stopped or busy does only its last scheduled run, which catches up on the ones before."""
    cutoff = datetime.now(UTC) - PASSED_OVER_AFTER
    passed_over = [run for run in due_runs if run.auto_scheduled and (run.expected_start_time or cutoff) < cutoff]
    for flow_run in passed_over[:DELETED_A_VISIT]:
        with suppress(ObjectNotFound):
            client.delete_flow_run(flow_run.id)


async def _send(events: list[PrefectEvent]) -> None:
    async with get_events_client(reconnection_attempts=0, checkpoint_every=len(events)) as client:
        for event in events:
            await client.emit(event)
