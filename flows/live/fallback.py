"""When no checked dispatch can be had, the one before is published again, marked as a fallback."""

from dataclasses import replace
from datetime import datetime, timedelta

import polars as pl

from ...data.errors import RscedError, StoreError
from ...data.initial_conditions import InitialConditions
from ...data.schema import KEY, SCHEMA, Tables
from ...data.store.store import Entry
from ..market.runs import Published, Run, execute, publish, with_books
from ..market.stored import StoredDay

NOT_COPIED = ("runs", "ledger", "rights", "opportunity", "meter", "states")
COPIED = [name for name, table in SCHEMA.items() if table.of_runs and name not in NOT_COPIED]


def execute_or_fall_back(run: Run) -> Published | None:
    """Execute a run, and publish a fallback if anything but the store fails. None if it is stored already."""
    try:
        return execute(run)
    except StoreError:
        raise
    except Exception as error:  # whatever went wrong, the market must go on
        return publish_fallback(run, error)


def is_fallback(day_ahead: Entry) -> bool:
    """Whether a stored day-ahead run is only a copy of the day before."""
    return day_ahead.read(["runs"])["runs"]["status"][0] == "fallback"


def publish_fallback(run: Run, cause: Exception) -> Published:
    """Publish a copy in a run's place.

    Real time repeats the last interval, or else its day-ahead hour. Day-ahead repeats the day before.
    """
    if run.market == "day_ahead":
        source, source_starts = _day_before(run, cause)
    else:
        source, source_starts = _interval_before(run)
    tables = _copy(source, source_starts, run.keys)
    tables["dispatch"] = tables["dispatch"].with_columns(start_stop_usd=0.0)
    if run.market == "real_time":
        tables["intervals"] = tables["intervals"].with_columns(minutes=pl.lit(5, pl.Int32))
    tables["states"] = run.keys.tail(1).with_columns(state=pl.lit(_state_after(run)))
    outcomes = [("fallback", None, False, run.gate or start) for start in run.starts]  # status, gap, stale, gate
    return publish(run, with_books(run, tables, outcomes), [f"Fallback: {cause}"])


def _copy(source: Tables, source_starts: list[datetime], keys: pl.DataFrame) -> Tables:
    """The rows of each interval in `source_starts`, under the key in the same position of `keys`."""
    keys = keys.with_columns(source_start=pl.Series(source_starts, dtype=pl.Datetime("us")))
    tables = {name: pl.DataFrame(schema=table.types) for name, table in SCHEMA.items() if table.of_runs}
    for name in COPIED:
        rows = source[name].rename({"interval_start": "source_start"}).drop(set(KEY) - {"interval_start"})
        tables[name] = keys.join(rows, "source_start", maintain_order="left_right").drop("source_start")
    return tables


def _state_after(run: Run) -> str | None:
    """The initial conditions of the next run, as text: nothing has changed but the time."""
    if run.market == "day_ahead":
        return run.before
    initial = run.standing
    assert isinstance(initial, InitialConditions)
    return replace(initial, since_min=initial.since_min + 5).to_text(run.inputs.case)


def _day_before(run: Run, cause: Exception) -> tuple[Tables, list[datetime]]:
    """The previous day-ahead run's tables, and the hour of it that each of this day's hours repeats."""
    previous = StoredDay(run.stored.store, run.stored.day - timedelta(days=1)).found
    if previous is None:
        raise cause if isinstance(cause, RscedError) else RscedError(f"The day-ahead market failed: {cause!r}")
    tables = previous.read(COPIED)
    hours = tables["intervals"]["interval_start"].to_list()
    last_hour = len(hours) - 1  # a longer day repeats it
    return tables, [hours[min(hour, last_hour)] for hour in range(len(run.starts))]


def _interval_before(run: Run) -> tuple[Tables, list[datetime]]:
    """The tables and start of the previous real-time interval, or else of this interval's day-ahead hour."""
    start = run.starts[0]
    today = run.stored
    previous_start = start - timedelta(minutes=5)
    previous_day = today if start > today.starts[0] else StoredDay(today.store, today.day - timedelta(days=1))
    if previous := previous_day.run_at(previous_start):
        run_id, entry = previous
        tables = {name: rows.filter(run_id=run_id) for name, rows in entry.read(COPIED).items()}
        return tables, [previous_start]

    tables = today.day_ahead.read(COPIED)
    for name in ("contingencies", "buses"):  # only day-ahead runs list these
        tables[name] = tables[name].clear()
    into_hour = (start - today.starts[0]) % timedelta(hours=1)
    return tables, [start - into_hour]
