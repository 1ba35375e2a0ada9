"""Works every stored ledger out again from the stored quantities and prices, and compares."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import polars as pl

from ...data.errors import RscedError
from ...data.schema import KEY
from ...data.settings import Settings
from ...data.store.manifest import Manifest
from ...data.store.store import Entry, Store
from ...settlement.contracts import settle_trades
from ...settlement.lines import ITEM, as_ledger
from ..market.settling import NEEDS, posting_due
from ..market.stored import StoredDay, gather

DayVersions = dict[str, StoredDay]  # by the digest of each day-ahead run that the day has had


@dataclass(frozen=True)
class Posting:
    """The ledger lines that a publication holds, and those that it should hold."""

    entry: Entry
    stored: pl.DataFrame
    recomputed: pl.DataFrame

    def faults(self) -> Iterator[str]:
        """A fault for each run and rule whose lines do not sum to zero, and one if the two ledgers differ."""
        sums = self.stored.group_by("run_id", "rule").agg(pl.col("amount_usd").sum())
        unbalanced = sums.filter(pl.col("amount_usd") != 0).sort("run_id", "rule")
        for run_id, rule, usd in unbalanced.rows():
            yield f"{self.entry.folder}: run {run_id} sums to {usd} under {rule}, not zero."
        if (self.stored["rulebook"] != self.entry.manifest.rulebook).any():
            yield f"{self.entry.folder}: its lines name another rulebook than its manifest."
        if not _amounts(self.recomputed).equals(_amounts(self.stored)):
            yield f"{self.entry.folder.parent}: the ledger does not follow from the stored quantities and prices."


def check_ledgers(store: Store, manifests: list[Manifest], faults: list[str]) -> int:
    """Check the ledger of every market day and trading book, add to `faults`, and return the number of lines."""
    day_ahead_runs = [manifest for manifest in manifests if manifest.market == "day_ahead"]
    market_days = {(run.study or "", run.policy or "", run.operating_day) for run in day_ahead_runs}
    trading_books = {manifest.operating_day for manifest in manifests if manifest.market == "trading"}

    lines = 0
    for study, policy, day in sorted(market_days):
        try:
            stored = StoredDay(store.book(study or None, policy or None), date.fromisoformat(day))
            lines += _check(_postings_of_day(stored), faults)
        except (RscedError, KeyError, pl.exceptions.PolarsError) as error:
            if not faults:  # an earlier fault would explain it
                faults.append(f"The books of {day} cannot be worked out again: {error}")
    for name in sorted(trading_books):
        if not faults:
            lines += _check(_postings_of_trades(store, name), faults)
    return lines


def _check(postings: list[Posting], faults: list[str]) -> int:
    for posting in postings:
        faults += posting.faults()
    return sum(len(posting.stored) for posting in postings)


def _postings_of_day(stored: StoredDay) -> list[Posting]:
    """Every posting of a market day, superseded ones too, each by the rulebook that it names."""
    store = stored.store
    day_ahead_runs = store.entries("day_ahead", stored.day)
    versions = {entry.manifest.digest: StoredDay(store, stored.day, entry) for entry in day_ahead_runs}
    real_time = list(store.entries("real_time", stored.day))
    return [
        *map(_day_ahead_posting, versions.values()),
        *_real_time_postings(real_time, versions),
        *(_settlement_posting(entry, real_time, versions) for entry in store.entries("settlement", stored.day)),
    ]


def _day_ahead_posting(stored: StoredDay) -> Posting:
    tables = stored.day_ahead_tables
    due = stored.rulebook.run_lines(tables, None, stored.settings)
    return Posting(stored.day_ahead, tables["ledger"], as_ledger(due, 0, stored.rulebook.version))


def _real_time_postings(real_time: list[Entry], versions: DayVersions) -> Iterator[Posting]:
    """One posting for all the runs that settle against the same day-ahead run on the same terms."""
    groups = defaultdict(list)
    for entry in real_time:
        recipe = entry.manifest.made_by
        groups[recipe.day_ahead or "", recipe.settings["surplus_to"]].append(entry)
    for (digest, _), entries in groups.items():
        tables = gather(entries, NEEDS)
        stored = versions[digest]
        settings = Settings(**entries[0].manifest.made_by.settings)  # under version 1, surplus_to could change
        due = stored.rulebook.run_lines(tables, stored.day_ahead_tables, settings)
        yield Posting(entries[0], tables["ledger"], as_ledger(due, 0, stored.rulebook.version))


def _settlement_posting(entry: Entry, real_time: list[Entry], versions: DayVersions) -> Posting:
    posted = entry.read(["ledger", "meter", "opportunity"])
    recipe = entry.manifest.made_by
    tables = gather(real_time, NEEDS, recipe.runs) | {name: posted[name] for name in ("meter", "opportunity")}
    due = posting_due(versions[recipe.day_ahead or ""], tables, entry.manifest.number)
    return Posting(entry, posted["ledger"], due["ledger"])


def _postings_of_trades(store: Store, book: str) -> list[Posting]:
    """The one posting of a settled trading book, whose last publication names the scenario that occurred."""
    entries = list(store.entries("trading", book))
    last = entries[0]
    if not last.manifest.notes:
        return []
    scenario = last.manifest.notes[0]
    tables = gather(entries, ["trades", "ledger"])
    key = last.read(["runs"])["runs"].select(list(KEY))
    return [Posting(last, tables["ledger"], settle_trades(tables["trades"], scenario, key))]


def _amounts(lines: pl.DataFrame) -> pl.DataFrame:
    return lines.select(*ITEM, "amount_usd").sort(ITEM)
