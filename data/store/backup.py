"""Copies a store while it is in use. It takes none of the store's locks, so no run waits for it.

Publications never change, so the copy is the journal as it stood at one moment, and all that those lines name. If
packing takes a publication away before it is copied, the moment moves on to take in the pack.
"""

import os
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import duckdb
from filelock import FileLock, Timeout

from ..errors import CheckError, InputError, StoreError
from .catalog_file import write_catalog_file
from .disk import STAGING, place, sync
from .journal import JOURNAL, LOCKS, finished_lines, read_lines
from .manifest import NAME, Manifest, hash_file
from .store import CACHE, DEFAULT_STORE, INBOX, INPUTS, MARKER, Store
from .views import CATALOG, EMPTY, RECORD, STUDIES, Location

WORKING = {STAGING, LOCKS, CACHE, "prefect", f"{CATALOG}.wal", f"{CATALOG}.tmp"}  # made again when absent
COPIED_IN_TURN = {MARKER, JOURNAL, CATALOG, RECORD, STUDIES, INPUTS, INBOX}
CHUNK_BYTES = 1 << 20


@dataclass(frozen=True)
class Backup:
    """What a backup holds."""

    folder: Path
    publications: int
    files: int
    size_bytes: int
    head: str | None  # the hash of its journal's last line, as `audit` gives it
    left_out: list[Path]  # links, devices and unreadable files, which are never part of the record


def backup(target: str | Path, store: str | Path = DEFAULT_STORE) -> Backup:
    """Make a consistent copy of a store in a new or empty folder. It appears whole or not at all, and is a store."""
    source = Store(store).root.resolve()
    folder = _checked_target(Path(target), source)
    try:
        with _workspace(folder) as copy:
            copier = _Copier(source, copy)
            digests, line_hashes = copier.copy_all()
            sizes = _synced(copy)
            copied = Store(copy)
            write_catalog_file(copy / CATALOG, Location(folder, copied.shows, copied.format_version))
            sync(copy / CATALOG)
            sizes.append((copy / CATALOG).stat().st_size)
            place(copy, folder)
    except (OSError, duckdb.Error) as error:
        raise StoreError(f"{target}: the backup failed ({error}). Nothing was put there.") from None
    return Backup(
        folder=folder,
        publications=len(digests),
        files=len(sizes),
        size_bytes=sum(sizes),
        head=line_hashes[-1] if line_hashes else None,
        left_out=sorted(copier.left_out),
    )


def _checked_target(target: Path, source: Path) -> Path:
    folder = Path(os.path.realpath(target))
    if folder.is_relative_to(source):
        raise InputError(f"{target}: it is inside the store. Choose a folder outside {source}.")
    if os.path.lexists(folder) and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{target}: it exists and is not an empty folder. Choose a new name for each backup.")
    if os.path.ismount(folder) or folder == Path.cwd():
        raise InputError(f"{target}: a backup cannot take this folder's place. Name a new folder inside it.")
    return folder


