"""A day's settlement: the books as they should now stand, less what has been posted."""

from datetime import date

import polars as pl

from ...data.clock import EPOCH, READING_MINUTES, minute_of, now
from ...data.schema import KEY, Tables
from ...data.store.manifest import Manifest, Recipe
from ...data.store.store import Store
from ...settlement import ledger, opportunity
from ...settlement.lines import as_ledger, difference
from .inputs import Inputs
from .progress import report, step
from .steps import Published
from .stored import StoredDay, gather

NEEDS = sorted({*ledger.NEEDS, *opportunity.NEEDS, "ledger"})


def settle_day(inputs: Inputs, store: Store, day: date) -> Published | None:
    """None if nothing has changed. Lost opportunity cost and make-whole wait until the day is complete."""
    return step(post_settlement, inputs, StoredDay(store, day))


def post_settlement(inputs: Inputs, stored: StoredDay) -> Published | None:
    """Post meter differences and the day's uplift."""
    store = stored.store
    earlier = store.latest("settlement", stored.day)
    runs = stored.current_runs()
    day_ahead = stored.day_ahead.manifest
    recipe = inputs.recipe.model_copy(update={"day_ahead": day_ahead.digest, "runs": list(runs)})
    if not runs or (earlier and _same_basis(earlier.made_by, recipe)):
        return None

    report("Settle the day")
    posting = earlier.number + 1 if earlier else 1
    tables = gather(runs.values(), NEEDS, runs)
    tables["meter"] = _readings(inputs, tables["intervals"]).with_columns(posting=posting)
    if len(runs) == len(stored.starts):
        lost = opportunity.lost_opportunity(tables, stored.day_ahead_tables)
        tables["opportunity"] = lost.with_columns(posting=posting)
    lines = posting_due(stored, tables, stored.day_ahead_tables, day_ahead, posting)
    new = {
        "ledger": lines.with_columns(posted_at=now()),
        "meter": tables["meter"],
        "opportunity": tables["opportunity"],
    }
    store.keep_inputs(file.content for file in inputs.system.files.values())
    return Published(store.publish("settlement", stored.day, earlier, new, recipe=recipe), new)


def posting_due(
    stored: StoredDay, tables: Tables, day_ahead_tables: Tables, day_ahead: Manifest, posting: int
) -> pl.DataFrame:
    """The ledger lines of one settlement. `tables` hold the runs to settle, with their own ledger lines."""
    runs = tables["intervals"]["run_id"].to_list()
    whole_day = tables["intervals"]["minutes"].sum() == day_ahead_tables["intervals"]["minutes"].sum()
    earlier = [entry for entry in stored.store.entries("settlement", stored.day) if entry.manifest.number < posting]
    posted = pl.concat([tables["ledger"], gather(earlier, ["ledger"], runs)["ledger"]])
    due = ledger.lines_due(tables, day_ahead_tables, day_ahead.made_by.settings["surplus_to"], whole_day)
    return as_ledger(difference(due, posted), posting)


def meter_hashes(recipe: Recipe) -> set[str]:
    """The meter files that a settlement used."""
    return {digest for name, digest in recipe.inputs.items() if name.lower().startswith("meter")}


def _same_basis(one: Recipe, other: Recipe) -> bool:
    return one.runs == other.runs and meter_hashes(one) == meter_hashes(other)


def _readings(inputs: Inputs, intervals: pl.DataFrame) -> pl.DataFrame:
    """Each interval's metered energy: the mean of the latest readings within it, over its whole length."""
    minutes = intervals["minutes"][0]
    first_minute = int(minute_of(intervals["interval_start"][0]))
    latest = inputs.meter().unique(["resource", "minute"], keep="last", maintain_order=True)
    start_minute = pl.col("minute") - (pl.col("minute") - first_minute) % minutes
    timed = latest.with_columns(interval_start=pl.lit(EPOCH) + pl.duration(minutes=start_minute))
    mwh = pl.col("mwh").mean() * (minutes // READING_MINUTES)
    by_interval = timed.group_by("resource", "interval_start", maintain_order=True).agg(mwh)
    return intervals.select(list(KEY)).join(by_interval, "interval_start", maintain_order="left_right")
