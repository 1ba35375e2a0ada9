"""The journal chains every publication to the one before: a line each, with the hash of the line above.

A publication waits in staging under its digest, gets its line, and is then renamed into place. So a last line whose
folder still waits was never published, and the next writer takes it back.
"""

import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock

from .disk import STAGING, place, sync
from .manifest import hash_bytes

JOURNAL = "journal.jsonl"
LOCKS = "locks"
TAIL_BYTES = 8192


@contextmanager
def locked(root: Path, name: str) -> Iterator[None]:
    """The operating system frees the lock if its holder dies."""
    (root / LOCKS).mkdir(exist_ok=True)
    with FileLock(root / LOCKS / name):
        yield


def waiting(root: Path, digest: str) -> Path:
    return root / STAGING / f"waiting-{digest}"


def commit(root: Path, staged: Path, target: Path, digest: str) -> None:
    """The caller holds the journal's lock."""
    with (root / JOURNAL).open("a+b", buffering=0) as journal:
        journal.seek(start := max(journal.seek(0, os.SEEK_END) - TAIL_BYTES, 0))
        *lines, _torn = journal.readall().split(b"\n")
        if lines and waiting(root, _digest_in(lines[-1])).exists():
            lines.pop()
        journal.truncate(start + sum(len(line) + 1 for line in lines))
        os.fsync(journal.fileno())
        for leftover in (root / STAGING).glob("waiting-*"):
            shutil.rmtree(leftover)
        place(staged, waiting(root, digest))
        entry = {
            "path": target.relative_to(root).as_posix(),
            "digest": digest,
            "previous": hash_bytes(lines[-1]) if lines else None,
        }
        if journal.write(line := json.dumps(entry).encode() + b"\n") != len(line):
            raise OSError("the disk is full")
    sync(root / JOURNAL)
    place(waiting(root, digest), target)


def _digest_in(line: bytes) -> str:
    try:
        return str(json.loads(line)["digest"])
    except (ValueError, KeyError, TypeError):
        return "unreadable"


def read_journal(root: Path) -> tuple[dict[str, str], list[str], list[str]]:
    """Digests by path, the hash of each line, and any breaks in the chain."""
    path = root / JOURNAL
    found = {}
    hashes = []
    faults = []
    lines = path.read_bytes().split(b"\n")[:-1] if path.exists() else []
    for number, line in enumerate(lines, 1):
        try:
            entry = json.loads(line)
            if number == len(lines) and waiting(root, entry["digest"]).exists():
                break
            if entry["previous"] != (hashes[-1] if hashes else None):
                faults.append(f"{path}, line {number}: the line above it was changed or removed.")
            found[entry["path"]] = entry["digest"]
        except (ValueError, KeyError, TypeError):
            faults.append(f"{path}, line {number}: unreadable.")
        hashes.append(hash_bytes(line))
    return found, hashes, faults
