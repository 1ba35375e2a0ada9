"""Writing so that a crash leaves either all or nothing."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb
import polars as pl

from ..errors import StoreError

STAGING = "staging"


def sync(path: Path) -> None:
    """Force a file or folder to disk, so that a rename cannot outrun its content."""
    if os.name == "posix":
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def place(staged: Path, target: Path) -> None:
    """Move a finished file or folder to its place, in one step that survives a crash."""
    sync(staged)
    target.parent.mkdir(parents=True, exist_ok=True)
    staged.replace(target)
    sync(target.parent)


@contextmanager
def staged(root: Path) -> Iterator[Path]:
    """Lend a scratch folder on the store's own file system, where no view looks."""
    stage = None
    try:
        (root / STAGING).mkdir(exist_ok=True)
        stage = Path(tempfile.mkdtemp(dir=root / STAGING))
        yield stage
    except (OSError, duckdb.IOException, duckdb.TransactionException, pl.exceptions.ComputeError) as error:
        raise StoreError(f"{root}: cannot write to the store ({error}). Nothing was published.") from None
    finally:
        if stage:
            shutil.rmtree(stage, ignore_errors=True)
