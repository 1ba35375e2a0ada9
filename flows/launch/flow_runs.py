"""A worker's runs in Prefect. They go on in a thread of their own, so that a hung server cannot hold up the market."""

import time
import traceback
from collections.abc import Callable, Collection
from concurrent.futures import Future, ThreadPoolExecutor
from datetime import UTC
from functools import partial
from uuid import UUID

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.objects import FlowRun, StateType
from prefect.context import SyncClientContext
from prefect.flow_engine import run_flow
from prefect.states import Crashed, Pending

from ..live.alerts import Event
from ..live.jobs import Job
from ..live.timetable import Order
from ..market.progress import holding
from ..orchestration.handover import Handover, lent_job, listener
from ..orchestration.server import drain
from .messages import SupervisorPipe
from .served_flows import FLOWS

UNDER_WAY = [StateType.PENDING, StateType.RUNNING, StateType.CANCELLING]
CLOSE_ABANDONED_EVERY_S = 60


class FlowRuns:
    """Runs some jobs' flows in this process, one at a time, as runs of their deployments."""

    def __init__(self, jobs: Collection[Job], supervisor: SupervisorPipe) -> None:
        self.jobs = jobs
        self.supervisor = supervisor
        self.thread = ThreadPoolExecutor(max_workers=1)
        self.last_requested: dict[Job, str] = {}
        self.close_abandoned_at_s = 0.0

    def run(self, order: Order, handover: Handover, wait_s: float) -> None:
        """Start a flow run for an order, and wait up to `wait_s` for it to take the job over."""
        deployment_id = self.supervisor.prefect.deployment_ids.get(order.job)
        if deployment_id is None:
            return
        future = self._submit(partial(self._run_order, order, UUID(deployment_id), handover))
        future.add_done_callback(lambda _: handover.can_go_on.set())
        if not handover.can_go_on.wait(wait_s):
            future.cancel()  # which it can be only while it waits behind a run that hangs

    def do_requested(self) -> None:
        """Do the runs that someone has asked for in Prefect, with their own parameters: at most one of each job."""
        for job in self.jobs:
            run_id = self.supervisor.prefect.requested.get(job)
            if run_id and run_id != self.last_requested.get(job):
                self.last_requested[job] = run_id
                has_answered = self._submit(partial(self._run_requested, job, UUID(run_id))).result()
                if not has_answered:
                    del self.last_requested[job]

    def close_abandoned(self) -> None:
        """Now and then, mark as crashed the runs that a killed worker or a lost server left under way."""
        deployment_ids = self.supervisor.prefect.deployment_ids
        if deployment_ids and time.monotonic() > self.close_abandoned_at_s:
            self.close_abandoned_at_s = time.monotonic() + CLOSE_ABANDONED_EVERY_S
            self._submit(partial(close_runs_under_way, [deployment_ids[job] for job in self.jobs]))

    def finish(self) -> None:
        """Let the last run report its end."""
        self.thread.shutdown()
        drain()

    def _submit(self, work: Callable[[SyncPrefectClient], None]) -> Future[bool]:
        """Do work in the thread. The result says whether Prefect went along with it."""

        def attempt() -> bool:
            try:
                with SyncClientContext.get_or_create() as context, holding(listener, self.supervisor.tell):
                    work(context.client)
            except BaseException:  # Prefect's signals, such as Abort, are not Exceptions
                traceback.print_exc()
                return False
            return True

        return self.thread.submit(attempt)

    def _run_order(self, order: Order, deployment_id: UUID, handover: Handover, client: SyncPrefectClient) -> None:
        flow_run = _flow_run_for(order, deployment_id, client)
        with holding(lent_job, handover):
            run_flow(FLOWS[order.job], flow_run, return_type="state")

    def _run_requested(self, job: Job, run_id: UUID, client: SyncPrefectClient) -> None:
        flow_run = client.read_flow_run(run_id)
        if flow_run.state_type != StateType.SCHEDULED:
            return
        client.set_flow_run_state(run_id, Pending())
        run_flow(FLOWS[job], client.read_flow_run(run_id), return_type="state")
        state = client.read_flow_run(run_id).state
        if state and state.is_failed():
            self.supervisor.tell(Event("run.failed", f"The run of {job} that was asked for failed. {state.message}"))


def close_runs_under_way(deployment_ids: list[str], client: SyncPrefectClient) -> None:
    """Mark these deployments' unfinished runs as crashed. Prefect prunes only runs that have ended."""
    under_way = {"deployment_id": {"any_": deployment_ids}, "state": {"type": {"any_": UNDER_WAY}}}
    for flow_run in client.read_flow_runs(flow_run_filter=FlowRunFilter.model_validate(under_way)):
        message = "Its worker or the server was stopped. The store holds what it published; a later run does the rest."
        client.set_flow_run_state(flow_run.id, Crashed(message=message), force=True)


def _flow_run_for(order: Order, deployment_id: UUID, client: SyncPrefectClient) -> FlowRun:
    """The run that the deployment's schedule has made for this order, or else a new one."""
    at = order.at.replace(tzinfo=UTC)
    if order.is_scheduled and order.day is None:
        for flow_run in client.get_scheduled_flow_runs_for_deployments([deployment_id], scheduled_before=at):
            if flow_run.auto_scheduled and flow_run.expected_start_time == at:
                # By force, so that a server whose clock is behind does not make the run wait.
                client.set_flow_run_state(flow_run.id, Pending(), force=True)
                return client.read_flow_run(flow_run.id)
    parameters = {"day": str(order.day)} if order.day else {}
    return client.create_flow_run_from_deployment(deployment_id, parameters=parameters, state=Pending())
