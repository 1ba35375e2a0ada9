"""Takes files into a store: all of them once they are found sound, or none."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from math import inf
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from ...data.clock import now, time_of
from ...data.errors import InputError, some
from ...data.files import read_bytes
from ...data.input_file import ADDED, REPLACED, InputFile, kind_of
from ...data.readers.extras import table_of
from ...data.readers.systems import folder_files, read_stored
from ...data.readers.table import Table
from ...data.readers.times import parse_time, read_issues, read_row_minutes, read_spans, read_starts
from ...data.schema import SCHEMA
from ...data.settings import Settings, load_settings, read_toml
from ...data.store.manifest import Recipe, hash_bytes, hash_json
from ...data.store.store import DEFAULT_STORE, MARKER, Store
from ..market.inputs import Inputs
from .catalog import SYSTEM_NAME, InputCatalog, minute_or_always


@dataclass(frozen=True)
class Ingested:
    """What became of the files that were offered."""

    files: list[dict[str, Any]]  # their rows in the view `inputs`
    repeated: list[str]  # names of files that the store had already
    notes: list[str]


def ingest(
    paths: str | Path | Iterable[str | Path],
    store: str | Path = DEFAULT_STORE,
    issued_at: str | datetime | None = None,
    known_at: str | datetime | None = None,
) -> Ingested:
    """Check files, or folders of them, and take them into a store.

    A store's first files are its opening position, and count as known from when they were issued. Later ones are
    known from now, or from `known_at`.
    """
    offered, notes = _read([paths] if isinstance(paths, str | Path) else paths)
    catalog = InputCatalog(Store(store)) if (Path(store) / MARKER).exists() else None
    files, repeated = _new_and_repeated(offered, catalog)
    if not files:
        return Ingested([], repeated, notes)

    settings = _settings(files, catalog)
    is_opening = catalog is None or catalog.index.is_empty()
    learned = now()
    known = None if is_opening else learned
    if known_at:
        known = parse_time(known_at, settings)
    issued = parse_time(issued_at, settings) if issued_at else known
    files = [replace(file, issued=minute_or_always(issued), known=minute_or_always(known)) for file in files]

    notes += _check(files, catalog, settings)
    rows = [_index_row(file, settings) | {"known_at": known, "learned_at": learned} for file in files]
    _publish(Store.create(store), files, rows, learned.date())
    if is_opening:
        notes.append("These are the opening position: known from when they were issued.")
    return Ingested(rows, repeated, notes)


def _read(paths: Iterable[str | Path]) -> tuple[list[InputFile], list[str]]:
    """The files at or in these paths, and notes on the folders."""
    files = []
    notes = []
    for path in map(Path, paths):
        if path.is_dir():
            in_folder, folder_notes = folder_files(path)
            if not in_folder:
                raise InputError(f"{path}: no market tables here. `rsced init DIR --case {path}` converts a network.")
            files += in_folder.values()
            notes += folder_notes
        else:
            files.append(_read_file(path))
    return files, notes


def _read_file(path: Path) -> InputFile:
    content = read_bytes(path)
    if not kind_of(path):
        raise InputError(
            f"{path}: the name must begin with its kind, one of {some(REPLACED + ADDED, 20)}, "
            "and end in .csv, .parquet or .xlsx."
        )
    return InputFile(path, content)


def _new_and_repeated(files: Sequence[InputFile], catalog: InputCatalog | None) -> tuple[list[InputFile], list[str]]:
    """The files that the store lacks, and the names of those that it has.

    A table of branches that came under format 1 counts as new, since its ratings are now read otherwise.
    """
    reads_alike = (pl.col("kind") != "branches") | (pl.col("format_version") > 1)
    stored = set(catalog.index.filter(reads_alike).select("kind", "hash").rows()) if catalog else set()
    new = []
    repeated = []
    for file in files:
        if (file.kind, hash_bytes(file.content)) in stored:
            repeated.append(file.path.name)
        else:
            new.append(file)
    return new, repeated


def _settings(files: Sequence[InputFile], catalog: InputCatalog | None) -> Settings:
    """The settings to read the files under: those that come with them, or else the store's."""
    file = next((file for file in files if file.kind == "settings"), None)
    if file is None:
        return catalog.settings() if catalog else Settings()
    values = read_toml(file.path, file.content)
    if file_keys := [key for key in values if key.endswith("_file")]:
        raise InputError(f"{file.path}: {some(file_keys)} cannot be used here. Ingest that table as a file of its own.")
    return load_settings(defaults=values, source=str(file.path))


