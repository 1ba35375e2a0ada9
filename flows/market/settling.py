"""A day's settlement: the books as they should now stand, less what has been posted."""

from datetime import date

import polars as pl

from ...data.clock import EPOCH, now
from ...data.schema import KEY, Tables
from ...data.store.manifest import Manifest, Recipe
from ...data.store.store import Store
from ...settlement import ledger, opportunity
from ...settlement.lines import as_ledger, difference
from .inputs import Inputs
from .progress import report, step
from .runs import Published
from .stored import StoredDay, gather

NEEDS = sorted({*ledger.NEEDS, *opportunity.NEEDS, "ledger"})


def settle_day(inputs: Inputs, store: Store, day: date) -> Published | None:
    """None if nothing has changed. Lost opportunity cost and make-whole wait until the day is complete."""
    return step(post_settlement, inputs, StoredDay(store, day))


def post_settlement(inputs: Inputs, stored: StoredDay) -> Published | None:
    """Post meter differences and the day's uplift."""
    store = stored.store
    day = stored.day
    earlier = stored.store.latest("settlement", stored.day)
    runs = stored.current_runs()
    forward = stored.forward_tables
    recipe = inputs.recipe.model_copy(update={"day_ahead": stored.day_ahead.manifest.digest, "runs": list(runs)})
    if not runs or (earlier and _same_basis(earlier.made_by, recipe)):
        return None
    report("Settle the day")
    tables = gather(runs.values(), NEEDS, runs)
    posting = earlier.number + 1 if earlier else 1
    tables["meter"] = _readings(inputs, tables["intervals"]).with_columns(posting=posting)
    if len(runs) == len(stored.starts):
        tables["opportunity"] = opportunity.lost_opportunity(tables, forward).with_columns(posting=posting)
    posted = posting_due(stored, tables, forward, stored.day_ahead.manifest, posting).with_columns(posted_at=now())
    store.keep_inputs(file.content for file in inputs.system.files.values())
    new = {"ledger": posted, "meter": tables["meter"], "opportunity": tables["opportunity"]}
    return Published(store.publish("settlement", day, earlier, new, recipe=recipe), new)


def posting_due(stored: StoredDay, tables: Tables, forward: Tables, day_ahead: Manifest, posting: int) -> pl.DataFrame:
    """`tables` hold the runs to settle, with their own ledger lines."""
    runs = tables["intervals"]["run_id"].to_list()
    whole_day = len(tables["intervals"]) == 12 * len(forward["intervals"])
    earlier = [entry for entry in stored.store.entries("settlement", stored.day) if entry.manifest.number < posting]
    posted = pl.concat([tables["ledger"], gather(earlier, ["ledger"], runs)["ledger"]])
    due = ledger.lines_due(tables, forward, day_ahead.made_by.settings["surplus_to"], whole_day)
    return as_ledger(difference(due, posted), posting)


def meter_hashes(recipe: Recipe) -> set[str]:
    return {digest for name, digest in recipe.inputs.items() if name.lower().startswith("meter")}


def _same_basis(one: Recipe, other: Recipe) -> bool:
    return (one.runs, meter_hashes(one)) == (other.runs, meter_hashes(other))


def _readings(inputs: Inputs, intervals: pl.DataFrame) -> pl.DataFrame:
    latest = inputs.meter().unique(["resource", "minute"], keep="last", maintain_order=True)
    timed = latest.select("resource", "mwh", interval_start=pl.lit(EPOCH) + pl.duration(minutes="minute"))
    return intervals.select(list(KEY)).join(timed, "interval_start", maintain_order="left_right")
