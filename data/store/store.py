"""The store: immutable Parquet, one folder a publication, each put in place by one rename."""

import json
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date
from pathlib import Path

import duckdb
import polars as pl

from ..errors import InputError, RscedError
from ..schema import SCHEMA, Tables
from .manifest import FORMAT_VERSION, NAME, Manifest, Recipe, hash_bytes, hash_file
from .views import CATALOG, EMPTY, RECORD, create_views

DEFAULT_STORE = Path("rsced-store")
MARKER, INPUTS, STAGING = "store.json", "inputs", "staging"
OWN_NAMES = {MARKER, INPUTS, STAGING, RECORD, CATALOG}


def _sync(path: Path) -> None:
    """Force a file or folder to disk, so that a rename cannot outrun its content."""
    if os.name == "posix":
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


class Store:
    def __init__(self, root: str | Path) -> None:
        """Open an existing store."""
        self.root = Path(root)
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
        root = Path(root)
        if not (root / MARKER).exists():
            if root.exists() and (
                not root.is_dir() or {p.name for p in root.iterdir() if p.name[0] != "."} - OWN_NAMES
            ):
                raise InputError(f"{root}: neither a store nor an empty folder. Choose another --store.")
            try:
                (root / RECORD / EMPTY).mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise InputError(f"{root}: cannot be created ({error.strerror}). Choose another --store.") from None
            with _staged(root) as stage:
                for name, table in SCHEMA.items():
                    pl.DataFrame(schema=table.types).write_parquet(stage / name)
                    _place(stage / name, root / RECORD / EMPTY / f"{name}.parquet")
                (stage / MARKER).write_text(json.dumps({"format_version": FORMAT_VERSION}))
                _place(stage / MARKER, root / MARKER)
        store = cls(root)
        if not (root / CATALOG).exists():
            store.write_catalog()
        return store

    def write_catalog(self) -> None:
        with _staged(self.root) as stage:
            with duckdb.connect(stage / "new.duckdb") as connection:
                create_views(connection, self.root, portable=True)
            _place(stage / "new.duckdb", self.root / CATALOG)

    def keep_inputs(self, contents: Iterable[bytes]) -> None:
        """Copy inputs in under their hashes. A file that many runs read is kept once."""
        with _staged(self.root) as stage:
            for content in contents:
                if not (path := self.input_path(hash_bytes(content))).exists():
                    (stage / path.name).write_bytes(content)
                    _place(stage / path.name, path)

    def input_path(self, digest: str) -> Path:
        return self.root / INPUTS / digest

    def folder(self, market: str, day: date | str, version: int) -> Path:
        return self.root / RECORD / f"market={market}" / f"day={day}" / f"{version:04d}"

    def folders(self) -> list[Path]:
        return sorted(path for path in (self.root / RECORD).glob("*/*/*") if path != self.root / RECORD / EMPTY)

    def latest(self, market: str, day: date) -> Manifest | None:
        versions = [int(path.name) for path in self.folder(market, day, 0).parent.glob("*") if path.name.isdigit()]
        return Manifest.read(self.folder(market, day, max(versions))) if versions else None

    def read(self, manifest: Manifest, names: Iterable[str]) -> Tables:
        folder = self.folder(manifest.market, manifest.operating_day, manifest.version)
        return {name: pl.read_parquet((folder / f"{name}.parquet").read_bytes()) for name in names}

    def publish(
        self,
        market: str,
        day: date,
        after: Manifest | None,
        recipe: Recipe,
        tables: Mapping[str, pl.DataFrame],
        notes: Sequence[str] = (),
    ) -> Manifest:
        """Publish the version that follows `after`. Of two writers that try, one fails and leaves nothing."""
        version = next_version(after)
        target = self.folder(market, day, version)
        with _staged(self.root) as stage:
            (folder := stage / "run").mkdir()
            for name, frame in tables.items():
                SCHEMA[name].conform(frame).write_parquet(folder / f"{name}.parquet")
            manifest = Manifest(
                market=market,
                operating_day=str(day),
                version=version,
                recipe=recipe,
                notes=list(notes),
                outputs={path.name: hash_file(path) for path in sorted(folder.iterdir())},
                previous=after.digest if after else None,
            )
            (folder / NAME).write_text(manifest.to_text(), encoding="utf-8")
            for path in folder.iterdir():
                _sync(path)
            try:
                _place(folder, target)
            except OSError:
                if not target.exists():
                    raise
                raise RscedError(f"{target}: another process published this run first. Run again.") from None
        return manifest


def next_version(after: Manifest | None) -> int:
    return after.version + 1 if after else 1


def _place(staged: Path, target: Path) -> None:
    _sync(staged)
    target.parent.mkdir(parents=True, exist_ok=True)
    staged.replace(target)
    _sync(target.parent)


@contextmanager
def _staged(root: Path) -> Iterator[Path]:
    """A scratch folder on the store's own file system, where no view looks."""
    stage = None
    try:
        (root / STAGING).mkdir(exist_ok=True)
        stage = Path(tempfile.mkdtemp(dir=root / STAGING))
        yield stage
    except (OSError, duckdb.IOException) as error:
        raise RscedError(f"{root}: cannot write to the store ({error}). Nothing was published.") from None
    finally:
        if stage:
            shutil.rmtree(stage, ignore_errors=True)
