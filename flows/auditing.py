"""Verifies a store: every hash, the chain of versions, and the books."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from ..data.errors import CheckError
from ..data.schema import SCHEMA
from ..data.store.manifest import NAME, Manifest, hash_file, hash_json
from ..data.store.store import DEFAULT_STORE, Store
from ..data.store.views import EMPTY, RECORD
from ..settlement import ledger


@dataclass(frozen=True)
class Audit:
    publications: int
    files: int
    ledger_lines: int
    faults: list[str]  # empty if the store is sound


def audit(store: str | Path = DEFAULT_STORE) -> Audit:
    opened, faults, manifests, sound = Store(store), [], {}, set()
    for folder in opened.folders():
        try:
            manifest = Manifest.read(folder)
        except CheckError as error:
            faults.append(str(error))
            continue
        manifests[manifest.digest] = manifest
        faults += (found := list(_file_faults(opened, folder, manifest)))
        if not found:
            sound.add(manifest.digest)
    inputs = {digest: name for manifest in manifests.values() for name, digest in manifest.recipe.inputs.items()}
    for digest, name in inputs.items():
        faults += _hash_faults(opened.input_path(digest), digest, f" (the copy of {name})")
    faults += _stray_rows(opened)
    lines = 0
    for digest, manifest in manifests.items():
        folder, forward = (
            opened.folder(manifest.market, manifest.operating_day, manifest.version),
            manifest.recipe.day_ahead,
        )
        for link, what in ((manifest.previous, "version before it"), (forward, "day-ahead run")):
            if link is not None and link not in manifests:
                faults.append(f"{folder}: its {what} is missing or changed.")
        if digest in sound and (forward is None or forward in sound):
            count, found = _book_faults(opened, manifest, manifests[forward] if forward else None)
            lines, faults = lines + count, faults + [f"{folder}: {fault}" for fault in found]
    return Audit(len(manifests), len(inputs) + sum(len(m.outputs) for m in manifests.values()), lines, faults)


def _hash_faults(path: Path, digest: str, about: str = "") -> Iterator[str]:
    if not path.is_file():
        yield f"{path}{about}: missing."
    elif hash_file(path) != digest:
        yield f"{path}{about}: changed since it was published."


def _file_faults(store: Store, folder: Path, manifest: Manifest) -> Iterator[str]:
    if folder != store.folder(manifest.market, manifest.operating_day, manifest.version):
        yield f"{folder}: a copy of another publication, or moved here."
    if hash_json(manifest.recipe.settings) != manifest.recipe.settings_hash:
        yield f"{folder / NAME}: the settings do not match their hash."
    for name, digest in manifest.outputs.items():
        yield from _hash_faults(folder / name, digest)
    for path in sorted(folder.iterdir()):
        if path.name not in (NAME, *manifest.outputs):
            yield f"{path}: added after publication."


def _stray_rows(store: Store) -> Iterator[str]:
    """The views also read the placeholder tables, so those must stay empty."""
    for name in SCHEMA:
        path = store.root / RECORD / EMPTY / f"{name}.parquet"
        try:
            if len(pl.read_parquet(path.read_bytes())):
                yield f"{path}: holds rows that no run published."
        except (OSError, pl.exceptions.PolarsError, pl.exceptions.PanicException):
            yield f"{path}: missing or damaged."


def _book_faults(store: Store, manifest: Manifest, day_ahead: Manifest | None) -> tuple[int, list[str]]:
    names = [*ledger.NEEDS, "ledger"]
    tables = store.read(manifest, names)
    books = tables["ledger"]
    sums = books.group_by("run_id", "rule").agg(pl.col("amount_usd").sum()).filter(pl.col("amount_usd") != 0)
    faults = [f"run {run} sums to {usd} under {rule}, not zero." for run, rule, usd in sums.sort("run_id").rows()]
    forward = store.read(day_ahead, names) if day_ahead else None
    again = ledger.settle(tables, forward, manifest.recipe.settings["surplus_to"])
    line = ["run_id", "rule", "interval_start", "participant", "charge", "amount_usd"]
    if not again.select(line).equals(books.select(line)):
        faults.append("the ledger does not follow from the stored quantities and prices.")
    return len(books), faults
