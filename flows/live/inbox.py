"""The inbox: each file that arrives is ingested, or set aside with its reason. Nothing in it holds up anything else."""

import os
import stat
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from ...data.errors import InputError, StoreError
from ...data.input_file import REPLACED, TABLE_SUFFIXES, kind_of
from ...data.store.store import INBOX, Store
from .alerts import Event
from .door.describing import as_text
from .fallback import describe
from .ingesting import ingest
from .rejecting import REJECTED, attempting, own_folder, set_aside

TRADES = "trades"
QUIET_S = 1.0  # a file that changed more recently may still be being written
COMPANIONS_S = 5.0  # how long a refusal waits for files that are still arriving, which may be what it lacks
UNFINISHED_SUFFIXES = (".tmp", ".part", ".crdownload")
TEXT_SUFFIXES = (".csv", ".tsv", ".txt")


class Arrival(NamedTuple):
    """Whatever stands in the inbox, as it was when it was seen."""

    path: Path
    status: os.stat_result  # of a link itself

    @property
    def age_s(self) -> float:
        return abs(time.time() - self.status.st_mtime)

    @property
    def is_unchanged(self) -> bool:
        """A sender may have put another file in its place."""
        same = ("st_ino", "st_mtime_ns", "st_size")
        with suppress(OSError):
            status = self.path.lstat()
            return all(getattr(status, field) == getattr(self.status, field) for field in same)
        return False


def take_inbox(store: Store, known_at: datetime | None = None) -> Iterator[Event]:
    """Take in every file that is ready. One leaves only after it is stored, so a crash can at worst offer it twice.

    Outages go first. Files that come with a standing table are tried together, and those refused once more at the end.
    """
    inbox = store.root / INBOX
    inbox.mkdir(exist_ok=True)
    with store.lock("inbox"):
        arrivals = [each for each in in_order(inbox) if not _is_own_folder(each)]
        waiting = [each for each in arrivals if each.age_s > QUIET_S]
        has_companions = len(waiting) < len(arrivals)
        refusals: dict[Path, Exception] = {}
        for group in _groups(waiting, refusals):
            try:
                events = _take(store, group, known_at)
            except StoreError:
                raise  # the disk's fault, and not the file's
            except Exception as error:
                refusals |= dict.fromkeys(_blamed(group, error), error)
            else:
                waiting[:] = [each for each in waiting if each not in group]
                yield from events
        for each in waiting:
            if each.is_unchanged and not (has_companions and each.age_s < COMPANIONS_S):
                yield _reject(store, each.path, refusals[each.path])


def in_order(folder: Path) -> list[Arrival]:
    """What a folder holds, in the order of arrival. Hidden and unfinished files are left alone."""
    arrivals = []
    for path in folder.iterdir() if folder.is_dir() else ():
        if path.name[0] not in ".~" and path.suffix not in UNFINISHED_SUFFIXES:
            with suppress(OSError):  # renamed just now
                arrivals.append(Arrival(path, path.lstat()))
    return sorted(arrivals, key=lambda each: (each.status.st_mtime, each.path.name))


def require_whole_file(arrival: Arrival) -> None:
    """Refuse all but a plain file, which alone is sure to end; and text that may have been cut off."""
    path = arrival.path
    if stat.S_ISDIR(arrival.status.st_mode):
        raise InputError(f"{path}: it is a folder. Put its files in the inbox, or give it to `rsced ingest`.")
    if not stat.S_ISREG(arrival.status.st_mode):
        raise InputError(f"{path}: it is a link, a pipe or a device. Put the file itself in the inbox.")
    try:
        with path.open("rb") as file:
            file.seek(max(arrival.status.st_size - 4, 0))
            ending = file.read(4).rstrip(b"\0")  # UTF-16 and UTF-32 pad a line break with zeros
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Let the market's user read it.") from None
    if path.suffix.lower() in TEXT_SUFFIXES and not ending.endswith((b"\n", b"\r")):
        raise InputError(f"{path}: it does not end with a line break, so it may be cut off. Send it again.")


def _groups(waiting: list[Arrival], refusals: dict[Path, Exception]) -> Iterator[list[Arrival]]:
    """What to try, in turn. The caller takes what is stored out of `waiting`, and notes each refusal."""
    count = len(waiting)
    yield from ([each] for each in list(waiting) if kind_of(each.path) == "outages")
    together = _first_of_each_kind(waiting)
    while len(together) > 1 and any(kind_of(each.path) in REPLACED for each in together):
        refusals.clear()
        yield together
        together = [each for each in together if each in waiting and each.path not in refusals]
    yield from ([each] for each in list(waiting))
    while waiting and len(waiting) < count:  # what has been stored may be what the rest lacked
        count = len(waiting)
        yield from ([each] for each in list(waiting))


def _first_of_each_kind(arrivals: Iterable[Arrival]) -> list[Arrival]:
    firsts = {}
    for each in arrivals:
        if kind := kind_of(each.path):
            firsts.setdefault(kind, each)
    return list(firsts.values())


def _blamed(group: Sequence[Arrival], error: Exception) -> list[Path]:
    """The files that a refusal begins a line with, or else all."""
    lines = str(error).splitlines()
    paths = [each.path for each in group]
    return [path for path in paths if any(line.startswith(str(path)) for line in lines)] or paths


def _take(store: Store, group: Sequence[Arrival], known_at: datetime | None) -> list[Event]:
    paths = [each.path for each in group]
    for each in group:
        require_whole_file(each)
    if paths[0].name.lower().startswith("trade"):
        return _queue_for_desk(store, paths[0])
    with attempting(store, paths):
        ingested = ingest(paths, store.root, known_at=known_at and known_at.replace(tzinfo=UTC))
    for each in group:
        if each.is_unchanged:
            each.path.unlink()
    texts = [f"{row['name']} was stored." for row in ingested.files]
    if texts:
        texts[-1] = as_text(" ".join([texts[-1], *ingested.notes]))
    rows_and_texts = zip(ingested.files, texts, strict=True)
    return [Event(f"input.{row['kind']}", text, {"hash": row["hash"]}) for row, text in rows_and_texts]


def _queue_for_desk(store: Store, path: Path) -> list[Event]:
    """Move a trade file to where the trade flow takes it from, unless one of its name still waits there."""
    if path.suffix.lower() not in TABLE_SUFFIXES:
        raise InputError(f"{path}: a trade file must end in .csv, .parquet or .xlsx.")
    waiting = own_folder(store, TRADES) / path.name
    if os.path.lexists(waiting):
        return []
    path.replace(waiting)
    return [Event("input.trade", f"{as_text(path.name)} waits for the desk.")]


def _reject(store: Store, path: Path, error: Exception) -> Event:
    rejected = set_aside(store, path, describe(error))
    return Event("input.rejected", as_text(f"{path.name}: set aside. {describe(error)}"), {"file": as_text(rejected)})


def _is_own_folder(arrival: Arrival) -> bool:
    return arrival.path.name in (REJECTED, TRADES) and stat.S_ISDIR(arrival.status.st_mode)