@contextmanager
def _workspace(target: Path) -> Iterator[Path]:
    """Lend an empty folder beside the target. What a killed backup left there is cleared first."""
    workspace = target.with_name(f".{target.name}.partial")
    try:
        workspace.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        remedy = "Name a new folder within one that you can write to."
        raise InputError(f"{target}: cannot be created ({error.strerror}). {remedy}") from None
    lock = FileLock(workspace / "lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(f"{target}: another backup is being written there. Choose another name.") from None
    try:
        copy = workspace / "store"
        shutil.rmtree(copy, ignore_errors=True)
        copy.mkdir()
        yield copy
    finally:
        shutil.rmtree(workspace, ignore_errors=True)
        lock.release()


class _Copier:
    """Copies one store into an empty folder, and checks each file of the record against its hash."""

    def __init__(self, source: Path, copy: Path) -> None:
        self.source = source
        self.copy = copy
        self.left_out: set[Path] = set()
        self._held: set[str] = set()  # the digests of the publications copied, by themselves or in a pack
        self._inputs_named: set[str] = set()

    def copy_all(self) -> tuple[dict[str, str], list[str]]:
        """Returns the journal of the copy: the digests by path, and the hash of each line."""
        lines: list[bytes] = []
        missing: list[str] = []
        while True:
            waiting = self._copy_inbox()
            earlier_lines = lines
            lines = finished_lines(self.source)
            if missing and lines == earlier_lines:  # so no pack has taken it
                raise self._damaged(f"{self.source / missing[0]}: missing.")
            # A file leaves the inbox once it is stored. If none has left, none is lost or taken twice.
            inbox_is_as_copied = all(map(os.path.lexists, waiting))
            digests, line_hashes, faults = read_lines(self.source / JOURNAL, lines)
            if faults:
                raise self._damaged(faults[0])
            missing = self._copy_publications(digests)
            if inbox_is_as_copied and not missing:
                break
        (self.copy / JOURNAL).write_bytes(b"".join(line + b"\n" for line in lines))
        self._copy_inputs()
        self._copy_the_rest()
        return digests, line_hashes

    def _copy_inbox(self) -> list[Path]:
        """Make the copy's inbox like the store's, and return the files that it now holds."""
        copied = self.copy / INBOX
        for path in [path for path in copied.rglob("*") if path.is_file()]:
            if not os.path.lexists(self.source / path.relative_to(self.copy)):
                path.unlink()
        return list(self._copy_loose(Path(INBOX)))

    def _copy_publications(self, digests: dict[str, str]) -> list[str]:
        """Copy those not yet held, and return the paths of any that are gone. A pack comes before its members."""
        missing = []
        for path, digest in reversed(digests.items()):
            if digest in self._held:
                continue
            try:
                self._copy_publication(Path(path), digest)
            except FileNotFoundError:
                shutil.rmtree(self.copy / path, ignore_errors=True)
                missing.append(path)
        return missing

    def _copy_publication(self, folder: Path, digest: str) -> None:
        if folder.is_absolute() or ".." in folder.parts:
            raise self._damaged(f"{self.source / JOURNAL}: it names {folder}, which is outside the store.")
        (self.copy / folder).mkdir(parents=True)
        shutil.copyfile(self.source / folder / NAME, self.copy / folder / NAME)
        try:
            manifest = Manifest.read(self.copy / folder)
        except CheckError:
            manifest = None
        if manifest is None or manifest.digest != digest:
            raise self._damaged(f"{self.source / folder / NAME}: changed since it was published.")
        for name, file_digest in manifest.outputs.items():
            self._copy_checked(folder / name, file_digest)
        for member in (*manifest.packed, manifest):
            self._held.add(member.digest)
            self._inputs_named.update(member.recipe.inputs.values() if member.recipe else ())

    def _copy_inputs(self) -> None:
        """Each was stored before the publication that names it."""
        (self.copy / INPUTS).mkdir()
        stored = {path.name for path in (self.source / INPUTS).glob("*")}
        lost = self._inputs_named - stored
        if lost:
            raise self._damaged(f"{self.source / INPUTS / min(lost)}: missing.")
        for digest in stored:
            self._copy_checked(Path(INPUTS, digest), digest)

    def _copy_the_rest(self) -> None:
        """The format's marker before its placeholders, since an upgrade writes them the other way round."""
        shutil.copyfile(self.source / MARKER, self.copy / MARKER)
        others = [path.name for path in self.source.iterdir() if path.name not in WORKING | COPIED_IN_TURN]
        for name in (*EMPTY, *others):
            list(self._copy_loose(Path(name)))

    def _copy_checked(self, file: Path, digest: str) -> None:
        shutil.copyfile(self.source / file, self.copy / file)
        if hash_file(self.copy / file) != digest:
            raise self._damaged(f"{self.source / file}: changed since it was published.")

    def _copy_loose(self, path: Path) -> Iterator[Path]:
        """Copy a file or folder that has no hash and may come and go. Gives each file that was there."""
        original = self.source / path
        try:
            status = original.stat() if len(path.parts) == 1 else original.lstat()  # the inbox itself may be a link
            if stat.S_ISDIR(status.st_mode):
                (self.copy / path).mkdir(parents=True, exist_ok=True)
                for name in os.listdir(original):
                    yield from self._copy_loose(path / name)
            elif stat.S_ISREG(status.st_mode):
                yield original
                _copy_as_found(original, self.copy / path, status)
            else:
                self.left_out.add(original)
        except FileNotFoundError:
            if len(path.parts) > 1:  # it was listed just now, and may have moved to a folder that is copied already
                yield original
        except PermissionError:
            self.left_out.add(original)

    def _damaged(self, fault: str) -> CheckError:
        return CheckError(f"No backup was made, because the store is damaged. Run `rsced audit`.\n  {fault}")


def _copy_as_found(original: Path, copy: Path, status: os.stat_result) -> None:
    """Copy no more than a growing file held when it was found. Its time is kept, since that orders the inbox."""
    if copy.exists() and (copy.stat().st_size, copy.stat().st_mtime_ns) == (status.st_size, status.st_mtime_ns):
        return
    with original.open("rb") as reader, copy.open("wb") as writer:
        for start in range(0, status.st_size, CHUNK_BYTES):
            writer.write(reader.read(min(CHUNK_BYTES, status.st_size - start)))
    os.utime(copy, ns=(status.st_atime_ns, status.st_mtime_ns))


def _synced(folder: Path) -> list[int]:
    """Force all in a folder to disk, and return the size of each file in bytes."""
    sizes = []
    for path in folder.rglob("*"):
        sync(path)
        if path.is_file():
            sizes.append(path.stat().st_size)
    return sizes
