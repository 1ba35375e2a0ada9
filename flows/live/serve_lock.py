"""Marks a store as being served, so that a second `rsced serve` is refused and `rsced status` can tell."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ...data.clock import now
from ...data.errors import InputError

LOCK = Path("locks", "serve")  # the operating system frees it if its holder dies
NOTE = Path("locks", "serve.json")  # who holds it; only a clean stop removes this
WAIT_S = 1  # `rsced status` holds the lock for an instant


@contextmanager
def serving(root: Path, ui_url: str) -> Iterator[None]:
    """Be the one process that serves this store."""
    from filelock import FileLock, Timeout  # slow to import, and `rsced status` does without

    lock = FileLock(root / LOCK)
    try:
        lock.acquire(timeout=WAIT_S)
    except Timeout:
        raise _already_served(root) from None
    try:
        note = {"pid": os.getpid(), "started_at": now().isoformat(" ", "seconds"), "ui": ui_url}
        with suppress(OSError):
            (root / NOTE).write_text(json.dumps(note))
        yield
        (root / NOTE).unlink(missing_ok=True)
    finally:
        lock.release()


def require_not_served(root: Path) -> None:
    """Raise InputError if another process serves this store."""
    if _is_locked(root / LOCK):
        raise _already_served(root)


def serve_state(root: Path) -> dict[str, Any]:
    """Whether serve is `running`; if not, whether it `died`; and the `pid`, `started_at` and `ui` of that serve."""
    note = _read_note(root)
    is_running = _is_locked(root / LOCK)
    details = {key: note.get(key) for key in ("pid", "started_at", "ui")}
    return {"running": is_running, "died": bool(note) and not is_running} | details


def _already_served(root: Path) -> InputError:
    pid = _read_note(root).get("pid", "unknown")
    return InputError(f"{root}: already served, by process {pid}. Stop that one first, or choose another --store.")


def _read_note(root: Path) -> dict[str, Any]:
    try:
        return dict(json.loads((root / NOTE).read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def _is_locked(path: Path) -> bool:
    """Whether a process holds the lock. Nothing is written."""
    try:
        with path.open("rb") as file:
            if sys.platform == "win32":
                import msvcrt

                msvcrt.locking(file.fileno(), msvcrt.LK_NBRLCK, 1)
            else:
                import fcntl

                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    except PermissionError:
        return sys.platform == "win32"
    except OSError:
        return False
    return False
