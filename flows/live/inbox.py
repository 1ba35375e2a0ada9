"""The inbox: each file that arrives is ingested, or set aside with its reason."""

import time
from collections.abc import Iterable, Iterator
from pathlib import Path

from ...data.clock import now
from ...data.errors import InputError
from ...data.store.store import INBOX, Store
from .alerts import Event
from .ingesting import ingest

REJECTED = "rejected"
TRADES = "trades"
QUIET_S = 1.0  # a file that changed more recently may still be being written
UNFINISHED_SUFFIXES = (".tmp", ".part", ".crdownload")
TEXT_SUFFIXES = (".csv", ".tsv", ".txt")


def take_inbox(store: Store) -> Iterator[Event]:
    """Take in every file that is ready. One leaves only after it is stored, so a crash can at worst offer it twice."""
    inbox = store.root / INBOX
    inbox.mkdir(exist_ok=True)
    with store.lock("inbox"):
        for path in in_order(filter(_is_ready, inbox.iterdir())):
            try:
                yield from _take(store, path)
            except InputError as error:
                rejected = set_aside(store, path, error)
                yield Event("input.rejected", f"{path.name}: set aside. {error}", {"file": str(rejected)})


def in_order(paths: Iterable[Path]) -> list[Path]:
    """The files in their order of arrival."""
    return sorted(paths, key=lambda path: (path.stat().st_mtime, path.name))


def set_aside(store: Store, path: Path, error: Exception) -> Path:
    """Move a file to the folder of rejected ones, with the reason beside it, and return its new path."""
    target = store.root / INBOX / REJECTED / f"{now():%Y%m%dT%H%M%S%f}-{path.name[-150:]}"
    target.parent.mkdir(exist_ok=True)
    reason = target.with_name(f"{target.name}.reason.txt")
    reason.write_text(f"{error}\n", encoding="utf-8", errors="replace")
    return path.replace(target)


def _take(store: Store, path: Path) -> Iterator[Event]:
    _require_whole(path)
    if path.name.lower().startswith("trade"):
        yield from _queue_for_desk(store, path)
        return
    ingested = ingest(path, store.root)
    path.unlink()
    for row in ingested.files:
        yield Event(f"input.{row['kind']}", f"{row['name']} was stored.", {"hash": row["hash"]})


def _queue_for_desk(store: Store, path: Path) -> Iterator[Event]:
    """Move a trade file to where the trade flow takes it from, unless one of its name still waits there."""
    waiting = store.root / INBOX / TRADES / path.name
    waiting.parent.mkdir(exist_ok=True)
    if not waiting.exists():
        path.replace(waiting)
        yield Event("input.trade", f"{path.name} waits for the desk.")


def _is_ready(path: Path) -> bool:
    try:
        is_quiet = abs(time.time() - path.stat().st_mtime) > QUIET_S
    except OSError:  # renamed just now
        return False
    is_hidden = path.name[0] in ".~"
    return is_quiet and path.is_file() and not is_hidden and path.suffix not in UNFINISHED_SUFFIXES


def _require_whole(path: Path) -> None:
    if path.suffix.lower() not in TEXT_SUFFIXES:
        return
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - 4, 0))
        ending = file.read().rstrip(b"\0")  # UTF-16 and UTF-32 pad a line break with zeros
    if not ending.endswith((b"\n", b"\r")):
        raise InputError(f"{path}: it does not end with a line break, so it may be cut off. Send it again.")
