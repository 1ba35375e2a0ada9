"""Works the ledger of a day of rulebook 1 out again, by the formulas that settlement/version_1.py keeps."""

from collections import defaultdict
from collections.abc import Iterator

import polars as pl

from ...data.settings import Settings
from ...data.store.store import Entry
from ...settlement.lines import ITEM, as_ledger
from ..market.settling import NEEDS, posting_due
from ..market.stored import StoredDay, gather
from .day_record import DayRecord


def version_1_faults(record: DayRecord, day_ahead: Entry) -> Iterator[str]:
    """The faults in all that settles against one version of a day's day-ahead run."""
    stored = StoredDay(record.store, record.day, day_ahead)
    rulebook = stored.rulebook
    sold = stored.day_ahead_tables
    due = rulebook.run_lines(sold, None, stored.settings)
    yield from _differences(day_ahead, sold["ledger"], as_ledger(due, 0, rulebook.version))

    real_time = record.real_time_of(day_ahead)
    by_surplus_to = defaultdict(list)  # which could change within a day
    for entry in real_time:
        by_surplus_to[entry.manifest.made_by.settings["surplus_to"]].append(entry)
    for entries in by_surplus_to.values():
        tables = gather(entries, NEEDS)
        due = rulebook.run_lines(tables, sold, Settings(**entries[0].manifest.made_by.settings))
        yield from _differences(entries[0], tables["ledger"], as_ledger(due, 0, rulebook.version))

    for entry in record.settlements_of(day_ahead):
        posted = entry.read(["ledger", "meter", "opportunity"])
        tables = gather(real_time, NEEDS, entry.manifest.made_by.runs)
        tables |= {name: posted[name] for name in ("meter", "opportunity")}
        yield from _differences(entry, posted["ledger"], posting_due(stored, tables, entry.manifest.number)["ledger"])


def _differences(entry: Entry, stored: pl.DataFrame, due: pl.DataFrame) -> Iterator[str]:
    if not _amounts(due).equals(_amounts(stored)):
        yield f"{entry.folder.parent}: the ledger does not follow from the stored quantities and prices."


def _amounts(lines: pl.DataFrame) -> pl.DataFrame:
    return lines.select(*ITEM, "amount_usd").sort(ITEM)
