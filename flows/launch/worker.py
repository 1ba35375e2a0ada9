"""A part of `rsced serve` that does jobs. It stays loaded between them, so that a run starts at once."""

import gc
import time
from collections.abc import Iterator

from ...data.clock import now
from ...data.store.store import Store
from ..live import jobs
from ..live.alerts import Event
from ..live.catalog import InputCatalog
from ..live.timetable import Order, StoreWatch, Timetable
from ..market.steps import Published
from ..orchestration.handover import Handover
from ..orchestration.server import prune_failures
from .flow_runs import FlowRuns
from .messages import SupervisorPipe
from .parts import HOME
from .reporting import Failures
from .roles import WORKERS

JOBS_IN_A_LIFE = 1000  # then a fresh process takes over, so that no leak can add up over a year


class Worker:
    """Does its jobs one at a time, as they fall due or as someone asks for them in Prefect."""

    def __init__(self, name: str, root: str, supervisor: SupervisorPipe) -> None:
        self.role = WORKERS[name]
        self.store = Store(root)
        self.supervisor = supervisor
        self.failures = Failures(self.store, supervisor)
        self.flow_runs = FlowRuns(self.role.jobs, supervisor)
        self.jobs_done = 0

    def work(self) -> None:
        """Catch up, and then keep up, until it is time to make way for a fresh process."""
        gc.freeze()  # no collection need look at the imports again
        prune_failures(self.store.root / HOME)
        self.supervisor.has_spoken.wait()
        watch = StoreWatch(self.store)
        timetable = Timetable(self.role.jobs, started_at=now())
        while self.jobs_done < JOBS_IN_A_LIFE:
            with self.failures.survived("Looking for work"):
                if watch.has_news(now(), self.supervisor.prefect.paused):
                    self._do_what_is_due(timetable)
                self.flow_runs.do_requested()
                self.flow_runs.close_abandoned()
            time.sleep(self.role.look_every_s)
        self.flow_runs.finish()

    def _do_what_is_due(self, timetable: Timetable) -> None:
        moment = now()
        catalog = InputCatalog(self.store)
        for order in timetable.scheduled(catalog, moment, paused=self.supervisor.prefect.paused):
            self._do(order)
            catalog = InputCatalog(self.store)
        for order in timetable.waiting(catalog, now()):
            self._do(order)

    def _do(self, order: Order) -> None:
        """Do a job as a run of its deployment. If Prefect is down or slow to start that run, do it without."""
        handover = Handover(self._results(order), self.supervisor.tell)
        self.flow_runs.run(order, handover, self.role.wait_for_prefect_s)
        handover.finish()
        if handover.error:
            self.failures.report(f"The job {order.job}", handover.error)
        self.jobs_done += 1

    def _results(self, order: Order) -> Iterator[Published | Event]:
        yield from jobs.do(order.job, InputCatalog(self.store), order.day, order.at)
