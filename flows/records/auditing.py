"""Verifies a store: the journal's chain, every hash, and the books."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from ...data.errors import CheckError
from ...data.schema import SCHEMA
from ...data.store.journal import read_journal
from ...data.store.manifest import NAME, Manifest, hash_file, hash_json
from ...data.store.store import DEFAULT_STORE, INPUTS, Store
from ...data.store.views import EMPTY, RECORD, STUDIES
from .ledger_audit import check_ledgers


@dataclass(frozen=True)
class Audit:
    """How much an audit looked at, and what it found."""

    publications: int
    files: int
    ledger_lines: int
    faults: list[str]  # empty if the store is sound
    head: str | None  # the hash of the journal's last line


def audit(store: str | Path = DEFAULT_STORE, head: str | None = None) -> Audit:
    """Verify that a store is as it was published, and that its books follow from its prices.

    A `head` from an earlier audit, kept elsewhere, also proves that nothing before it was cut off or rewritten.
    """
    opened = Store(store)
    root = opened.root
    on_disk = {path for top in (RECORD, STUDIES) for path in (root / top).rglob("*") if not path.is_dir()}
    journal, chain, faults = read_journal(root)
    if head and head not in chain:
        faults.append(f"The journal no longer holds the head {head}.")

    by_folder = _read_manifests(opened, journal, faults)
    manifests = list(by_folder.values())
    faults += _missing_publications(opened, journal, manifests)
    for folder, manifest in by_folder.items():
        faults += file_faults(folder, manifest)

    published = {folder / name for folder, manifest in by_folder.items() for name in (NAME, *manifest.outputs)}
    placeholders = {root / empty / f"{name}.parquet" for empty in EMPTY for name in SCHEMA}
    unreadable_folders = {root / path for path in journal} - by_folder.keys()  # reported already
    for path in sorted(on_disk - published - placeholders):
        if path.parent not in unreadable_folders:
            faults.append(f"{path}: added after publication.")
    faults += _input_faults(opened, manifests)
    is_due = {name: table.since <= opened.format_version for name, table in SCHEMA.items()}
    faults += _placeholder_faults({path for path in placeholders if is_due[path.stem] or path.exists()})

    ledger_lines = check_ledgers(opened, manifests, faults)
    return Audit(
        publications=len(journal),
        files=len(published - placeholders),
        ledger_lines=ledger_lines,
        faults=faults,
        head=chain[-1] if chain else None,
    )


def file_faults(folder: Path, manifest: Manifest) -> Iterator[str]:
    """The ways in which a publication's settings and tables differ from the hashes in its manifest."""
    if manifest.recipe and hash_json(manifest.recipe.settings) != manifest.recipe.settings_hash:
        yield f"{folder / NAME}: the settings do not match their hash."
    for name, digest in manifest.outputs.items():
        yield from _hash_faults(folder / name, digest)


def _read_manifests(store: Store, journal: dict[str, str], faults: list[str]) -> dict[Path, Manifest]:
    """The manifest in each folder that the journal lists. Adds a fault for each that is unreadable or changed."""
    manifests = {}
    for path, digest in journal.items():
        folder = store.root / path
        if not folder.exists():
            continue
        try:
            manifests[folder] = Manifest.read(folder)
        except CheckError as error:
            faults.append(str(error))
            continue
        if manifests[folder].digest != digest:
            faults.append(f"{folder}: its manifest is not the one in the journal.")
    return manifests


def _with_packed(manifests: list[Manifest]) -> list[Manifest]:
    """Each manifest, followed by those that it holds if it is a pack's."""
    return [member for manifest in manifests for member in (manifest, *manifest.packed)]


def _missing_publications(store: Store, journal: dict[str, str], manifests: list[Manifest]) -> Iterator[str]:
    """Faults for publications that the journal or another publication names, but no folder or pack holds."""
    manifests = _with_packed(manifests)
    digests = {manifest.digest for manifest in manifests}
    for path, digest in journal.items():
        if digest not in digests and not (store.root / path).exists():
            yield f"{store.root / path}: missing."
    for manifest in manifests:
        links = {
            "publication before it": manifest.previous,
            "day-ahead run": manifest.recipe.day_ahead if manifest.recipe else None,
        }
        for what, digest in links.items():
            if digest and digest not in digests:
                yield f"{store.folder_of(manifest)}: its {what} is missing or changed."


def _input_faults(store: Store, manifests: list[Manifest]) -> Iterator[str]:
    """Faults in the stored copies of inputs.

    A copy that no run names is what an interrupted run left, and harmless if it is what its name says.
    """
    labels = {path.name: "" for path in (store.root / INPUTS).glob("*")}
    for manifest in _with_packed(manifests):
        if manifest.recipe:
            labels |= {digest: f" (the copy of {name})" for name, digest in manifest.recipe.inputs.items()}
    for digest, label in labels.items():
        yield from _hash_faults(store.input_path(digest), digest, label)


def _hash_faults(path: Path, digest: str, label: str = "") -> Iterator[str]:
    if not path.is_file():
        yield f"{path}{label}: missing."
    elif hash_file(path) != digest:
        yield f"{path}{label}: changed since it was published."


def _placeholder_faults(placeholders: set[Path]) -> Iterator[str]:
    """Faults in the placeholder tables, which must stay empty because the views read them too."""
    for path in sorted(placeholders):
        try:
            if len(pl.read_parquet(path.read_bytes())):
                yield f"{path}: holds rows that no run published."
        except (OSError, pl.exceptions.PolarsError, pl.exceptions.PanicException):
            yield f"{path}: missing or damaged."
