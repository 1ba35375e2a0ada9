"""Runs the market unattended: server, deployments, runner and inbox, in one command."""

import asyncio
import contextvars
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from importlib import import_module
from pathlib import Path
from typing import Any

from ...data.clock import gate_closure, now
from ...data.errors import InputError, RscedError
from ...data.store.store import DEFAULT_STORE, INBOX, Store
from ..live.alerts import Event
from ..live.catalog import InputCatalog
from ..live.deployments import deployments
from ..live.inbox import take_inbox
from ..live.operating import local_day
from ..live.sample_feed import SampleFeed
from ..orchestration.server import Embedded, connected_to, require_free

WATCH_S = 0.25


def serve(
    store: str | Path = DEFAULT_STORE,
    port: int = 4200,
    demo: bool = False,
    name: str = "rsced",
    say: Callable[[str], None] = print,
) -> None:
    """Until interrupted. It joins the server in PREFECT_API_URL, or else starts one on loopback."""
    if not os.environ.get("PREFECT_API_URL"):
        require_free(port)
    feed = SampleFeed(store) if demo else None
    opened = Store(Path(store).resolve())
    if (known := InputCatalog(opened)).index.is_empty():
        raise InputError(f"{store}: nothing has been ingested. Run `rsced ingest FOLDER` first, or add --demo.")
    specs = deployments(str(opened.root), known.settings(), name)
    stop = threading.Event()
    say("Starting Prefect.")
    with _server(opened, port) as server, connected_to(server):
        where = (server.url if server else os.environ["PREFECT_API_URL"]).removesuffix("/api")

        def ready() -> None:
            say(
                f"Serving {opened.root}. The UI is at {where}. "
                f"Put new files in {opened.root / INBOX}. Stop with Ctrl-C."
            )
            arguments = (_watch, opened, feed, stop, say)
            threading.Thread(target=contextvars.copy_context().run, args=arguments, daemon=True).start()

        try:
            asyncio.run(_run(specs, ready))
        except (KeyboardInterrupt, asyncio.CancelledError):
            say("Stopped.")
        finally:
            stop.set()


@contextmanager
def _server(store: Store, port: int) -> Iterator[Embedded | None]:
    if os.environ.get("PREFECT_API_URL"):
        yield None
        return
    (home := store.root / "prefect").mkdir(exist_ok=True)
    server = Embedded(home, port, ephemeral=False)
    try:
        yield server
    finally:
        server.stop(grace_s=10)


async def _run(specs: list[dict[str, Any]], ready: Callable[[], None]) -> None:
    from prefect.events import DeploymentEventTrigger
    from prefect.runner import Runner
    from prefect.schedules import Cron
    from prefect.types.entrypoint import EntrypointType

    runner = Runner(name="rsced", query_seconds=1, prefetch_seconds=0, limit=4, pause_on_shutdown=True)
    for spec in specs:
        module, function = spec["entrypoint"].split(":")
        deployment = await getattr(import_module(module), function).ato_deployment(
            spec["name"],
            parameters=spec["parameters"],
            schedules=[Cron(each["cron"], timezone=each["timezone"]) for each in spec["schedules"]],
            triggers=[DeploymentEventTrigger(**trigger) for trigger in spec["triggers"]],
            entrypoint_type=EntrypointType.MODULE_PATH,
            paused=False,
        )
        await runner.aadd_deployment(deployment)
    ready()
    await runner.start(webserver=False)


def _watch(store: Store, feed: SampleFeed | None, stop: threading.Event, say: Callable[[str], None]) -> None:
    """Takes files in within a second or two, where the inbox flow would take up to a minute."""
    from ..orchestration.tasks import emit

    known = InputCatalog(store)
    said = ""
    settings = known.settings()
    moment = now()
    emit(store, Event("due.real-time", "The market has started."))
    if moment > gate_closure(local_day(known, moment) + timedelta(days=1), settings.gate_closure, settings.time_zone):
        emit(store, Event("due.day-ahead", "The market has started after gate closure."))
    while not stop.wait(WATCH_S):
        try:
            if feed:
                feed.top_up(now())
            for event in take_inbox(store):
                emit(store, event)
                say(event.text)
        except (RscedError, OSError) as error:
            if str(error) != said:
                say(f"The inbox is waiting: {(said := str(error))}")
