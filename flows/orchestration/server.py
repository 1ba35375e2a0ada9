"""Starts, or connects to, the Prefect server that flows report to."""

import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ...data.errors import InputError, RscedError
from .proxies import loopback_without_proxy

START_TIMEOUT_S = 180  # a first start builds the database, which can outlast Prefect's own limit on a busy machine
REQUEST_TIMEOUT_S = 5  # under `rsced serve`, which goes on without a server that hangs
RETRIES = 3
HISTORY_S = 7 * 24 * 3600
FAILURES = "failures"
# Prefect's own vacuum service, hourly: runs that have ended, with their tasks, logs and artifacts; and events.
PRUNING = {
    "PREFECT_SERVER_SERVICES_DB_VACUUM_ENABLED": "events,flow_runs",
    "PREFECT_SERVER_SERVICES_DB_VACUUM_RETENTION_PERIOD": str(HISTORY_S),
}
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
    if port == 0:  # the system would choose one, and we would not know which
        raise InputError("Port 0 cannot be used. Choose another --port, or set PREFECT_API_URL.")
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind(("127.0.0.1", port))
        except (OSError, OverflowError):
            raise InputError(f"Port {port} cannot be used. Choose another --port, or set PREFECT_API_URL.") from None


def loopback_url(port: int) -> str:
    """The address of the API of a server of our own."""
    return f"http://127.0.0.1:{port}/api"


def server_command(port: int, ephemeral: bool) -> list[str]:
    """The command that starts a server of our own. An ephemeral one has no UI and no scheduler."""
    mode = "ephemeral" if ephemeral else "lasting"
    return [sys.executable, "-P", "-m", f"{__package__}.server_process", str(port), mode]


def server_settings(home: Path, ephemeral: bool) -> dict[str, str]:
    """The environment of a server that keeps its state in `home`."""
    own_settings = {
        "PREFECT_HOME": str(home),
        "PREFECT_SERVER_DATABASE_CONNECTION_URL": f"sqlite+aiosqlite:///{home.as_posix()}/prefect.db",
        "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
        "PREFECT_SERVER_UI_ENABLED": str(not ephemeral),
        "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "WARNING",
        "PREFECT_SERVER_UI_API_URL": "/api",
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home / "ui"),
    }
    return PRUNING | dict(os.environ) | QUIET | own_settings


def client_settings(url: str, home: Path) -> dict[str, str]:
    """The environment of a process that reports to the server at `url`, but never waits long for it."""
    return {
        "PREFECT_API_URL": url,
        "PREFECT_API_REQUEST_TIMEOUT": str(REQUEST_TIMEOUT_S),
        "PREFECT_CLIENT_MAX_RETRIES": str(RETRIES),
        "PREFECT_EVENTS_WORKER_MAX_QUEUE_SIZE": "10000",
        "PREFECT_LOCAL_STORAGE_PATH": str(home / FAILURES),
    }


def prune_failures(home: Path) -> None:
    """Delete the old ones of the files that Prefect writes for failed runs. Its own pruning leaves them."""
    for path in (home / FAILURES).glob("*"):
        with suppress(OSError):
            if time.time() - path.stat().st_mtime > HISTORY_S:
                path.unlink()


class Embedded:
    """A Prefect server of our own, on loopback, that starts in the background and keeps its state in `home`."""

    def __init__(self, home: Path, port: int | None = None, ephemeral: bool = True) -> None:
        self.port = port or free_port()
        self.log = home / "server.log"
        self.url = loopback_url(self.port)
        with self.log.open("wb") as log:
            self.process = subprocess.Popen(
                server_command(self.port, ephemeral),
                env=server_settings(home, ephemeral),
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
def connected_to(server: Embedded | None) -> Iterator[None]:
    """Make the flows started in this block report to `server`, or else to the one in PREFECT_API_URL."""
    _quieten()
    from prefect import flow_engine, settings, task_engine  # noqa: F401 (loaded while the server starts)

    if server:
        server.wait()
    url = server.url if server else os.environ["PREFECT_API_URL"]
    require_answer(url)
    updates: dict[Any, str] = {settings.PREFECT_API_URL: url}
    with settings.temporary_settings(updates):
        try:
            yield
        finally:
            drain()


@contextmanager
def impatient_client(url: str) -> Iterator[None]:
    """Make the clients of this block call the server at `url`, and give up soon if it does not answer."""
    _quieten()
    from prefect import settings

    updates: dict[Any, Any] = {
        settings.PREFECT_API_URL: url,
        settings.PREFECT_API_REQUEST_TIMEOUT: REQUEST_TIMEOUT_S,
        settings.PREFECT_CLIENT_MAX_RETRIES: RETRIES,
    }
    with settings.temporary_settings(updates):
        yield


def require_answer(url: str) -> None:
    """Raise unless a Prefect server answers at `url`."""
    _quieten()
    from prefect import settings
    from prefect.client.orchestration import get_client

    updates: dict[Any, str] = {settings.PREFECT_API_URL: url}
    with settings.temporary_settings(updates), get_client(sync_client=True) as client:
        if client.api_healthcheck() is not None:
            raise RscedError(f"No Prefect server answers at {url}. Start it, or unset PREFECT_API_URL.")


def drain() -> None:
    """Send the last events and logs while the server is still there."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    APILogWorker.drain_all(timeout=10)
    EventsWorker.drain_all(timeout=10)


def _quieten() -> None:
    """Prefect reads these settings as it is imported."""
    for name, value in QUIET.items():
        os.environ.setdefault(name, value)