def _check(files: Sequence[InputFile], catalog: InputCatalog | None, settings: Settings) -> list[str]:
    """Raise unless the new files make a sound market together with the current ones. Returns notes on that market."""
    kinds = {file.kind for file in files}
    replaced_kinds = kinds & set(REPLACED)
    current = {}
    if catalog:
        current = catalog.files(datetime.max, first=now(), last=datetime.max, kinds=["offers", "forecasts", "outages"])
    kept = {name: file for name, file in current.items() if file.kind not in replaced_kinds}
    new = {str(file.path): file for file in files}

    inputs = Inputs(read_stored(SYSTEM_NAME, kept | new, settings), settings)
    inputs.meter()  # reading a table checks it
    if "samples" in kinds:
        inputs.ensemble()
    return list(inputs.case.notes) if replaced_kinds else []


def _index_row(file: InputFile, settings: Settings) -> dict[str, Any]:
    """A file's row in the catalog, by which a run can tell whether it needs the file without reading it."""
    issued_minute = file.issued
    first_minute = -inf
    last_minute = inf
    covers = None
    table = None if file.kind == "settings" else table_of(file, settings)
    if table is not None and len(table):
        if file.kind in ("forecasts", "actuals", "meter"):
            first_minute, last_minute = _series_extent(file, table, settings)
            series = set(table.text("series")) if table.has("series") else set(table.headers)
            covers = None if file.kind == "meter" else hash_json(sorted(series))[:16]
        elif file.kind in ("offers", "outages"):
            spans = read_spans(table, settings)
            first_minute = min(span.start for span in spans)
            last_minute = max(span.end for span in spans)
        else:
            issued_minute = read_issues(table, settings)[0].max()
    return {
        "kind": file.kind,
        "name": file.path.name,
        "hash": hash_bytes(file.content),
        "covers": covers,
        "issued_at": _time_or_none(issued_minute),
        "first_at": _time_or_none(first_minute),
        "last_at": _time_or_none(last_minute),
        "format_version": file.format_version,
    }


def _series_extent(file: InputFile, table: Table, settings: Settings) -> tuple[float, float]:
    """The minutes at which a table's first interval starts and its last one ends."""
    key_columns = [table.text(name, optional=True) for name in ("series", "unit", "bus", "issued_at")]
    row_keys = list(zip(*key_columns, strict=True))
    starts = read_starts(table, settings, row_keys)
    ends = starts + read_row_minutes(table, "day_ahead" if file.kind == "forecasts" else "real_time")
    return starts.min(), ends.max()


def _time_or_none(minute: float) -> datetime | None:
    return time_of(minute) if np.isfinite(minute) else None


def _publish(store: Store, files: Sequence[InputFile], rows: list[dict[str, Any]], day: date) -> None:
    """Copy the files in, and then add their rows to the catalog in one atomic step."""
    hashes = {f"{row['kind']}/{row['name']}": row["hash"] for row in rows}
    recipe = Recipe(system=SYSTEM_NAME, inputs=hashes, settings={}, settings_hash=hash_json({}), versions={})
    store.keep_inputs(file.content for file in files)
    with store.lock("inputs"):
        tables = {"inputs": pl.DataFrame(rows, SCHEMA["inputs"].types)}
        store.publish("inputs", day, store.latest("inputs", day), tables, recipe=recipe, live=True)
