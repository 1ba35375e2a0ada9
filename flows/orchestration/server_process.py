"""The embedded Prefect server's own process. It ends when the process that started it does, however that ends."""

import asyncio
import gc
import os
import shutil
import signal
import sqlite3
import sys
import threading
from contextlib import closing, suppress
from pathlib import Path


def main(port: int, ephemeral: bool) -> None:
    """Serve Prefect's API on loopback, with its database in PREFECT_HOME."""
    threading.Thread(target=_end_with_parent, daemon=True).start()
    gc.disable()  # start-up makes millions of objects and frees few
    import uvicorn
    from prefect.server.api.server import create_app

    database = Path(os.environ["PREFECT_HOME"]) / "prefect.db"
    if not database.exists():
        _create_database(database)
    app = create_app(ephemeral=ephemeral, final=True)
    gc.freeze()
    gc.enable()
    uvicorn.run(app, host="127.0.0.1", port=port, log_level="error", lifespan="on", timeout_graceful_shutdown=3)


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)  # returns when the parent's end of the pipe closes
    signal.raise_signal(signal.SIGTERM)


def _create_database(database: Path) -> None:
    """Copy an empty database from the user's cache, or else build and cache one: Prefect's migrations take 9 s."""
    from prefect import __version__

    cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    template = cache / "rsced" / f"prefect-{__version__}.db"
    with suppress(OSError):
        shutil.copyfile(template, database)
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
