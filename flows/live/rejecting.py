"""Gets a file that cannot be used out of the inbox's way, whatever it is and whatever it is called."""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from ...data.clock import now
from ...data.errors import InputError
from ...data.store.store import INBOX, Store
from .door.describing import as_text

REJECTED = "rejected"
NAME_BYTES = 150  # of a file's own name, which leaves room for the time and for the reason's suffix
ATTEMPT_FILE = "inbox-attempt.json"
MOST_CRASHES = 3


def set_aside(store: Store, path: Path, reason: str) -> Path:
    """Move a file to the folder of rejected ones, with the reason beside it, and return its new path."""
    name = f"{now():%Y%m%dT%H%M%S%f}-{as_text(path.name).encode()[-NAME_BYTES:].decode(errors='ignore')}"
    hidden = path.with_name(f".{name}")
    if path.name == REJECTED:  # it stands where that folder belongs
        path = path.replace(hidden)
    try:
        target = own_folder(store, REJECTED) / name
        target.with_name(f"{name}.reason.txt").write_text(as_text(f"{reason}\n"), encoding="utf-8")
        return path.replace(target)
    except OSError:  # a folder that is not ours cannot be moved to another, but it can be hidden where it is
        return path.replace(hidden)


def own_folder(store: Store, name: str) -> Path:
    """One of the inbox's own folders. A file or a link of its name is set aside first."""
    folder = store.root / INBOX / name
    if folder.is_symlink() or (folder.exists() and not folder.is_dir()):
        set_aside(store, folder, f"{folder}: the inbox keeps this name for a folder of its own.")
    folder.mkdir(exist_ok=True)
    return folder


@contextmanager
def attempting(store: Store, paths: Sequence[Path]) -> Iterator[None]:
    """Refuse files that have ended the process each time that they were read, as by using up its memory."""
    note = store.cache_path(ATTEMPT_FILE)
    key = json.dumps([(as_text(path.name), os.lstat(path).st_mtime_ns) for path in paths])
    crashes: dict[str, int] = {}
    with suppress(OSError, ValueError):
        crashes = dict(json.loads(note.read_bytes()))
    if crashes.get(key, 0) >= MOST_CRASHES:
        raise InputError(f"{paths[0]}: the inbox died {MOST_CRASHES} times while reading it. Try `rsced ingest` on it.")
    _write(note, crashes | {key: crashes.get(key, 0) + 1})
    try:
        yield
    finally:
        crashes.pop(key, None)
        _write(note, crashes)


def _write(note: Path, crashes: dict[str, int]) -> None:
    with suppress(OSError):  # on a full disk, storing the file fails too, and says so
        if crashes:
            note.parent.mkdir(exist_ok=True)
            note.write_text(json.dumps(crashes))
        else:
            note.unlink(missing_ok=True)
