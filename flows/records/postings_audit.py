"""Holds each posting of a day, and each trading book, to the statement of rulebook 2 in `rulebook/`.

Nothing here or there shares code with settlement/.
"""

from collections.abc import Iterator

import polars as pl

from ...data.schema import Tables
from ...data.store.manifest import Manifest
from ...data.store.store import Entry
from .best_path import CHOICES, day_ahead_loc_faults
from .day_record import DayRecord, joined, run_ids
from .sql_session import SqlSession

# What the runs of both markets hold, and settlement starts from.
RUN_TABLES = (
    *("intervals", "dispatch", "loads", "offers", "committed_offers", "conduct", "stores"),
    *("prices", "unit_prices", "requirements", "awards", "rights"),
)
POSTED_TABLES = ("ledger", "meter", "opportunity", "make_whole")


def day_faults(session: SqlSession, record: DayRecord, day_ahead: Entry, tables: Tables) -> Iterator[str]:
    """The faults in all that settles against one version of a day's day-ahead run.

    `tables` are the day's `RUN_TABLES` and `ledger`.
    """
    books = _Books(session, record, day_ahead, tables)
    yield from (f"posting 0: {fault}" for fault in books.faults_of_runs())
    for settlement in record.settlements_of(day_ahead):
        yield from (f"posting {settlement.manifest.number}: {fault}" for fault in books.faults_of(settlement))


class _Books:
    """Shows the SQL the views as they stood after each posting in turn."""

    def __init__(self, session: SqlSession, record: DayRecord, day_ahead: Entry, tables: Tables) -> None:
        self.session = session
        self.record = record
        self.tables = tables
        self.settings = record.settings_of(day_ahead)
        self.day_ahead_run_id = day_ahead.manifest.runs[0]
        self.every_run = [self.day_ahead_run_id, *run_ids(record.real_time_of(day_ahead))]
        self.awarded_loc = day_ahead.read(["opportunity"])["opportunity"]
        self.posted = _of_runs(tables["ledger"], self.every_run)
        self.runs: list[str] = []  # those that the positions were last worked out for
        self.meter = joined("meter", [])  # and the readings

    def faults_of_runs(self) -> list[str]:
        """Posting 0: each run's own lines, in every version. They go by the dispatch."""
        session = self.session
        session.set(
            day_ahead_run_id=self.day_ahead_run_id,
            surplus_to=self.settings.surplus_to,
            meter_tolerance=self.settings.meter_tolerance,
            meter_tolerance_mw=self.settings.meter_tolerance_mw,
        )
        session.show({name: _of_runs(self.tables[name], self.every_run) for name in RUN_TABLES})
        session.show({"history.opportunity": self.awarded_loc, "ledger": self.posted})
        session.show({"opportunity": self.awarded_loc, "make_whole": joined("make_whole", [])})
        faults = self._ledger_faults(self.every_run, self.meter)
        session.state("5_day_ahead_choices")
        return [
            *session.compare("rows"),
            *faults,
            *session.compare("day_ahead_loc"),
            *day_ahead_loc_faults(session.query(CHOICES)),
        ]

    def faults_of(self, settlement: Entry) -> list[str]:
        """With a settlement's lines, the books of its runs must stand as they are due."""
        session = self.session
        own = settlement.read(POSTED_TABLES)
        real_time_runs = settlement.manifest.made_by.runs
        runs = [self.day_ahead_run_id, *real_time_runs]
        session.show({"ledger": pl.concat([_of_runs(self.posted, runs), own["ledger"]])})
        self.posted = pl.concat([self.posted, own["ledger"]])

        if len(real_time_runs) < len(self.settings.starts("real_time", self.record.day)):
            faults = self._ledger_faults(runs, own["meter"])
            if len(own["opportunity"]) or len(own["make_whole"]):
                faults.append("it holds uplift, though its day was not complete.")
            return faults
        session.show({name: own[name] for name in ("opportunity", "make_whole")})
        faults = self._ledger_faults(runs, own["meter"])
        session.state("6_counting", "7_lost_opportunity", "8_starts_and_stops", "9_make_whole")
        return [*faults, *session.compare("working")]

    def _ledger_faults(self, runs: list[str], meter: pl.DataFrame) -> list[str]:
        session = self.session
        faults = []
        if runs != self.runs or not meter.equals(self.meter):
            self.runs = runs
            self.meter = meter
            session.show({"runs": _of_runs(self.record.runs, runs), "meter": meter})
            session.state("2_positions", "3_market_charges")
            faults += session.compare("meter")
        session.state("4_allocation")
        return [*faults, *session.compare("ledger"), *session.compare("energy")]


def trading_faults(session: SqlSession, newest: Manifest, tables: Tables) -> list[str]:
    """A book owes nothing until its newest publication names, in its notes, the scenario that occurred."""
    scenario, settled_run_id = (newest.notes[0], newest.runs[0]) if newest.notes else ("", "")
    session.set(book=newest.operating_day, scenario=scenario, settled_run_id=settled_run_id)
    session.show(tables)
    session.state("contracts")
    return session.compare("ledger")


def _of_runs(rows: pl.DataFrame, runs: list[str]) -> pl.DataFrame:
    return rows.filter(pl.col("run_id").is_in(runs))
