"""The Prefect server that flows report to."""

import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ...data.errors import InputError, RscedError

START_TIMEOUT_S = 180  # a first start builds the database, which can outlast Prefect's own limit on a busy machine
QUIET = {"DO_NOT_TRACK": "1", "PREFECT_SERVER_ANALYTICS_ENABLED": "false", "PREFECT_LOGGING_LEVEL": "INFO"}
QUIET |= {"PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL"}  # logs go to the server, not the terminal


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def require_free(port: int) -> None:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind(("127.0.0.1", port))
        except (OSError, OverflowError):
            raise InputError(f"Port {port} cannot be used. Choose another --port, or set PREFECT_API_URL.") from None


class Embedded:
    """A server on loopback that keeps its state in `home`. It starts in the background; `wait` until it answers."""

    def __init__(self, home: Path, port: int | None = None, ephemeral: bool = True) -> None:
        self.port = port or free_port()
        self.log = home / "server.log"
        self.url = f"http://127.0.0.1:{self.port}/api"
        own = {
            "PREFECT_HOME": str(home),
            "PREFECT_SERVER_DATABASE_CONNECTION_URL": f"sqlite+aiosqlite:///{home.as_posix()}/prefect.db",
            "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
            "PREFECT_SERVER_UI_ENABLED": str(not ephemeral),
            "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "WARNING",
            "PREFECT_SERVER_UI_API_URL": "/api",
            "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home / "ui"),
        }
        command = [sys.executable, "-P", "-m", f"{__package__}.server_process", str(self.port)]
        with self.log.open("wb") as log:
            self.process = subprocess.Popen(
                [*command, "ephemeral" if ephemeral else "lasting"],
                env=os.environ | QUIET | own,
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                start_new_session=True,  # Ctrl-C must reach the flows first, so that they can still report
            )

    def wait(self) -> None:
        deadline = time.monotonic() + START_TIMEOUT_S
        while self.process.poll() is None and time.monotonic() < deadline:
            with socket.socket() as probe:  # it listens only once it is ready
                if probe.connect_ex(("127.0.0.1", self.port)) == 0:
                    return
            time.sleep(0.05)
        said = self.log.read_text(errors="replace").strip().splitlines() or [f"no answer in {START_TIMEOUT_S} s"]
        raise RscedError(f"The embedded Prefect server did not start: {said[-1]}")

    def stop(self, grace_s: float = 0) -> None:
        self.process.terminate()
        try:
            self.process.communicate(timeout=grace_s)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()


@contextmanager
def starting_server() -> Iterator[Embedded | None]:
    """Start a private server in the background, unless PREFECT_API_URL names one."""
    if os.environ.get("PREFECT_API_URL"):
        yield None
        return
    with tempfile.TemporaryDirectory(prefix="rsced-prefect-", ignore_cleanup_errors=True) as home:
        server = Embedded(Path(home))
        try:
            yield server
        finally:
            server.stop()


@contextmanager
def connected_to(server: Embedded | None) -> Iterator[None]:
    """Flows started in this block report to `server`, or else to the one in PREFECT_API_URL."""
    for name, value in QUIET.items():  # Prefect reads these as it is imported
        os.environ.setdefault(name, value)
    from prefect import flow_engine, settings, task_engine  # noqa: F401 (loaded while the server starts)
    from prefect.client.orchestration import get_client

    if server:
        server.wait()
    url = server.url if server else os.environ["PREFECT_API_URL"]
    updates: dict[Any, str] = {settings.PREFECT_API_URL: url}
    with settings.temporary_settings(updates):
        with get_client(sync_client=True) as client:
            if client.api_healthcheck() is not None:
                raise RscedError(f"No Prefect server answers at {url}. Start it, or unset PREFECT_API_URL.")
        try:
            yield
        finally:
            _drain()


def _drain() -> None:
    """Send the last events and logs while the server is still there."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    APILogWorker.drain_all(timeout=10)
    EventsWorker.drain_all(timeout=10)
