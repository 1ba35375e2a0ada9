"""The store: immutable Parquet, one folder a publication, each put in place by one rename."""

import json
import re
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager
from copy import copy
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import duckdb
import polars as pl

from ..errors import InputError, StoreError
from ..schema import SCHEMA, Tables
from .disk import STAGING, place, staged, sync
from .journal import JOURNAL, LOCKS, commit, locked
from .manifest import FORMAT_VERSION, NAME, Manifest, hash_bytes, hash_file
from .views import CATALOG, EMPTY, LIVE, RECORD, STUDIES, create_views

DEFAULT_STORE = Path("rsced-store")
MARKER = "store.json"
INPUTS = "inputs"
INBOX = "inbox"
OWN_NAMES = {MARKER, INPUTS, INBOX, STAGING, RECORD, STUDIES, CATALOG, JOURNAL, LOCKS}


def slug(name: str) -> str:
    """A user's name as one safe folder name, different for different names."""
    plain = re.sub(r"[^a-z0-9_=,-]+", "_", name.lower())[:60]
    return name if plain == name and name not in ("", "none") else f"{plain}-{hash_bytes(name.encode())[:8]}"


@dataclass(frozen=True)
class Entry:
    """A publication, and the folder that holds its rows: its own, or a pack's."""

    manifest: Manifest
    folder: Path
    packed: bool = False

    def read(self, names: Iterable[str]) -> Tables:
        """A table without rows has no file."""
        tables = {}
        for name in names:
            tables[name] = pl.DataFrame(schema=SCHEMA[name].types)
            if f"{name}.parquet" in self.manifest.outputs:
                try:
                    rows = pl.read_parquet((self.folder / f"{name}.parquet").read_bytes())
                except (OSError, pl.exceptions.PolarsError) as error:
                    raise StoreError(f"{self.folder}: {name} cannot be read ({error}). Run `rsced audit`.") from None
                tables[name] = rows.filter(pl.col("run_id").is_in(self.manifest.runs)) if self.packed else rows
        return tables


