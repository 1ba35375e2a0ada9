"""Takes files into a store: all of them once they are found sound, or none."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from math import inf
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from ...data.clock import minute_of, now, time_of
from ...data.errors import InputError, some
from ...data.files import read_bytes
from ...data.input_file import ADDED, REPLACED, InputFile, kind_of
from ...data.readers.extras import table_of
from ...data.readers.security import read_spans
from ...data.readers.systems import folder_files, read_stored
from ...data.readers.times import parse_time, read_issues, read_starts
from ...data.schema import SCHEMA
from ...data.settings import Settings, load_settings, read_toml
from ...data.store.manifest import Recipe, hash_bytes, hash_json
from ...data.store.store import DEFAULT_STORE, MARKER, Store
from ..market.inputs import Inputs
from .catalog import NAME, InputCatalog


@dataclass(frozen=True)
class Ingested:
    files: list[dict[str, Any]]  # their rows in the view `inputs`
    repeated: list[str]  # names of files that the store had already
    notes: list[str]


def ingest(
    paths: str | Path | Iterable[str | Path],
    store: str | Path = DEFAULT_STORE,
    issued_at: str | datetime | None = None,
    known_at: str | datetime | None = None,
) -> Ingested:
    """A store's first files are its opening position, and count as known from when they were issued.

    Later ones are known from now, or from `known_at`.
    """
    files, notes = _read([paths] if isinstance(paths, str | Path) else paths)
    known = InputCatalog(Store(store)) if (Path(store) / MARKER).exists() else None
    seen = set(known.index.select("kind", "hash").rows()) if known else set()
    repeated = [file.path.name for file in files if (file.kind, hash_bytes(file.content)) in seen]
    if not (files := [file for file in files if (file.kind, hash_bytes(file.content)) not in seen]):
        return Ingested([], repeated, notes)
    settings = _settings(files, known)
    learned = now()
    arrived = parse_time(known_at, settings) if known_at else learned if seen else None
    issued = parse_time(issued_at, settings) if issued_at else arrived
    times = {"issued": minute_of(issued) if issued else -inf, "known": minute_of(arrived) if arrived else -inf}
    files = [replace(file, **times) for file in files]
    notes += _check(files, known, settings)
    rows = [_describe(file, settings) | {"known_at": arrived, "learned_at": learned} for file in files]
    opened = Store.create(store)
    hashes = {f"{row['kind']}/{row['name']}": row["hash"] for row in rows}
    recipe = Recipe(system=NAME, inputs=hashes, settings={}, settings_hash=hash_json({}), versions={})
    opened.keep_inputs(file.content for file in files)
    with opened.lock("inputs"):
        table = pl.DataFrame(rows, SCHEMA["inputs"].types)
        day = learned.date()
        opened.publish("inputs", day, opened.latest("inputs", day), {"inputs": table}, recipe=recipe, live=True)
    return Ingested(
        rows, repeated, notes if seen else [*notes, "These are the opening position: known from when they were issued."]
    )


def _read(paths: Iterable[str | Path]) -> tuple[list[InputFile], list[str]]:
    files = []
    notes = []
    for path in map(Path, paths):
        if path.is_dir():
            found, more = folder_files(path)
            if not found:
                raise InputError(f"{path}: no market tables here. `rsced init DIR --case {path}` converts a network.")
            files = files + list(found.values())
            notes = notes + more
        elif (content := read_bytes(path)) is not None and kind_of(path):
            files.append(InputFile(path, content))
        else:
            raise InputError(
                f"{path}: the name must begin with its kind, one of {some(REPLACED + ADDED, 20)}, "
                "and end in .csv, .parquet or .xlsx."
            )
    return files, notes


def _settings(files: Sequence[InputFile], known: InputCatalog | None) -> Settings:
    for file in (file for file in files if file.kind == "settings"):
        values = read_toml(file.path, file.content)
        if named := [key for key in values if key.endswith("_file")]:
            raise InputError(f"{file.path}: {some(named)} cannot be used here. Ingest that table as a file of its own.")
        return load_settings(defaults=values, source=str(file.path))
    return known.settings() if known else Settings()


def _check(files: Sequence[InputFile], known: InputCatalog | None, settings: Settings) -> list[str]:
    """The new files must make a sound market together with the current ones."""
    kinds = {file.kind for file in files}
    moment = now()
    current = known.files(datetime.max, moment, datetime.max, ["offers", "forecasts", "outages"]) if known else {}
    kept = {name: file for name, file in current.items() if not (file.kind in REPLACED and file.kind in kinds)}
    inputs = Inputs(read_stored(NAME, kept | {str(file.path): file for file in files}, settings), settings)
    inputs.meter()
    if "samples" in kinds:
        inputs.ensemble()
    return list(inputs.case.notes) if kinds & set(REPLACED) else []


def _describe(file: InputFile, settings: Settings) -> dict[str, Any]:
    first = -inf
    last = inf
    covers = None
    issued = file.issued
    if file.kind != "settings" and len(table := table_of(file, settings)):
        if file.kind in ("forecasts", "actuals", "meter"):
            keys = list(
                zip(*(table.text(name, optional=True) for name in ("series", "unit", "bus", "issued_at")), strict=True)
            )
            starts = read_starts(table, settings, keys)
            first = starts.min()
            last = (
                starts
                + table.numbers("minutes", blank=60 if table.has("hour_ending") or file.kind == "forecasts" else 5)
            ).max()
            names = set(table.text("series")) if table.has("series") else set(table.headers)
            covers = None if file.kind == "meter" else hash_json(sorted(names))[:16]
        elif file.kind in ("offers", "outages"):
            spans = read_spans(table, settings)
            first = min(span.start for span in spans)
            last = max(span.end for span in spans)
        else:
            issued = read_issues(table, settings)[0].max()
    times = {"issued_at": issued, "first_at": first, "last_at": last}
    about = {"kind": file.kind, "name": file.path.name, "hash": hash_bytes(file.content), "covers": covers}
    return about | {name: time_of(at) if np.isfinite(at) else None for name, at in times.items()}
