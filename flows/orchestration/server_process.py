"""The embedded Prefect server's own process. It ends when the process that started it does, however that ends."""

import asyncio
import gc
import os
import shutil
import sqlite3
import sys
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from .lifeline import end_with_parent

SERVICE_UNAVAILABLE = 503
RETRY_AFTER_S = 0.1


def main(port: int, ephemeral: bool) -> None:
    """Serve Prefect's API on loopback, with its database in PREFECT_HOME."""
    end_with_parent()
    gc.disable()  # start-up makes millions of objects and frees few
    import uvicorn
    from prefect.server.api.server import create_app

    database = Path(os.environ["PREFECT_HOME"]) / "prefect.db"
    if database.exists():
        _set_aside_if_damaged(database)
    if not database.exists():
        _create_database(database)
    app = create_app(ephemeral=ephemeral, final=True)
    gc.freeze()
    gc.enable()
    app = _with_quick_retries(app)
    uvicorn.run(app, host="127.0.0.1", port=port, log_level="error", lifespan="on", timeout_graceful_shutdown=3)


def _with_quick_retries(app: Any) -> Any:
    """When two writers meet in SQLite, one is refused. Tell it to try again at once, where it would wait for 2 s."""

    async def wrapped(scope: Any, receive: Any, send: Any) -> None:
        async def send_with_header(message: dict[str, Any]) -> None:
            if message.get("status") == SERVICE_UNAVAILABLE:
                message["headers"] = [*message.get("headers", []), (b"retry-after", str(RETRY_AFTER_S).encode())]
            await send(message)

        await app(scope, receive, send_with_header)

    return wrapped


def _set_aside_if_damaged(database: Path) -> None:
    """It holds only the history of runs, so a new one is better than no server."""
    try:
        with closing(sqlite3.connect(database)) as connection:
            connection.execute("SELECT count(*) FROM sqlite_master")
    except sqlite3.DatabaseError as error:
        if error.sqlite_errorcode in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
            print(f"{database} is damaged ({error}). A new one takes its place.", file=sys.stderr)
            database.replace(database.with_name("damaged.db"))


def _create_database(database: Path) -> None:
    """Copy an empty database from the user's cache, or else build and cache one: Prefect's migrations take 9 s."""
    from prefect import __version__

    cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    template = cache / "rsced" / f"prefect-{__version__}.db"
    for leftover in database.parent.glob(f"{database.name}-*"):  # the write-ahead log of an earlier database
        leftover.unlink()
    with suppress(OSError):
        copy = shutil.copyfile(template, database.with_suffix(".new"))
        copy.replace(database)
        return
    asyncio.run(_migrate())
    with suppress(OSError, sqlite3.Error), closing(sqlite3.connect(database)) as source:
        template.parent.mkdir(parents=True, exist_ok=True)
        unfinished = template.with_suffix(f".{os.getpid()}")
        source.execute("VACUUM INTO ?", [str(unfinished)])
        unfinished.replace(template)


async def _migrate() -> None:
    from prefect.server.database import provide_database_interface

    database = provide_database_interface()
    await database.create_db()
    engine = await database.engine()
    await engine.dispose()


if __name__ == "__main__":
    main(port=int(sys.argv[1]), ephemeral=sys.argv[2] == "ephemeral")
