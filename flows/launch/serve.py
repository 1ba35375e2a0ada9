"""Runs the market unattended: server, deployments, runner and inbox, in one command."""

import asyncio
import contextvars
import os
import threading
from collections.abc import Callable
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
from ..live.sample_feed import SampleFeed
from ..orchestration.server import api_url, connected_to, lasting_server, require_free

WATCH_S = 0.25


def serve(
    store: str | Path = DEFAULT_STORE,
    port: int = 4200,
    demo: bool = False,
    name: str = "rsced",
    say: Callable[[str], None] = print,
) -> None:
    """Run the market until interrupted, on the Prefect server in PREFECT_API_URL or else on one of its own."""
    if not os.environ.get("PREFECT_API_URL"):
        require_free(port)
    feed = SampleFeed(store) if demo else None
    opened = Store(Path(store).resolve())
    catalog = InputCatalog(opened)
    if catalog.index.is_empty():
        raise InputError(f"{store}: nothing has been ingested. Run `rsced ingest FOLDER` first, or add --demo.")
    specs = deployments(str(opened.root), catalog.settings(), name)
    stop = threading.Event()

    say("Starting Prefect.")
    with lasting_server(opened.root / "prefect", port) as server, connected_to(server):
        ui_url = api_url(server).removesuffix("/api")
        inbox = opened.root / INBOX

        def on_ready() -> None:
            say(f"Serving {opened.root}. The UI is at {ui_url}. Put new files in {inbox}. Stop with Ctrl-C.")
            _in_background(lambda: _watch_inbox(opened, feed, stop, say))

        try:
            asyncio.run(_run_deployments(specs, on_ready))
        except (KeyboardInterrupt, asyncio.CancelledError):
            say("Stopped.")
        finally:
            stop.set()


async def _run_deployments(specs: list[dict[str, Any]], on_ready: Callable[[], None]) -> None:
    """Register the deployments, and then run their flows as they fall due."""
    from prefect.events import DeploymentEventTrigger
    from prefect.runner import Runner
    from prefect.schedules import Cron
    from prefect.types.entrypoint import EntrypointType

    runner = Runner(name="rsced", query_seconds=1, prefetch_seconds=0, limit=4, pause_on_shutdown=True)
    for spec in specs:
        module, function = spec["entrypoint"].split(":")
        flow = getattr(import_module(module), function)
        deployment = await flow.ato_deployment(
            spec["name"],
            parameters=spec["parameters"],
            schedules=[Cron(schedule["cron"], timezone=schedule["timezone"]) for schedule in spec["schedules"]],
            triggers=[DeploymentEventTrigger(**trigger) for trigger in spec["triggers"]],
            entrypoint_type=EntrypointType.MODULE_PATH,
            paused=False,
        )
        await runner.aadd_deployment(deployment)
    on_ready()
    await runner.start(webserver=False)


def _in_background(work: Callable[[], None]) -> None:
    context = contextvars.copy_context()  # it holds the server's address
    threading.Thread(target=context.run, args=[work], daemon=True).start()


def _watch_inbox(store: Store, feed: SampleFeed | None, stop: threading.Event, say: Callable[[str], None]) -> None:
    """Take files in within a second or two, where the inbox flow would take up to a minute."""
    from ..orchestration.tasks import emit  # imports Prefect

    for event in _opening_events(InputCatalog(store)):
        emit(store, event)
    last_error = ""
    while not stop.wait(WATCH_S):
        try:
            if feed:
                feed.top_up(now())
            for event in take_inbox(store):
                emit(store, event)
                say(event.text)
        except (RscedError, OSError) as error:
            if str(error) != last_error:
                last_error = str(error)
                say(f"The inbox is waiting: {last_error}")


def _opening_events(catalog: InputCatalog) -> list[Event]:
    """The events that make a market that has just started catch up, without waiting for its schedules."""
    settings = catalog.settings()
    moment = now()
    tomorrow = catalog.local_day(moment) + timedelta(days=1)
    events = [Event("due.real-time", "The market has started.")]
    if moment > gate_closure(tomorrow, settings.gate_closure, settings.time_zone):
        events.append(Event("due.day-ahead", "The market has started after gate closure."))
    return events
