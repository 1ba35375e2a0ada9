"""Solves a stored run again from its stored inputs, and compares."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from pathlib import Path

import polars as pl

from ...data.clock import Market
from ...data.errors import InputError
from ...data.readers.systems import read_stored
from ...data.settings import Settings
from ...data.store.manifest import Manifest
from ...data.store.store import DEFAULT_STORE, Store
from ..market import steps
from ..market.fallbacks import as_fallback, repeats_a_dispatch
from ..market.inputs import Inputs
from ..market.recipe import code_versions, files_in_recipe
from ..market.run import Run
from ..market.stored import StoredDay, find_run, split_id

# For each table: the columns that tell an interval's rows apart, and the column that is compared.
COMPARED = {
    "dispatch": (["unit"], "mw"),
    "prices": (["rule", "bus"], "price_usd_per_mwh"),
    "intervals": ([], "objective_usd_per_h"),
    "ledger": (["rule", "participant", "resource", "charge", "detail"], "amount_usd"),
}
TOLERANCE = 1e-6


@dataclass(frozen=True)
class Replay:
    """How a run that was solved again differs from the stored one."""

    run_id: str
    differences: list[str]  # empty if the run repeats
    changed_versions: list[str]  # of code and solver, since it was published


def replay(run_id: str, store: str | Path = DEFAULT_STORE) -> Replay:
    """Solve a stored run again, and compare its dispatch, prices, cost and ledger.

    Intervals that were published together are solved together, up to the one asked for.
    """
    book, entry = find_run(Store(store), run_id)
    manifest = entry.manifest
    stored_versions = manifest.made_by.versions
    run_id = next(full_id for full_id in manifest.runs if run_id in (full_id, split_id(full_id)[0]))
    if repeats_a_dispatch(manifest, entry.read(["runs"])["runs"].filter(run_id=run_id)):
        raise InputError(f"{run_id} is a fallback: it repeats the dispatch before it, with nothing to solve again.")

    run = rebuild_run(book, manifest, run_id)
    new_tables = steps.settle(run, steps.clear(run))
    new_id = run.keys["run_id"][-1]
    differences = []
    for name, stored_rows in entry.read(COMPARED).items():
        new_rows = new_tables[name].filter(run_id=new_id)
        if difference := _difference(name, stored_rows.filter(run_id=run_id), new_rows):
            differences.append(difference)
    changed_versions = [name for name, version in code_versions().items() if stored_versions.get(name) != version]
    return Replay(run_id, differences, changed_versions)


def stored_inputs(store: Store, manifest: Manifest, live: bool) -> Inputs:
    """The inputs and settings that a publication was made from, out of the store's copies."""
    recipe = manifest.made_by
    files = files_in_recipe(store, manifest, recipe.inputs)
    settings = Settings(**recipe.settings)
    return Inputs(read_stored(recipe.system, files, settings), settings, live)


def rebuild_run(book: Store, manifest: Manifest, run_id: str) -> Run:
    """The run that made a publication, ending with `run_id`, against the day-ahead result of that time."""
    recipe = manifest.made_by
    market: Market = "day_ahead" if manifest.market == "day_ahead" else "real_time"
    day = date.fromisoformat(manifest.operating_day)
    day_ahead = next(
        (each for each in book.entries("day_ahead", day) if each.manifest.digest == recipe.day_ahead), None
    )
    stored = StoredDay(book, day, day_ahead)

    assert recipe.starts is not None
    first_start, count = recipe.starts
    if market == "real_time":
        count = manifest.runs.index(run_id) + 1
    inputs = stored_inputs(book, manifest, manifest.live)
    if day_ahead:
        inputs = Inputs(inputs.system, stored.with_kept_settings(inputs.settings), inputs.live)
    step = timedelta(minutes=inputs.settings.minutes(market))
    run = Run(
        market=market,
        inputs=inputs,
        stored=stored,
        starts=[datetime.fromisoformat(first_start) + interval * step for interval in range(count)],
        before=recipe.before,
        earlier=None,
        gate=datetime.fromisoformat(recipe.gate) if recipe.gate else None,
    )
    return as_fallback(run, recipe.fallback) if recipe.fallback else run


def _difference(name: str, stored: pl.DataFrame, new: pl.DataFrame) -> str | None:
    """How many rows of a table differ, and where most. A row that one side lacks counts as zero there."""
    row_keys, column = COMPARED[name]
    keys = ["interval_start", *row_keys]
    value = pl.col(column).cast(pl.Float64)
    stored = stored.select(*keys, stored=value)
    new = new.select(*keys, new=value)
    both = stored.join(new, keys, "full", coalesce=True, nulls_equal=True)
    both = both.with_columns(pl.col("stored", "new").fill_null(0))
    both = both.with_columns(change=(pl.col("new") - pl.col("stored")).abs())
    differing = both.filter(pl.col("change") > TOLERANCE).sort("change", *keys, descending=True)
    if differing.is_empty():
        return None
    worst = differing.row(0, named=True)
    place = ", ".join(str(worst[key]) for key in keys if worst[key] is not None)
    values = f"stored {worst['stored']:g}, now {worst['new']:g}"
    return f"{name}: {len(differing)} rows differ in {column}; most at {place}: {values}"
