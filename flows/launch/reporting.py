"""How a part of `rsced serve` reports an error that it carries on after."""

import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager

from ...data.errors import RscedError
from ...data.store.store import Store
from ..live.alert_log import log_if_alert
from ..live.alerts import Event
from .messages import SupervisorPipe

REPEAT_AFTER_S = 600


class Failures:
    """Turns errors into alerts. One that keeps coming is repeated every ten minutes, not every time."""

    def __init__(self, store: Store, supervisor: SupervisorPipe) -> None:
        self.store = store
        self.supervisor = supervisor
        self.reported_s: dict[str, float] = {}  # by text

    @contextmanager
    def survived(self, what: str) -> Iterator[None]:
        """Report any error that ends this block, and go on after it."""
        try:
            yield
        except Exception as error:
            self.report(what, error)

    def report(self, what: str, error: Exception) -> None:
        """Raise the alert `job-failed`. The traceback goes to this part's log."""
        text = f"{what} failed, and will be tried again: {describe(error)}"
        now_s = time.monotonic()
        self.reported_s = {text: at_s for text, at_s in self.reported_s.items() if now_s - at_s < REPEAT_AFTER_S}
        if text in self.reported_s:
            return
        self.reported_s[text] = now_s
        traceback.print_exception(error)
        alert = Event("alert.job-failed", text)
        log_if_alert(self.store.root, alert)
        self.supervisor.tell(alert)


def describe(error: Exception) -> str:
    """An error for a message. Ours speak for themselves; any other needs its kind."""
    return str(error) if isinstance(error, RscedError) else f"{type(error).__name__}: {error}"
