"""The steps of a run of either market: clear, settle, check and publish."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import NamedTuple

import polars as pl

from ...data.case import Case
from ...data.clock import Market, minute_of, now
from ...data.schema import Tables
from ...data.store.store import Entry
from ...models.markets.carry_over import closing_conditions
from ...models.markets.day_ahead import clear_day_ahead
from ...models.markets.real_time import RealTime
from ...models.markets.solution import Solution
from ...settlement.adequacy import inadequacy
from ...settlement.books import books_of, in_book
from ...settlement.lines import as_ledger
from ...settlement.records.prices import Pricing
from ...settlement.records.tabulate import (
    list_contingencies,
    list_terms,
    tabulate,
    tabulate_certificates,
    tabulate_look_ahead,
)
from ...settlement.uplift.hindsight import lost_opportunity
from .assessing import assessments
from .checking import proved, require_none
from .methods import clearer_for
from .outlook import DayOutlook
from .progress import report, step
from .run import Run

TITLES: dict[Market, str] = {"day_ahead": "Day-ahead", "real_time": "Real time"}


@dataclass(frozen=True)
class Published:
    """A publication, and the tables that it holds."""

    entry: Entry
    tables: Tables


class Verdict(NamedTuple):
    """What the table `runs` says of how one interval was cleared."""

    status: str
    gap: float | None
    is_stale: bool
    gate: datetime


def execute(run: Run, notes: Sequence[str] = ()) -> Published | None:
    """Take a run through all its steps. None if it would only repeat the stored run."""
    if run.earlier and run.earlier.recipe == run.recipe and "repriced" not in run.flags:
        return None
    solutions = step(clear, run)
    tables = step(settle, run, solutions)
    tables = step(check, run, tables)
    return step(publish, run, tables, [*notes, *run.to_clear.notes])


def clear(run: Run) -> list[Solution]:
    """Solve the market."""
    inputs = run.inputs
    intervals = run.to_clear.intervals
    if run.market == "day_ahead":
        report("Day-ahead: commit units and price")
        return clear_day_ahead(intervals, run.to_clear.binding, run.initial)
    outlook = DayOutlook(inputs, run.stored.day, run.gate)
    market = RealTime(inputs.case, inputs.settings, run.schedule, outlook, clearer_for(inputs.settings))
    solutions = []
    initial = run.initial
    for interval in intervals:
        solution = market.step(interval, initial)
        solutions.append(solution)
        assert solution.final is not None
        initial = solution.final
        report("Real time: dispatch", len(solutions), len(intervals))
    return solutions


def settle(run: Run, solutions: list[Solution]) -> Tables:
    """Price it under every rule and write its ledger."""
    report(f"{TITLES[run.market]}: settle")
    is_solved = run.fallback != "repeat"
    if is_solved:
        require_none([fault for solution in solutions for fault in inadequacy(solution)])
    to_clear = run.to_clear
    binding = solutions[: to_clear.binding]
    keys = run.keys
    pricing = Pricing(run.rulebook.rules(run.inputs.settings), with_rights=run.market == "day_ahead")
    tables = tabulate(binding, keys, pricing)
    if is_solved:
        tables["certificates"] = tabulate_certificates(binding, keys, len(binding) if run.market == "day_ahead" else 1)
    if run.market == "day_ahead":
        tables |= tabulate_look_ahead(solutions[to_clear.binding :], keys[0])
        tables |= _places(run.inputs.case, keys[0])
        tables["states"] = _states(run, [_closing(run, binding[-1])])
        tables["contingencies"] = list_contingencies(binding, keys)
        tables["commitment_terms"] = list_terms(run.inputs.case.units, keys[0])
        if is_solved:
            tables["opportunity"] = lost_opportunity(tables).with_columns(posting=0)
    else:
        tables["states"] = _states(run, binding)
        if run.inputs.settings.assess:
            tables["assessments"] = assessments(run.inputs.builder(run.stored.day), binding, keys, to_clear.gates)
    verdicts = []
    for solution, is_stale, gate in zip(binding, to_clear.stale, to_clear.gates, strict=True):
        status = "fallback" if run.fallback else solution.status
        verdicts.append(Verdict(status, solution.gap if is_solved else None, bool(is_stale), gate))
    return with_books(run, tables, verdicts)


def check(run: Run, tables: Tables) -> Tables:
    """Prove all that is about to be published, independently."""
    report(f"{TITLES[run.market]}: check and store")
    return proved(run, tables)


def with_books(run: Run, tables: Tables, verdicts: Sequence[Verdict]) -> Tables:
    """Add the ledger and the table `runs`. There is a verdict for each binding interval."""
    settings = run.inputs.settings
    day_ahead = run.stored.day_ahead_tables if run.market == "real_time" else None
    if day_ahead is None:
        verdicts = [next((each for each in verdicts if each.status != "cleared"), verdicts[0])]  # it is one run
    runs = run.keys.head(len(verdicts)).with_columns(
        status=pl.Series([verdict.status for verdict in verdicts]),
        flags=pl.Series([_flags(run, start, verdict) for start, verdict in zip(run.starts, verdicts, strict=False)]),
        version=run.version,
        day_ahead_run_id=pl.lit((day_ahead or tables)["intervals"]["run_id"][0]),
        model=pl.lit(settings.model),
        alpha=settings.alpha,
        gap=pl.Series([verdict.gap for verdict in verdicts], dtype=pl.Float64),
        gate=pl.Series([verdict.gate for verdict in verdicts]),
        proof=pl.lit("none"),
    )
    lines = [
        run.rulebook.run_lines(in_book(tables, book), day_ahead and in_book(day_ahead, book), settings)
        for book in books_of(tables)
    ]
    ledger = as_ledger(pl.concat(lines), 0, run.rulebook.version)
    return tables | {"runs": runs, "ledger": ledger}


def publish(run: Run, tables: Tables, notes: Sequence[str]) -> Published:
    """Store it in one atomic step."""
    store = run.stored.store
    is_real_time = run.market == "real_time"
    published_at = now()
    tables = tables | {
        "runs": tables["runs"].with_columns(published_at=published_at),
        "ledger": tables["ledger"].with_columns(posted_at=published_at),
    }
    store.keep_inputs(file.content for file in run.inputs.system.files.values())
    last_start = run.starts[-1]
    entry = store.publish(
        run.market,
        run.stored.day,
        run.earlier,
        tables,
        live=run.inputs.live and is_real_time,
        recipe=run.recipe,
        rulebook=run.rulebook.version,
        runs=tables["runs"]["run_id"].to_list(),
        through=max(last_start, run.stored.through or last_start).isoformat() if is_real_time else None,
        notes=list(notes),
    )
    return Published(entry, tables)


def _closing(run: Run, last: Solution) -> Solution:
    """A day-ahead run's last interval, with all that the next day's run must know."""
    assert last.final is not None
    gate_minute = minute_of(run.to_clear.gates[0])
    day_minutes = run.minutes * len(run.starts)
    return replace(last, final=closing_conditions(run.inputs.case, run.initial, last.final, gate_minute, day_minutes))


def _states(run: Run, last_solutions: Sequence[Solution]) -> pl.DataFrame:
    """The conditions that each of the run's last intervals leaves."""
    texts = [run.after or solution.final.to_text(run.inputs.case) for solution in last_solutions if solution.final]
    return run.keys.tail(len(texts)).with_columns(state=pl.Series(texts))


def _places(case: Case, run_key: pl.DataFrame) -> Tables:
    if case.places is None:
        return {}
    places = pl.DataFrame({"bus": case.buses, "x": case.places[:, 0], "y": case.places[:, 1]}, nan_to_null=True)
    return {"buses": run_key.join(places.drop_nulls(), how="cross")}


def _flags(run: Run, start: datetime, verdict: Verdict) -> str:
    """A live run is late if it comes more than a real-time interval after it was due."""
    due = verdict.gate if run.market == "day_ahead" else start
    is_overdue = now() - due > timedelta(minutes=run.inputs.settings.real_time_minutes)
    flags = []
    if is_overdue and run.inputs.live and "repriced" not in run.flags:
        flags.append("late")
    if verdict.is_stale:
        flags.append("stale_input")
    return ",".join([*flags, *run.flags])
