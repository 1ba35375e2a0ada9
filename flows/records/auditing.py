"""Verifies a store: the journal's chain, every hash, and the books."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import polars as pl

from ...data.errors import CheckError, RscedError
from ...data.schema import KEY, SCHEMA
from ...data.store.journal import read_journal
from ...data.store.manifest import NAME, Manifest, hash_file, hash_json
from ...data.store.store import DEFAULT_STORE, INPUTS, Entry, Store
from ...data.store.views import EMPTY, RECORD, STUDIES
from ...settlement import ledger
from ...settlement.contracts import settle_trades
from ...settlement.lines import ITEM, as_ledger
from ..market.settling import NEEDS, posting_due
from ..market.stored import StoredDay, gather


@dataclass(frozen=True)
class Audit:
    publications: int
    files: int
    ledger_lines: int
    faults: list[str]  # empty if the store is sound
    head: str | None  # the hash of the journal's last line


def audit(store: str | Path = DEFAULT_STORE, head: str | None = None) -> Audit:
    """A `head` from an earlier audit, kept elsewhere, also proves that nothing before it was cut off or rewritten."""
    opened = Store(store)
    files = {path for top in (RECORD, STUDIES) for path in (opened.root / top).rglob("*") if not path.is_dir()}
    journal, chain, faults = read_journal(opened.root)
    if head and head not in chain:
        faults.append(f"The journal no longer holds the head {head}.")
    manifests = _manifests(opened, journal, faults)
    for folder, manifest in manifests.items():
        faults += file_faults(folder, manifest)
    expected = {folder / name for folder, manifest in manifests.items() for name in (NAME, *manifest.outputs)}
    expected |= (empties := {opened.root / empty / f"{name}.parquet" for empty in EMPTY for name in SCHEMA})
    listed = {opened.root / path for path in journal} - manifests.keys()  # reported already
    faults += [f"{path}: added after publication." for path in sorted(files - expected) if path.parent not in listed]
    faults += (*_input_faults(opened, list(manifests.values())), *_stray_rows(empties))
    lines = 0
    for place in sorted(
        {(m.study or "", m.policy or "", m.operating_day) for m in manifests.values() if m.market == "day_ahead"}
    ):
        try:
            lines += _check_books(
                StoredDay(opened.book(place[0] or None, place[1] or None), date.fromisoformat(place[2])), faults
            )
        except (RscedError, KeyError, pl.exceptions.PolarsError) as error:
            faults += [] if faults else [f"The books of {place[2]} cannot be worked out again: {error}"]
    for book in sorted({manifest.operating_day for manifest in manifests.values() if manifest.market == "trading"}):
        lines += 0 if faults else _check_trades(list(opened.entries("trading", book)), faults)
    return Audit(len(journal), len(expected - empties), lines, faults, chain[-1] if chain else None)


def _manifests(store: Store, journal: dict[str, str], faults: list[str]) -> dict[Path, Manifest]:
    found: dict[Path, Manifest] = {}
    for path, digest in journal.items():
        if (folder := store.root / path).exists():
            try:
                found[folder] = Manifest.read(folder)
            except CheckError as error:
                faults.append(str(error))
            if folder in found and found[folder].digest != digest:
                faults.append(f"{folder}: its manifest is not the one in the journal.")
    every = [each for manifest in found.values() for each in (manifest, *manifest.packed)]
    digests = {manifest.digest for manifest in every}
    faults += [
        f"{store.root / path}: missing."
        for path, digest in journal.items()
        if digest not in digests and not (store.root / path).exists()
    ]
    for manifest in every:
        for link, what in (
            (manifest.previous, "publication before it"),
            (manifest.recipe and manifest.recipe.day_ahead, "day-ahead run"),
        ):
            if link and link not in digests:
                faults.append(f"{store.folder_of(manifest)}: its {what} is missing or changed.")
    return found


def _hash_faults(path: Path, digest: str, about: str = "") -> Iterator[str]:
    if not path.is_file():
        yield f"{path}{about}: missing."
    elif hash_file(path) != digest:
        yield f"{path}{about}: changed since it was published."


def file_faults(folder: Path, manifest: Manifest) -> Iterator[str]:
    if manifest.recipe and hash_json(manifest.recipe.settings) != manifest.recipe.settings_hash:
        yield f"{folder / NAME}: the settings do not match their hash."
    for name, digest in manifest.outputs.items():
        yield from _hash_faults(folder / name, digest)


def _input_faults(store: Store, manifests: list[Manifest]) -> Iterator[str]:
    """A copy that no run names is what an interrupted run left, and harmless if it is what its name says."""
    recipes = [each.recipe for manifest in manifests for each in (manifest, *manifest.packed) if each.recipe]
    named = {digest: f" (the copy of {name})" for recipe in recipes for name, digest in recipe.inputs.items()}
    for digest, about in ({path.name: "" for path in (store.root / INPUTS).glob("*")} | named).items():
        yield from _hash_faults(store.input_path(digest), digest, about)


def _stray_rows(empties: set[Path]) -> Iterator[str]:
    """The views also read the placeholder tables, so those must stay empty."""
    for path in sorted(empties):
        try:
            if len(pl.read_parquet(path.read_bytes())):
                yield f"{path}: holds rows that no run published."
        except (OSError, pl.exceptions.PolarsError, pl.exceptions.PanicException):
            yield f"{path}: missing or damaged."


def _check_books(stored: StoredDay, faults: list[str]) -> int:
    """Work out every posting of the day again, superseded ones too. Returns the number of lines."""
    store = stored.store
    day = stored.day
    checked = []
    forwards = {entry.manifest.digest: (entry, entry.read(NEEDS)) for entry in store.entries("day_ahead", day)}
    for entry, tables in forwards.values():
        checked.append(
            (
                entry,
                tables["ledger"],
                as_ledger(ledger.lines_due(tables, None, entry.manifest.made_by.settings["surplus_to"]), 0),
            )
        )
    real_time = list(store.entries("real_time", day))
    groups = defaultdict(list)
    for entry in real_time:
        groups[entry.manifest.made_by.day_ahead or "", entry.manifest.made_by.settings["surplus_to"]].append(entry)
    for (digest, surplus_to), entries in groups.items():
        tables = gather(entries, NEEDS)
        checked.append(
            (entries[0], tables["ledger"], as_ledger(ledger.lines_due(tables, forwards[digest][1], surplus_to), 0))
        )
    for entry in store.entries("settlement", day):
        own = entry.read(["ledger", "meter", "opportunity"])
        recipe = entry.manifest.made_by
        tables = gather(real_time, NEEDS, recipe.runs) | {name: own[name] for name in ("meter", "opportunity")}
        forward, forward_tables = forwards[recipe.day_ahead or ""]
        checked.append(
            (entry, own["ledger"], posting_due(stored, tables, forward_tables, forward.manifest, entry.manifest.number))
        )
    for entry, books, again in checked:
        faults += book_faults(entry, books, again)
    return sum(len(books) for _, books, _ in checked)


def _check_trades(entries: list[Entry], faults: list[str]) -> int:
    """A settled book's last publication names the scenario that occurred."""
    if not entries[0].manifest.notes:
        return 0
    tables = gather(entries, ["trades", "ledger"])
    key = entries[0].read(["runs"])["runs"].select(list(KEY))
    faults += book_faults(
        entries[0], tables["ledger"], settle_trades(tables["trades"], entries[0].manifest.notes[0], key)
    )
    return len(tables["ledger"])


def book_faults(entry: Entry, books: pl.DataFrame, again: pl.DataFrame) -> Iterator[str]:
    sums = books.group_by("run_id", "rule").agg(pl.col("amount_usd").sum()).filter(pl.col("amount_usd") != 0)
    for run, rule, usd in sums.sort("run_id", "rule").rows():
        yield f"{entry.folder}: run {run} sums to {usd} under {rule}, not zero."
    if not again.select(*ITEM, "amount_usd").sort(ITEM).equals(books.select(*ITEM, "amount_usd").sort(ITEM)):
        yield f"{entry.folder.parent}: the ledger does not follow from the stored quantities and prices."
