"""Lends a job to a flow run, in such a way that the job is done exactly once whatever becomes of Prefect."""

import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from contextvars import ContextVar

from ..live.alerts import Event
from ..market.steps import Published
from .artifacts import Artifact, artifact_of

Listener = Callable[[Event, bool], None]  # an event, and whether it has been emitted to Prefect

lent_job: ContextVar["Handover | None"] = ContextVar("lent_job", default=None)
listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


class Handover:
    """A job that has not begun. The first to come does all of it: the flow run's thread, or the one that lent it."""

    def __init__(self, results: Iterator[Published | Event], tell: Listener) -> None:
        self.error: Exception | None = None  # the job's own, never Prefect's
        self.artifacts: list[Artifact] = []  # to be sent after the job, which must not wait for the server
        self.can_go_on = threading.Event()  # the flow run has the job, or has given up
        self._events = self._events_of(results)
        self._tell = tell
        self._turn = threading.Lock()

    def do_in_flow(self, announce: Callable[[Event], None]) -> None:
        """Do the job, or wait for the lender to finish it. If announcing fails, the job is done all the same."""
        with self._turn:
            self.can_go_on.set()
            try:
                for event in self._events:
                    announce(event)
            finally:
                self._do_the_rest()  # in this thread, which may hold one of the store's locks

    def finish(self) -> None:
        """Wait for the flow run to do the job; or if it has not begun, do the job here."""
        with self._turn:
            self._do_the_rest()

    def _do_the_rest(self) -> None:
        for event in self._events:
            self._tell(event, False)

    def _events_of(self, results: Iterator[Published | Event]) -> Iterator[Event]:
        try:
            for result in results:
                if isinstance(result, Event):
                    yield result
                    continue
                with suppress(Exception):  # a summary is not worth an interval
                    self.artifacts.append(artifact_of(result))
        except Exception as error:
            self.error = error
