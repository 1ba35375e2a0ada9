"""Starts, or connects to, the Prefect server that flows report to."""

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
from .proxies import loopback_without_proxy

START_TIMEOUT_S = 180  # a first start builds the database, which can outlast Prefect's own limit on a busy machine
QUIET = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_LOGGING_LEVEL": "INFO",
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",  # logs go to the server, not the terminal
}


def free_port() -> int:
    """A loopback port that nothing listens on."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def require_free(port: int) -> None:
    """Raise InputError unless a server could listen on this loopback port."""
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind(("127.0.0.1", port))
        except (OSError, OverflowError):
            raise InputError(f"Port {port} cannot be used. Choose another --port, or set PREFECT_API_URL.") from None


class Embedded:
    """A Prefect server of our own, on loopback, that starts in the background and keeps its state in `home`."""

    def __init__(self, home: Path, port: int | None = None, ephemeral: bool = True) -> None:
        self.port = port or free_port()
        self.log = home / "server.log"
        self.url = f"http://127.0.0.1:{self.port}/api"
        server_settings = {
            "PREFECT_HOME": str(home),
            "PREFECT_SERVER_DATABASE_CONNECTION_URL": f"sqlite+aiosqlite:///{home.as_posix()}/prefect.db",
            "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
            "PREFECT_SERVER_UI_ENABLED": str(not ephemeral),
            "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "WARNING",
            "PREFECT_SERVER_UI_API_URL": "/api",
            "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home / "ui"),
        }
        mode = "ephemeral" if ephemeral else "lasting"
        with self.log.open("wb") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", f"{__package__}.server_process", str(self.port), mode],
                env=os.environ | QUIET | server_settings,
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                start_new_session=True,  # Ctrl-C must reach the flows first, so that they can still report
            )

    def wait(self) -> None:
        """Block until the server answers. If it does not, raise with the last line of its log."""
        deadline = time.monotonic() + START_TIMEOUT_S
        while self.process.poll() is None and time.monotonic() < deadline:
            with socket.socket() as probe:  # it listens only once it is ready
                if probe.connect_ex(("127.0.0.1", self.port)) == 0:
                    return
            time.sleep(0.05)
        log_lines = self.log.read_text(errors="replace").strip().splitlines()
        cause = log_lines[-1] if log_lines else f"no answer in {START_TIMEOUT_S} s"
        raise RscedError(f"The embedded Prefect server did not start: {cause}")

    def stop(self, grace_s: float = 0) -> None:
        """Ask the server to end, and kill it if it has not after `grace_s`."""
        self.process.terminate()
        try:
            self.process.communicate(timeout=grace_s)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()


@contextmanager
def temporary_server() -> Iterator[Embedded | None]:
    """Start a throwaway server in the background, unless PREFECT_API_URL names one."""
    with loopback_without_proxy():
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
def lasting_server(home: Path, port: int) -> Iterator[Embedded | None]:
    """Start a server with a UI and a history that is kept in `home`, unless PREFECT_API_URL names one."""
    if os.environ.get("PREFECT_API_URL"):
        yield None
        return
    home.mkdir(exist_ok=True)
    server = Embedded(home, port, ephemeral=False)
    try:
        yield server
    finally:
        server.stop(grace_s=10)


def api_url(server: Embedded | None) -> str:
    """The address of our own server, or else of the one in PREFECT_API_URL."""
    return server.url if server else os.environ["PREFECT_API_URL"]


@contextmanager
def connected_to(server: Embedded | None) -> Iterator[None]:
    """Make the flows started in this block report to `server`, or else to the one in PREFECT_API_URL."""
    for name, value in QUIET.items():  # Prefect reads these as it is imported
        os.environ.setdefault(name, value)
    from prefect import flow_engine, settings, task_engine  # noqa: F401 (loaded while the server starts)
    from prefect.client.orchestration import get_client

    if server:
        server.wait()
    url = api_url(server)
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
