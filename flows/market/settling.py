"""A day's settlement: the books as they should now stand, less what has been posted."""

from datetime import date
from math import inf

import polars as pl

from ...data.clock import EPOCH, READING_MINUTES, minute_of, now
from ...data.schema import KEY, Tables
from ...data.store.manifest import Recipe
from ...data.store.store import Store
from ...settlement import ledger
from ...settlement.books import books_of, in_book
from ...settlement.lines import as_ledger, difference
from ...settlement.uplift.hindsight import hindsight_loc
from .inputs import Inputs
from .progress import report, step
from .steps import Published
from .stored import StoredDay, gather

NEEDS = (*ledger.NEEDS, "ledger")
WORKING = {"opportunity", "make_whole"}


def settle_day(inputs: Inputs, store: Store, day: date) -> Published | None:
    """None if nothing has changed. Lost opportunity cost and make-whole wait until the day is complete."""
    return step(post_settlement, inputs, StoredDay(store, day))


def post_settlement(inputs: Inputs, stored: StoredDay) -> Published | None:
    """Post meter differences and the day's uplift."""
    store = stored.store
    earlier = next(store.entries("settlement", stored.day), None)
    runs = stored.current_runs()
    recipe = inputs.recipe.model_copy(update={"day_ahead": stored.day_ahead.manifest.digest, "runs": list(runs)})
    has_same_runs = earlier is not None and earlier.manifest.made_by.runs == recipe.runs
    if not runs or (earlier and has_same_runs and meter_issues(earlier.manifest.made_by) == meter_issues(recipe)):
        return None
    report("Settle the day")
    posting = earlier.manifest.number + 1 if earlier else 1
    tables = gather(runs.values(), NEEDS, runs)
    tables["meter"] = _readings(inputs, tables["intervals"])
    if earlier and has_same_runs:
        tables |= earlier.read(["opportunity"])
    new = posting_due(stored, tables, posting)
    if "opportunity" in new:
        new["hindsight_loc"] = hindsight_loc(tables, stored.day_ahead_tables)
    if earlier:
        new |= {name: _superseding(new[name], rows) for name, rows in earlier.read(WORKING & new.keys()).items()}
    new["ledger"] = new["ledger"].with_columns(posted_at=now())
    new = {name: rows.with_columns(posting=posting) for name, rows in (new | {"meter": tables["meter"]}).items()}
    store.keep_inputs(file.content for file in inputs.system.files.values())
    after = earlier.manifest if earlier else None
    entry = store.publish("settlement", stored.day, after, new, recipe=recipe, rulebook=stored.rulebook.version)
    return Published(entry, new)


def posting_due(stored: StoredDay, tables: Tables, posting: int) -> Tables:
    """One settlement's ledger lines, and once the day is complete the working behind its uplift.

    `tables` hold the real-time runs to settle, with their own ledger lines.
    """
    day_ahead = stored.day_ahead_tables
    rulebook = stored.rulebook
    runs = tables["intervals"]["run_id"].to_list()
    posted = [tables["ledger"]]
    is_complete = tables["intervals"]["minutes"].sum() == day_ahead["intervals"]["minutes"].sum()
    if is_complete:
        runs.append(day_ahead["intervals"]["run_id"][0])
        posted.append(day_ahead["ledger"])
    earlier = [entry for entry in stored.store.entries("settlement", stored.day) if entry.manifest.number < posting]
    posted.append(gather(earlier, ["ledger"], runs)["ledger"])

    def due_in(book: pl.Expr) -> Tables:
        markets = in_book(tables, book), in_book(day_ahead, book)
        if is_complete:
            due, working = rulebook.day_lines(*markets, stored.settings)
        else:
            due, working = rulebook.run_lines(*markets, stored.settings), {}
        return working | {"ledger": difference(due, pl.concat(posted).filter(book))}

    books = [due_in(book) for book in books_of(tables)]
    new = {name: pl.concat([book[name] for book in books]) for name in books[0]}
    return new | {"ledger": as_ledger(new["ledger"], posting, rulebook.version)}


def meter_issues(recipe: Recipe) -> list[tuple[str, float]]:
    """The meter files that a settlement used: each one's hash, and when it became known."""
    names = [name for name in recipe.inputs if name.lower().startswith("meter")]
    return sorted((recipe.inputs[name], recipe.times.get(name, (None, None))[1] or -inf) for name in names)


def _superseding(rows: pl.DataFrame, earlier: pl.DataFrame) -> pl.DataFrame:
    """The views show each market's last posting. So a market that has lost all its rows keeps one, at zero."""
    gone = earlier.join(rows, "market", "anti").unique("market", keep="first")
    return pl.concat([rows, gone.with_columns(pl.col(pl.Float64) * 0).select(rows.columns)], how="vertical_relaxed")


def _readings(inputs: Inputs, intervals: pl.DataFrame) -> pl.DataFrame:
    """Each interval's metered energy: the mean of the latest readings within it, over its whole length."""
    minutes = intervals["minutes"][0]
    first_minute = int(minute_of(intervals["interval_start"][0]))
    latest = inputs.meter().unique(["resource", "minute"], keep="last", maintain_order=True)
    start_minute = pl.col("minute") - (pl.col("minute") - first_minute) % minutes
    timed = latest.with_columns(interval_start=pl.lit(EPOCH) + pl.duration(minutes=start_minute))
    mwh = pl.col("mwh").mean() * (minutes // READING_MINUTES)
    reading_start = pl.lit(EPOCH) + pl.duration(minutes=pl.col("first_minute").min())
    by_interval = timed.group_by("resource", "interval_start", maintain_order=True).agg(
        mwh, reading_start=reading_start
    )
    return intervals.select(list(KEY)).join(by_interval, "interval_start", maintain_order="left_right")
