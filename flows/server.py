"""The Prefect server that flows report to."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..data.errors import RscedError

START_TIMEOUT_S = 180  # a first start builds the database, which can outlast Prefect's own limit on a busy machine
QUIET = {"DO_NOT_TRACK": "1", "PREFECT_SERVER_ANALYTICS_ENABLED": "false", "PREFECT_LOGGING_LEVEL": "CRITICAL"}


@contextmanager
def prefect_server() -> Iterator[None]:
    """Use the server in PREFECT_API_URL, or else run a private one on loopback for the length of the block."""
    for name, value in QUIET.items():  # Prefect reads these as it is imported
        os.environ.setdefault(name, value)
    from prefect import settings
    from prefect.client.orchestration import get_client

    if url := os.environ.get("PREFECT_API_URL"):
        with get_client(sync_client=True) as client:
            if client.api_healthcheck() is not None:
                raise RscedError(f"No Prefect server answers at PREFECT_API_URL={url}. Start it, or unset that.")
        yield
        return
    from prefect.server.api.server import SubprocessASGIServer

    with tempfile.TemporaryDirectory(prefix="rsced-prefect-") as home:
        private = {
            settings.PREFECT_HOME: Path(home),
            settings.PREFECT_SERVER_DATABASE_CONNECTION_URL: f"sqlite+aiosqlite:///{home}/prefect.db",
            settings.PREFECT_SERVER_ANALYTICS_ENABLED: False,
            settings.PREFECT_MEMOIZE_BLOCK_AUTO_REGISTRATION: False,
            settings.PREFECT_API_BLOCKS_REGISTER_ON_START: False,
        }
        server = SubprocessASGIServer()
        try:
            with settings.temporary_settings(private):
                try:
                    server.start(timeout=START_TIMEOUT_S)
                except RuntimeError as error:
                    raise RscedError(f"The embedded Prefect server did not start: {error}") from None
                with settings.temporary_settings({settings.PREFECT_API_URL: server.api_url}):
                    yield
                    _drain()
        finally:
            server.stop()


def _drain() -> None:
    """Send the last events and logs while the server is still there."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    APILogWorker.drain_all(timeout=10)
    EventsWorker.drain_all(timeout=10)
