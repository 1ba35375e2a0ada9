"""Solves a stored run again from its stored inputs, and compares."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from math import inf
from pathlib import Path

import polars as pl

from ...data.clock import MINUTES, Market
from ...data.errors import CheckError, InputError
from ...data.input_file import InputFile
from ...data.readers.systems import read_stored
from ...data.settings import Settings
from ...data.store.manifest import Manifest, hash_bytes
from ...data.store.store import DEFAULT_STORE, Store
from ..market import runs
from ..market.inputs import Inputs, code_versions
from ..market.stored import StoredDay, find_run, split_id

COMPARED = {
    "dispatch": (["unit"], "mw"),
    "prices": (["rule", "bus"], "price_usd_per_mwh"),
    "intervals": ([], "objective_usd_per_h"),
    "ledger": (["rule", "participant", "resource", "charge", "detail"], "amount_usd"),
}


@dataclass(frozen=True)
class Replay:
    run_id: str
    differences: list[str]  # empty if the run repeats
    changed_versions: list[str]  # of code and solver, since it was published


def stored_inputs(store: Store, manifest: Manifest, live: bool) -> Inputs:
    recipe = manifest.made_by
    files = {}
    for name, digest in recipe.inputs.items():
        path = store.input_path(digest)
        if not path.is_file() or hash_bytes(content := path.read_bytes()) != digest:
            raise CheckError(f"{path} (the copy of {name}): missing or changed. Run `rsced audit`.")
        issued, known = (-inf if at is None else at for at in recipe.times.get(name, (None, None)))
        files[name] = InputFile(Path(recipe.settings.get(name) or name), content, issued, known)
    settings = Settings(**recipe.settings)
    return Inputs(read_stored(recipe.system, files, settings), settings, live)


def replay(run_id: str, store: str | Path = DEFAULT_STORE) -> Replay:
    """Intervals that were published together are solved together, up to the one asked for."""
    book, entry = find_run(Store(store), run_id)
    manifest = entry.manifest
    recipe = entry.manifest.made_by
    at, run_id = next((at, run) for at, run in enumerate(manifest.runs) if run_id in (run, split_id(run)[0]))
    if entry.read(["runs"])["runs"].filter(run_id=run_id)["status"][0] == "fallback":
        raise InputError(f"{run_id} is a fallback: a copy of the dispatch before it, with nothing to solve again.")
    market: Market = "day_ahead" if manifest.market == "day_ahead" else "real_time"
    stored = StoredDay(book, date.fromisoformat(manifest.operating_day))
    stored.found = next(
        (e for e in book.entries("day_ahead", stored.day) if e.manifest.digest == recipe.day_ahead), None
    )
    assert recipe.starts is not None
    count = recipe.starts[1] if market == "day_ahead" else at + 1
    starts = [datetime.fromisoformat(recipe.starts[0]) + timedelta(minutes=n * MINUTES[market]) for n in range(count)]
    gate = datetime.fromisoformat(recipe.gate) if recipe.gate else None
    run = runs.Run(market, stored_inputs(book, manifest, manifest.live), stored, starts, recipe.before, None, gate)
    again = runs.settle(run, runs.clear(run))
    before = entry.read(COMPARED)
    found = [
        _difference(name, before[name].filter(run_id=run_id), again[name].filter(run_id=run.keys["run_id"][-1]))
        for name in COMPARED
    ]
    changed = [name for name, version in code_versions().items() if recipe.versions.get(name) != version]
    return Replay(run_id, [each for each in found if each], changed)


def _difference(name: str, stored: pl.DataFrame, again: pl.DataFrame) -> str | None:
    keys = ["interval_start", *COMPARED[name][0]]
    value = COMPARED[name][1]
    was, now = (
        rows.select(*keys, pl.col(value).cast(pl.Float64).alias(side))
        for rows, side in ((stored, "was"), (again, "now"))
    )
    both = was.join(now, keys, "full", coalesce=True, nulls_equal=True).with_columns(pl.col("was", "now").fill_null(0))
    off = (
        both.with_columns(by=(pl.col("now") - pl.col("was")).abs())
        .filter(pl.col("by") > 1e-6)
        .sort("by", *keys, descending=True)
    )
    if off.is_empty():
        return None
    *where, stored_value, new_value, _ = off.row(0)
    place = ", ".join(str(part) for part in where if part is not None)
    return f"{name}: {len(off)} rows differ in {value}; most at {place}: stored {stored_value:g}, now {new_value:g}"
