"""When no checked dispatch can be had, the one before is published again, marked as such."""

from dataclasses import replace
from datetime import timedelta

import polars as pl

from ...data.errors import RscedError
from ...data.initial_conditions import InitialConditions
from ...data.schema import KEY, SCHEMA, Tables
from ..market.runs import Published, Run, publish, with_books
from ..market.stored import StoredDay

COPIED = [
    name
    for name, table in SCHEMA.items()
    if table.of_runs and name not in ("runs", "ledger", "rights", "opportunity", "meter", "states")
]


def publish_fallback(run: Run, cause: Exception) -> Published:
    """Real time repeats the last interval, or else its day-ahead hour. Day-ahead repeats the day before."""
    source, moves = _day_before(run, cause) if run.market == "day_ahead" else _interval_before(run)
    keys = run.keys.with_columns(was=pl.Series(moves, dtype=pl.Datetime("us")))
    tables = {name: pl.DataFrame(schema=table.types) for name, table in SCHEMA.items() if table.of_runs}
    for name in COPIED:
        rows = source[name].rename({"interval_start": "was"}).drop(set(KEY) - {"interval_start"})
        tables[name] = keys.join(rows, "was", maintain_order="left_right").drop("was")
    tables["dispatch"] = tables["dispatch"].with_columns(start_stop_usd=0.0)
    if run.market == "real_time":
        tables["intervals"] = tables["intervals"].with_columns(minutes=pl.lit(5, pl.Int32))
    tables["states"] = run.keys.tail(1).with_columns(state=pl.lit(_state(run)))
    about = [("fallback", None, False, run.gate or start) for start in run.starts]
    return publish(run, with_books(run, tables, about), [f"Fallback: {cause}"])


def _state(run: Run) -> str | None:
    if run.market == "day_ahead":
        return run.before
    assert isinstance(standing := run.standing, InitialConditions)  # noqa: RUF018
    return replace(standing, since_min=standing.since_min + 5).to_text(run.inputs.case)


def _day_before(run: Run, cause: Exception) -> tuple[Tables, list]:
    eve = StoredDay(run.stored.store, run.stored.day - timedelta(days=1)).found
    if eve is None:
        raise cause if isinstance(cause, RscedError) else RscedError(f"The day-ahead market failed: {cause!r}")
    tables = eve.read(COPIED)
    hours = tables["intervals"]["interval_start"].to_list()
    return tables, [hours[min(n, len(hours) - 1)] for n in range(len(run.starts))]


def _interval_before(run: Run) -> tuple[Tables, list]:
    start = run.starts[0]
    stored = run.stored
    before = start - timedelta(minutes=5)
    holder = stored if start > stored.starts[0] else StoredDay(stored.store, stored.day - timedelta(days=1))
    if found := holder.run_at(before):
        return {name: rows.filter(run_id=found[0]) for name, rows in found[1].read(COPIED).items()}, [before]
    tables = stored.day_ahead.read(COPIED)
    tables |= {name: tables[name].clear() for name in ("contingencies", "buses")}
    return tables, [start - (start - stored.starts[0]) % timedelta(hours=1)]
