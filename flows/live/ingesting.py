"""Takes files into a store: all of them once they are found sound, or none."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from ...data.clock import now
from ...data.errors import InputError, some
from ...data.files import files_in, read_bytes
from ...data.input_file import ADDED, REPLACED, InputFile, kind_of
from ...data.readers.input_tables import refuse_download, under_sources
from ...data.readers.systems import folder_files, has_kind
from ...data.readers.times import parse_time
from ...data.schema import SCHEMA, Tables
from ...data.settings import READING_KEYS, Settings, load_settings, read_settings_values
from ...data.store.manifest import Recipe, hash_json
from ...data.store.store import DEFAULT_STORE, MARKER, Store
from .catalog import SYSTEM_NAME, InputCatalog, look_back
from .door.changes import notes_on_changes
from .door.describing import as_text, index_row
from .door.judging import Offered, judge
from .door.repeats import is_repeat, is_unchanged_in_folder
from .door.trial import require_no_new_fault
from .index.input_index import InputIndex, minute_or_always
from .index.trimming import save_trimmed

Time = str | datetime | None


@dataclass(frozen=True)
class Ingested:
    """What became of the files that were offered."""

    files: list[dict[str, Any]]  # their rows in the view `inputs`
    repeated: list[str]  # names of files that said nothing new
    notes: list[str]


class _Delivery(NamedTuple):
    """Files that are sent together, with the times that their sender gives."""

    paths: list[Path]  # of files and folders
    issued_at: Time
    known_at: Time
    holds_from: Time


class _Accepted(NamedTuple):
    """What a delivery comes to."""

    offered: list[Offered]
    catalog: InputCatalog  # with them
    repeated: list[str]
    notes: list[str]


def ingest(
    paths: str | Path | Iterable[str | Path],
    store: str | Path = DEFAULT_STORE,
    issued_at: Time = None,
    known_at: Time = None,
    holds_from: Time = None,
) -> Ingested:
    """Check files, or folders of them, and take them into a store.

    A store's first files are its opening position, and count as known from when they were issued. Later ones are
    known from now, or from `known_at`. Settings, standing tables and offers can be sent ahead for `holds_from`.
    """
    given = [Path(path) for path in ([paths] if isinstance(paths, str | Path) else paths)]
    if not given:
        return Ingested([], [], [])
    delivery = _Delivery(given, issued_at, known_at, holds_from)
    opening = None if (Path(store) / MARKER).exists() else _accept(delivery, InputIndex(store=None))

    opened = Store.create(store) if opening else Store(store)
    with opened.lock("inputs"):
        index = InputIndex.read(opened)
        accepted = opening if opening and index.rows.is_empty() else _accept(delivery, index)
        rows = [each.row for each in accepted.offered]
        if rows:
            Store.create(store).keep_inputs(each.file.content for each in accepted.offered)
            catalog = InputCatalog(replace(accepted.catalog.inputs, store=opened))
            publish_change(catalog, {"inputs": pl.DataFrame(rows, SCHEMA["inputs"].types)}, rows[0]["learned_at"])
    return Ingested(rows, accepted.repeated, accepted.notes)


def publish_change(catalog: InputCatalog, tables: Tables, moment: datetime) -> None:
    """Put files or withdrawals on record in one atomic step. The catalog has them already, and the caller its lock."""
    store = catalog.store
    (rows,) = tables.values()
    hashes = {f"{kind}/{name}": digest for kind, name, digest in rows["kind", "name", "hash"].rows()}
    recipe = Recipe(system=SYSTEM_NAME, inputs=hashes, settings={}, settings_hash=hash_json({}), versions={})
    day = max([moment.date(), *map(date.fromisoformat, store.days("inputs")[-1:])])
    store.publish("inputs", day, store.latest("inputs", day), tables, recipe=recipe, live=True)
    changed = catalog.inputs.rows.filter((pl.col("learned_at") == moment) | (pl.col("withdrawn_at") == moment))
    save_trimmed(catalog.inputs, changed, look_back(catalog.settings()))


def _read(paths: list[Path], settings: Settings) -> tuple[list[InputFile], set[Path], list[str]]:
    """The files at or in these paths, the paths of those in folders, and notes on the folders."""
    files = []
    in_folders = set()
    notes = []
    for path in paths:
        if path.is_dir():
            in_folder, folder_notes = folder_files(path, settings)
            if not in_folder:
                raise InputError(f"{path}: no market tables here. `rsced init DIR --case {path}` converts a network.")
            files += in_folder.values()
            in_folders |= {file.path for file in in_folder.values()}
            notes += folder_notes
        else:
            files += _read_file(path, settings)
    return list({(file.path, file.kind): file for file in files}.values()), in_folders, notes


def _read_file(path: Path, settings: Settings) -> list[InputFile]:
    content = read_bytes(path)
    if not has_kind(path, settings):
        refuse_download(path, settings)
        raise InputError(
            f"{path}: the name must begin with its kind, one of {some(REPLACED + ADDED, 20)}, "
            "and end in .csv, .parquet or .xlsx; or be one that a source in the settings reads."
        )
    return under_sources(path, content, settings.sources)


def _accept(delivery: _Delivery, index: InputIndex) -> _Accepted:
    """Raise InputError unless the files that say anything new leave the market sound."""
    before = InputCatalog(index)
    is_opening = index.rows.is_empty()
    own_settings = _own_settings(delivery.paths)
    files, in_folders, notes = _read(delivery.paths, own_settings or before.settings())
    found_in_folders = [file for file in files if file.path in in_folders]
    unchanged = [file for file in found_in_folders if is_unchanged_in_folder(index, file, before.settings())]
    offered = []
    repeated = [as_text(file.path.name) for file in unchanged]
    changed = [file for file in files if file not in unchanged]
    has_new_settings = any(file.kind == "settings" for file in changed)
    for each in _with_times(changed, delivery, before, own_settings if has_new_settings else None):
        issued_at = parse_time(delivery.issued_at, each.settings) if delivery.issued_at else None
        if is_repeat(index, each.file, each.row, each.settings, issued_at):
            repeated.append(each.row["name"])
        else:
            offered.append(each)
    if not offered:
        return _Accepted([], before, repeated, notes)

    contents = {each.row["hash"]: each.file.content for each in offered}
    after = InputCatalog(index.with_files([each.row for each in offered], contents))
    notes += judge(after, offered, is_opening)
    arrival = offered[0].row["known_at"] or now()
    first_times = [time for each in offered for time in (each.holds_from, each.row["first_at"]) if time]
    moments = [time for time in first_times if time > arrival]
    if not moments or any(each.row["kind"] != "actuals" for each in offered):  # a reading bears only on its own time
        moments.append(arrival)
    change = f"With {some(str(each.file.path) for each in offered)}"
    require_no_new_fault(before, after, [each.row["kind"] for each in offered], moments, change)
    if is_opening:
        notes.append("These are the opening position: known from when they were issued.")
    else:
        notes += notes_on_changes(before, after, offered)
    return _Accepted(offered, after, repeated, notes)


def _with_times(
    files: Sequence[InputFile], delivery: _Delivery, catalog: InputCatalog, own_settings: Settings | None
) -> list[Offered]:
    """They are read under the settings that come with them, or else under those of the time that they are for."""
    settings = own_settings or catalog.settings()
    learned = catalog.inputs.next_change_at()
    known = None if catalog.inputs.rows.is_empty() else learned
    if delivery.known_at:
        known = parse_time(delivery.known_at, settings)
    issued = parse_time(delivery.issued_at, settings) if delivery.issued_at else known
    holds_from = parse_time(delivery.holds_from, settings) if delivery.holds_from else None
    if known and not own_settings:
        settings = catalog.settings(max(known, holds_from or known))

    offered = []
    for file in files:
        file = replace(
            file,
            issued=minute_or_always(issued),
            known=minute_or_always(known),
            holds_from=minute_or_always(holds_from),
            is_offered=True,
            read_as={key: getattr(settings, key) for key in READING_KEYS},
        )
        row = index_row(file, settings) | {"known_at": known, "learned_at": learned}
        offered.append(Offered(replace(file, holds_from=minute_or_always(row["holds_from"])), row, settings))
    return offered


def _own_settings(paths: list[Path]) -> Settings | None:
    found = None
    for path in [inner for given in paths for inner in (files_in(given) if given.is_dir() else [given])]:
        if kind_of(path) == "settings":
            values = read_settings_values(path, read_bytes(path))
            if keys := [key for key in values if key.endswith("_file")]:
                raise InputError(f"{path}: {some(keys)} cannot be used here. Ingest that table as a file of its own.")
            settings = load_settings(defaults=values, source=str(path))
            found = found or settings
    return found
