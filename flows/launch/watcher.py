"""The part of `rsced serve` that takes files in as they arrive, where the inbox flow would take up to a minute."""

import time
from functools import cache

from ...data.clock import now
from ...data.store.store import Store
from ..live.alert_log import log_if_alert
from ..live.inbox import QUIET_S, take_inbox
from ..live.sample_feed import SampleFeed
from .messages import SupervisorPipe
from .reporting import Failures

LOOK_EVERY_S = 0.05


def watch_inbox(root: str, is_demo: bool, supervisor: SupervisorPipe) -> None:
    """Empty the inbox, say so, and then keep it empty for ever."""
    store = Store(root)
    failures = Failures(store, supervisor)
    sample_feed = cache(SampleFeed)

    def look() -> None:
        if is_demo:
            with failures.survived("The sample feed"):
                sample_feed(root).top_up(now())
        with failures.survived("Reading the inbox"):
            for event in take_inbox(store):
                log_if_alert(store.root, event)
                supervisor.tell(event)

    look()
    time.sleep(QUIET_S + LOOK_EVERY_S)  # for the files that were too fresh to take
    look()
    supervisor.tell_inbox_is_empty()
    while True:
        time.sleep(LOOK_EVERY_S)
        look()