class Store:
    """The live books, or with `book`, those of one policy of a study."""

    def __init__(self, root: str | Path) -> None:
        """Open an existing store."""
        self.root = Path(root)
        self.study = None
        self.policy = None
        try:
            found = json.loads((self.root / MARKER).read_bytes())["format_version"]
        except (FileNotFoundError, NotADirectoryError):
            raise InputError(f"{self.root}: no store here. Give --store DIR, or make one with `rsced demo`.") from None
        except (OSError, ValueError, KeyError, TypeError):
            raise InputError(f"{self.root / MARKER}: unreadable. Restore it from a backup.") from None
        if found != FORMAT_VERSION:
            raise InputError(
                f"{self.root}: store format {found}, but this rsced reads {FORMAT_VERSION}. Upgrade rsced."
            )

    @classmethod
    def create(cls, root: str | Path) -> "Store":
        """Open a store, making it first if the folder is new or empty."""
        if not ((root := Path(root)) / MARKER).exists():
            if root.exists() and (
                not root.is_dir() or {p.name for p in root.iterdir() if p.name[0] != "."} - OWN_NAMES
            ):
                raise InputError(f"{root}: neither a store nor an empty folder. Choose another --store.")
            try:
                root.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise InputError(f"{root}: cannot be created ({error.strerror}). Choose another --store.") from None
            with staged(root) as stage, locked(root, "journal"):
                _lay_out(root, stage)
        store = cls(root)
        if not (root / CATALOG).exists():
            store.write_catalog(store.shows)
        return store

    def book(self, study: str | None, policy: str | None) -> "Store":
        other = copy(self)
        other.study = study
        other.policy = policy
        return other

    def lock(self, name: str) -> AbstractContextManager[None]:
        return locked(self.root, slug(f"{self.study}-{self.policy}-{name}" if self.study else name))

    @property
    def shows(self) -> str:
        """The plain views show the live books; in a store that has only backtests, those."""
        live, studies = (
            [p for p in (self.root / top).iterdir() if p.name not in ("none", "market=none")]
            for top in (RECORD, STUDIES)
        )
        return STUDIES if studies and not live else RECORD

    def write_catalog(self, shows: str) -> None:
        with staged(self.root) as stage:
            with duckdb.connect(stage / "new.duckdb") as connection:
                create_views(connection, self.root, shows, portable=True)
            place(stage / "new.duckdb", self.root / CATALOG)

    def keep_inputs(self, contents: Iterable[bytes]) -> None:
        """Copy inputs in under their hashes. A file that many runs read is kept once."""
        with staged(self.root) as stage:
            for content in contents:
                if not (path := self.input_path(hash_bytes(content))).exists():
                    (stage / path.name).write_bytes(content)
                    place(stage / path.name, path)

    def input_path(self, digest: str) -> Path:
        return self.root / INPUTS / digest

    def stream(self, market: str, day: date | str) -> Path:
        top = self.root / STUDIES / slug(self.study) / slug(self.policy or "") if self.study else self.root / RECORD
        return top / f"market={market}" / f"day={slug(str(day))}"

    def days(self, market: str) -> list[str]:
        return sorted(path.name.removeprefix("day=") for path in self.stream(market, "x").parent.glob("day=*"))

    def folders(self, market: str, day: date | str) -> list[Path]:
        return sorted(self.stream(market, day).glob("[0-9]*"), key=str)

    def latest(self, market: str, day: date | str) -> Manifest | None:
        return next((Manifest.read(folder) for folder in self.folders(market, day)[-1:]), None)

    def entries(self, market: str, day: date | str) -> Iterator[Entry]:
        """Newest first. A pack stands for the publications in it."""
        packed: dict[int, Entry] = {}
        folders = {int(path.name.removesuffix(LIVE)): path for path in self.folders(market, day)}
        for number in range(max(folders, default=0), 0, -1):
            if number in packed:
                yield packed[number]
            elif number in folders and not (manifest := Manifest.read(folders[number])).packed:
                yield Entry(manifest, folders[number])
            elif number in folders:
                packed |= {
                    each.number: Entry(each, folders[number], True) for each in Manifest.read(folders[number]).packed
                }

    def publish(
        self, market: str, day: date | str, after: Manifest | None, tables: Mapping[str, pl.DataFrame], **fields: Any
    ) -> Entry:
        """Publish what follows `after`. Of two writers that try, one fails and leaves nothing."""
        place_fields = {"market": market, "operating_day": str(day), "study": self.study, "policy": self.policy}
        with staged(self.root) as stage:
            (folder := stage / "run").mkdir()
            for name, frame in tables.items():
                if len(frame):
                    SCHEMA[name].conform(frame).write_parquet(folder / f"{name}.parquet")
            outputs = {path.name: hash_file(path) for path in sorted(folder.iterdir())}
            link = {"number": after.number + 1, "previous": after.digest} if after else {"number": 1, "previous": None}
            manifest = Manifest(**place_fields, **link, outputs=outputs, **fields)
            (folder / NAME).write_text(manifest.to_text(), encoding="utf-8")
            for path in folder.iterdir():
                sync(path)
            with locked(self.root, "journal"):
                if [int(path.name.removesuffix(LIVE)) for path in self.folders(market, day)[-1:]] != [
                    manifest.number - 1
                ] * bool(after):
                    raise StoreError(
                        f"{self.stream(market, day)}: another process published this run first. Run again."
                    )
                self._keep_catalog_current()
                commit(self.root, folder, self.folder_of(manifest), manifest.digest)
        return Entry(manifest, self.folder_of(manifest))

    def folder_of(self, manifest: Manifest) -> Path:
        stream = self.book(manifest.study, manifest.policy).stream(manifest.market, manifest.operating_day)
        return stream / f"{manifest.number:06d}{LIVE * manifest.live}"

    def discard(self, folder: Path) -> None:
        """Only for a publication that a pack holds."""
        with staged(self.root) as stage:
            shutil.move(folder, stage / "packed")

    def _keep_catalog_current(self) -> None:
        nothing_live = [path.name for path in (self.root / RECORD).iterdir()] == ["market=none"]
        if nothing_live and (self.shows == RECORD) == bool(self.study):
            self.write_catalog(STUDIES if self.study else RECORD)


def _lay_out(root: Path, stage: Path) -> None:
    """Tables without rows, so that every view has a file to read."""
    for at, empty in enumerate(EMPTY):
        if not (root / empty).exists():
            (stage / str(at)).mkdir()
            for name, table in SCHEMA.items():
                pl.DataFrame(schema=table.types).write_parquet(stage / str(at) / f"{name}.parquet")
            place(stage / str(at), root / empty)
    (stage / MARKER).write_text(json.dumps({"format_version": FORMAT_VERSION}))
    place(stage / MARKER, root / MARKER)
