"""Verifies a store: the journal's chain, every hash, and the books."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial
from pathlib import Path

import polars as pl

from ...data.clock import parse_day
from ...data.errors import CheckError, InputError, StoreError
from ...data.schema import SCHEMA
from ...data.store.journal import read_journal
from ...data.store.manifest import NAME, Manifest, hash_file, hash_json
from ...data.store.store import DEFAULT_STORE, INPUTS, Store
from ...data.store.views import EMPTY, LIVE, RECORD, STUDIES
from ..market.progress import Watcher, watched_by
from .day_record import DAY_MARKETS
from .ledger_audit import MarketDay, check_books

ATTEMPTS = 5
ALL_DAYS = (str(date.min), str(date.max))


@dataclass(frozen=True)
class Audit:
    """How much an audit looked at, and what it found."""

    publications: int
    files: int
    ledger_lines: int
    faults: list[str]  # empty if the store is sound
    head: str | None  # the hash of the journal's last line
    proved_runs: int = 0  # by a deep audit
    unprovable_runs: int = 0  # those of format 1, which have no duals, and fallbacks that were not feasible


@dataclass
class _Contents:
    """What the audit keeps of the manifests. A live year's are too many to hold at once."""

    folders: set[Path] = field(default_factory=set)
    files: set[Path] = field(default_factory=set)
    digests: set[str] = field(default_factory=set)
    links: list[tuple[Path, str, str]] = field(default_factory=list)  # who names what, by which digest; if not yet seen
    input_names: dict[str, str] = field(default_factory=dict)  # by hash
    market_days: set[MarketDay] = field(default_factory=set)
    trading_books: set[str] = field(default_factory=set)

    def add(self, store: Store, folder: Path, manifest: Manifest) -> None:
        """Take in a folder's manifest, and those that it holds if it is a pack's."""
        self.folders.add(folder)
        self.files |= {folder / name for name in (NAME, *manifest.outputs)}
        if manifest.market in DAY_MARKETS:
            self.market_days.add(MarketDay(manifest.study or "", manifest.policy or "", manifest.operating_day))
        elif manifest.market == "trading":
            self.trading_books.add(manifest.operating_day)
        for member in (*manifest.packed, manifest):
            self.digests.add(member.digest)
            links = {"publication before it": member.previous}
            if member.recipe:
                links["day-ahead run"] = member.recipe.day_ahead
                self.input_names |= {digest: name for name, digest in member.recipe.inputs.items()}
            for what, digest in links.items():
                if digest and digest not in self.digests:
                    self.links.append((store.folder_of(member), what, digest))


def audit(
    store: str | Path = DEFAULT_STORE,
    head: str | None = None,
    deep: bool = False,
    first: date | str | None = None,
    last: date | str | None = None,
    progress: Watcher | None = None,
) -> Audit:
    """Verify that a store is as it was published, that its books follow from its prices, and that its runs join up.

    A `head` from an earlier audit, kept elsewhere, also proves that nothing before it was cut off or rewritten.
    With `deep`, the checker proves every stored run again, or those of the days from `first` to `last`.
    """
    period = _period(deep, first, last)
    opened = Store(store)
    attempt = partial(_audit, opened, head, deep, period, progress)
    for _ in range(ATTEMPTS - 1):  # packing moves files from under an audit, which would take them for lost
        folders = _publication_folders(opened)
        try:
            found = attempt()
            if not found.faults or not _was_packed(opened, folders):
                return found
        except (CheckError, StoreError, FileNotFoundError):
            if not _was_packed(opened, folders):
                raise
    return attempt()


def _publication_folders(store: Store) -> set[Path]:
    return set((store.root / RECORD).glob("*/*/*"))


def _was_packed(store: Store, folders_before: set[Path]) -> bool:
    """Whether, since these folders were listed, a pack has come or has taken one's place."""
    folders = _publication_folders(store)
    if folders_before - folders:
        return True
    return any(Manifest.read(folder).packed for folder in folders - folders_before if not folder.name.endswith(LIVE))


