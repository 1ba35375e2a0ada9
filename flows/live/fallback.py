"""When no checked dispatch can be had, the one before is published again, marked as a fallback."""

from dataclasses import replace
from datetime import datetime, timedelta

import polars as pl

from ...data.clock import interval_holding
from ...data.errors import RscedError, StoreError
from ...data.schema import KEY, SCHEMA, Tables
from ...data.store.store import Entry
from ...models.check.market_run import check_fallback
from ..market.checking import given_for
from ..market.run import Run
from ..market.steps import Published, Verdict, execute, publish, with_books

NOT_COPIED = (
    "runs",
    "ledger",
    "rights",
    "opportunity",
    "meter",
    "states",
    "look_ahead",
    "make_whole",
    "hindsight_loc",
    "certificates",
)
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

    Real time repeats the last interval, or else its day-ahead interval. Day-ahead repeats the day before.
    """
    if run.market == "day_ahead":
        source, source_starts = _day_before(run, cause)
    else:
        source, source_starts = _interval_before(run)
    tables = _copy(source, source_starts, run.keys)
    tables["dispatch"] = tables["dispatch"].with_columns(start_stop_usd=0.0)
    tables["conduct"] = tables["conduct"].with_columns(
        schedule_cost_usd_per_h=pl.lit(None, pl.Float64),
        committed_schedule_cost_usd_per_h=pl.lit(None, pl.Float64),
        committed_start_stop_usd=0.0,
    )
    tables["intervals"] = tables["intervals"].with_columns(minutes=pl.lit(run.minutes, pl.Int32))
    tables["states"] = run.keys.tail(1).with_columns(state=pl.lit(_state_after(run)))
    verdicts = [Verdict("fallback", gap=None, is_stale=False, gate=run.gate or start) for start in run.starts]
    tables = with_books(run, tables, verdicts)
    faults = _infeasibility(run, tables)
    tables["runs"] = tables["runs"].with_columns(proof=pl.lit("none" if faults else "feasible"))
    infeasible = f" It is not known to be feasible. {faults[0]}." if faults else ""
    return publish(run, tables, [f"Fallback: {cause}{infeasible}"])


def _infeasibility(run: Run, tables: Tables) -> list[str]:
    try:
        return check_fallback(given_for(run, with_samples=False), tables)
    except Exception as error:  # what stopped the run may stop its check too
        return [f"It could not be checked: {error}"]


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
    return replace(run.initial, since_minutes=run.initial.since_minutes + run.minutes).to_text(run.inputs.case)


def _day_before(run: Run, cause: Exception) -> tuple[Tables, list[datetime]]:
    """The previous day-ahead run's tables, and the interval of it that each of this day's repeats."""
    previous = run.stored.day_before().found
    if previous is None:
        raise cause if isinstance(cause, RscedError) else RscedError(f"The day-ahead market failed: {cause!r}")
    tables = previous.read(COPIED)
    starts = tables["intervals"]["interval_start"].to_list()
    step = timedelta(minutes=tables["intervals"]["minutes"][0])
    positions = [(start - run.starts[0]) // step for start in run.starts]
    return tables, [starts[min(position, len(starts) - 1)] for position in positions]  # a longer day repeats the last


def _interval_before(run: Run) -> tuple[Tables, list[datetime]]:
    """The tables and start of the previous real-time interval, or else of the day-ahead interval around this one."""
    start = run.starts[0]
    today = run.stored
    if previous := today.run_before(start):
        run_id, entry = previous
        tables = {name: rows.filter(run_id=run_id) for name, rows in entry.read(COPIED).items()}
        if set(tables["prices"]["rule"]) == set(today.day_ahead_tables["prices"]["rule"]):  # yesterday's may differ
            return tables, tables["intervals"]["interval_start"].to_list()

    tables = today.day_ahead.read(COPIED)
    for name in ("contingencies", "buses", "commitment_terms"):  # only day-ahead runs list these
        tables[name] = tables[name].clear()
    return tables, [interval_holding(start, today.settings.day_ahead_minutes, today.settings.time_zone)]
