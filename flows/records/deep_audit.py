"""Runs the checker again on stored runs, from the store's own copies of their inputs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import groupby

import polars as pl

from ...data.errors import RscedError
from ...data.schema import SCHEMA, Tables
from ...data.store.store import Entry, Store
from ...models.check.market_run import check_fallback, check_run
from ..market.checking import given_for
from ..market.fallbacks import repeats_a_dispatch
from ..market.progress import report
from ..market.stored import gather
from .ledger_audit import MarketDay
from .replaying import rebuild_run

CHECKED = [name for name, table in SCHEMA.items() if table.of_runs and name != "ledger"]


@dataclass
class Proofs:
    """What came of checking runs again."""

    proved: int = 0
    not_provable: int = 0
    faults: list[str] = field(default_factory=list)


def prove_again(store: Store, days: Sequence[MarketDay]) -> Proofs:
    """Every version of every run of these days."""
    proofs = Proofs()
    for done, (study, policy, day) in enumerate(days):
        report("Prove each day's runs again", done, len(days))
        book = store.book(study or None, policy or None)
        for market in ("day_ahead", "real_time"):
            for entry, tables in _publications(book, market, date.fromisoformat(day)):
                _prove(book, entry, tables, proofs)
    return proofs


def _publications(book: Store, market: str, day: date) -> Iterator[tuple[Entry, Tables]]:
    """Each with its tables. A pack is read once for all that it holds."""
    oldest_first = reversed(list(book.entries(market, day)))
    for _, in_one_folder in groupby(oldest_first, key=lambda entry: entry.folder):
        entries = list(in_one_folder)
        if len(entries) == 1:
            yield entries[0], entries[0].read(CHECKED)
            continue
        packed = gather(entries, CHECKED)
        by_run = {name: rows.partition_by("run_id", as_dict=True) for name, rows in packed.items()}
        for entry in entries:
            runs = [(run_id,) for run_id in entry.manifest.runs]
            tables = {}
            for name, parts in by_run.items():
                tables[name] = pl.concat([packed[name].clear(), *(parts[run] for run in runs if run in parts)])
            yield entry, tables


def _prove(book: Store, entry: Entry, tables: Tables, proofs: Proofs) -> None:
    """A run of format 1 has no certificate, and a fallback that was not feasible claims nothing."""
    runs = tables["runs"]
    claimed = runs["proof"].to_list()
    is_repeat = repeats_a_dispatch(entry.manifest, runs)
    if set(claimed) <= {None, "none"} and (entry.manifest.format_version == 1 or is_repeat):
        proofs.not_provable += len(runs)
        return
    try:
        run = rebuild_run(book, entry.manifest, entry.manifest.runs[-1])
        if is_repeat:
            faults = check_fallback(given_for(run, with_samples=False), tables)
            proved = ["feasible"] * len(runs)
        else:
            faults, proved = check_run(given_for(run), tables)
    except RscedError as error:
        faults, proved = [f"its inputs cannot be read again: {error}"], []
    if not faults and proved != claimed:
        faults = ["`runs.proof` is not the proof that it has"]
    proofs.proved += 0 if faults else len(runs)
    more = f" and {len(runs) - 1} more" if len(runs) > 1 else ""
    proofs.faults += [f"Run {entry.manifest.runs[0]}{more}: {fault}." for fault in faults]
