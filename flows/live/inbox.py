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
QUIET_S = 1.0
UNFINISHED = (".tmp", ".part", ".crdownload")
TEXT = (".csv", ".tsv", ".txt")


def take_inbox(store: Store) -> Iterator[Event]:
    """A file leaves the inbox only after it is stored, so a crash can at worst offer it twice."""
    (inbox := store.root / INBOX).mkdir(exist_ok=True)
    with store.lock("inbox"):
        for path in in_order(filter(_is_ready, inbox.iterdir())):
            try:
                _require_whole(path)
                if path.name.lower().startswith("trade"):  # the trade flow takes it from here
                    (waiting := inbox / TRADES / path.name).parent.mkdir(exist_ok=True)
                    if not waiting.exists():
                        path.replace(waiting)
                        yield Event("input.trade", f"{path.name} waits for the desk.")
                    continue
                found = ingest(path, store.root)
            except InputError as error:
                yield Event(
                    "input.rejected", f"{path.name}: set aside. {error}", {"file": str(set_aside(store, path, error))}
                )
                continue
            path.unlink()
            for row in found.files:
                yield Event(f"input.{row['kind']}", f"{row['name']} was stored.", {"hash": row["hash"]})


def in_order(paths: Iterable[Path]) -> list[Path]:
    return sorted(paths, key=lambda path: (path.stat().st_mtime, path.name))


def _is_ready(path: Path) -> bool:
    try:
        quiet = abs(time.time() - path.stat().st_mtime) > QUIET_S
    except OSError:  # renamed just now
        return False
    return quiet and path.is_file() and path.name[0] not in ".~" and path.suffix not in UNFINISHED


def _require_whole(path: Path) -> None:
    if path.suffix.lower() in TEXT:
        with path.open("rb") as file:
            file.seek(max(path.stat().st_size - 4, 0))
            if not file.read().rstrip(b"\0").endswith((b"\n", b"\r")):
                raise InputError(f"{path}: it does not end with a line break, so it may be cut off. Send it again.")


def set_aside(store: Store, path: Path, error: Exception) -> Path:
    target = store.root / INBOX / REJECTED / f"{now():%Y%m%dT%H%M%S%f}-{path.name[-150:]}"
    target.parent.mkdir(exist_ok=True)
    target.with_name(f"{target.name}.reason.txt").write_text(f"{error}\n", encoding="utf-8", errors="replace")
    return path.replace(target)