def _audit(opened: Store, head: str | None, deep: bool, period: tuple[str, str], progress: Watcher | None) -> Audit:
    root = opened.root
    on_disk = {path for top in (RECORD, STUDIES) for path in (root / top).rglob("*") if not path.is_dir()}
    journal, chain, faults = read_journal(root)
    if head and head not in chain:
        faults.append(f"The journal no longer holds the head {head}.")

    contents = _Contents()
    for folder, manifest in _read_manifests(opened, journal, faults):
        faults += file_faults(folder, manifest)
        contents.add(opened, folder, manifest)
    faults += _missing_publications(opened, journal, contents)

    placeholders = {root / empty / f"{name}.parquet" for empty in EMPTY for name in SCHEMA}
    unreadable_folders = {root / path for path in journal} - contents.folders  # reported already
    for path in sorted(on_disk - contents.files - placeholders):
        if path.parent not in unreadable_folders:
            faults.append(f"{path}: added after publication.")
    faults += _input_faults(opened, contents)
    is_due = {name: table.since <= opened.format_version for name, table in SCHEMA.items()}
    faults += _placeholder_faults({path for path in placeholders if is_due[path.stem] or path.exists()})

    journal_line = {digest: line for line, digest in enumerate(journal.values())}
    ledger_lines = check_books(opened, contents.market_days, contents.trading_books, journal_line, faults)
    found = Audit(
        publications=len(journal),
        files=len(contents.files - placeholders),
        ledger_lines=ledger_lines,
        faults=faults,
        head=chain[-1] if chain else None,
    )
    if not deep or faults:  # the checker needs files that can be trusted
        return found
    days = sorted(each for each in contents.market_days if period[0] <= each.day <= period[1])
    if period != ALL_DAYS and not days:
        raise InputError(f"{root}: it has no market day in that range. Choose other days.")
    return _deepened(found, opened, days, progress)


def _period(deep: bool, first: date | str | None, last: date | str | None) -> tuple[str, str]:
    if (first or last) and not deep:
        raise InputError("--from and --to choose the days of a deep audit. Add --deep, or leave them out.")
    period = str(parse_day(first) if first else date.min), str(parse_day(last) if last else date.max)
    if period[0] > period[1]:
        raise InputError(f"--from {period[0]} is after --to {period[1]}. Swap them.")
    return period


def _deepened(shallow: Audit, store: Store, days: list[MarketDay], progress: Watcher | None) -> Audit:
    """With the checker's findings."""
    from .deep_audit import prove_again  # only this needs the readers and the checker

    with watched_by(progress):
        proofs = prove_again(store, days)
    faults = shallow.faults + proofs.faults
    return replace(shallow, faults=faults, proved_runs=proofs.proved, unprovable_runs=proofs.not_provable)


def file_faults(folder: Path, manifest: Manifest) -> Iterator[str]:
    """The ways in which a publication's settings and tables differ from the hashes in its manifest."""
    if manifest.recipe and hash_json(manifest.recipe.settings) != manifest.recipe.settings_hash:
        yield f"{folder / NAME}: the settings do not match their hash."
    for name, digest in manifest.outputs.items():
        yield from _hash_faults(folder / name, digest)


def _read_manifests(store: Store, journal: dict[str, str], faults: list[str]) -> Iterator[tuple[Path, Manifest]]:
    """The manifest in each folder that the journal lists. Adds a fault for each that is unreadable or changed."""
    for path, digest in journal.items():
        folder = store.root / path
        if not folder.exists():
            continue
        try:
            manifest = Manifest.read(folder)
        except CheckError as error:
            faults.append(str(error))
            continue
        if manifest.digest != digest:
            faults.append(f"{folder}: its manifest is not the one in the journal.")
        yield folder, manifest


def _missing_publications(store: Store, journal: dict[str, str], contents: _Contents) -> Iterator[str]:
    """Faults for publications that the journal or another publication names, but no folder or pack holds."""
    for path, digest in journal.items():
        if digest not in contents.digests and not (store.root / path).exists():
            yield f"{store.root / path}: missing."
    for folder, what, digest in contents.links:
        if digest not in contents.digests:
            yield f"{folder}: its {what} is missing or changed."


def _input_faults(store: Store, contents: _Contents) -> Iterator[str]:
    """Faults in the stored copies of inputs.

    A copy that no run names is what an interrupted run left, and harmless if it is what its name says.
    """
    labels = {path.name: "" for path in (store.root / INPUTS).glob("*")}
    labels |= {digest: f" (the copy of {name})" for digest, name in contents.input_names.items()}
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
