"""One operating day as the audit sees it: every publication, superseded ones too, in the order of the journal."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from datetime import date
from functools import cached_property
from pathlib import Path

import polars as pl

from ...data.schema import SCHEMA, Tables
from ...data.settings import Settings
from ...data.store.manifest import Manifest
from ...data.store.store import Entry, Store

DAY_MARKETS = ("day_ahead", "real_time", "settlement")


class DayRecord:
    """A day of one set of books. What was published after the audit read the journal is left out."""

    def __init__(self, store: Store, day: date, journal_line: Mapping[str, int]) -> None:
        self.store = store
        self.day = day
        self._journal_line = journal_line
        self.day_ahead = self._entries("day_ahead")
        self.real_time = self._entries("real_time")
        self.settlements = self._entries("settlement")

    def line_of(self, entry: Entry) -> int:
        """A publication's place in the journal, which orders all that happened in the store."""
        return self._journal_line[entry.manifest.digest]

    def settings_of(self, day_ahead: Entry) -> Settings:
        """The settings of a day-ahead run, some of which its whole day keeps."""
        return Settings(**day_ahead.manifest.made_by.settings)

    def real_time_of(self, day_ahead: Entry) -> list[Entry]:
        """The real-time publications that settle against this version of the day-ahead run."""
        return [entry for entry in self.real_time if entry.manifest.made_by.day_ahead == day_ahead.manifest.digest]

    def settlements_of(self, day_ahead: Entry) -> list[Entry]:
        """The same of the day's settlements."""
        return [entry for entry in self.settlements if entry.manifest.made_by.day_ahead == day_ahead.manifest.digest]

    @cached_property
    def runs(self) -> pl.DataFrame:
        """The table `runs`, with every version."""
        return self.read(["runs"])["runs"]

    @cached_property
    def states(self) -> dict[str, str | None]:
        """The state that each run left, by its id."""
        return dict(self.read(["states"])["states"].select("run_id", "state").rows())

    def read(self, names: Collection[str]) -> Tables:
        """Every row that the day's runs hold of these tables, as the `history` views show them."""
        parts = [whole.read(names) for whole in self._whole_folders]
        tables = {name: joined(name, (part[name] for part in parts)) for name in names}
        came_later = pl.col("run_id").is_in(self._later_runs)
        return {name: rows.remove(came_later) for name, rows in tables.items()}

    def _entries(self, market: str) -> list[Entry]:
        entries = [
            entry for entry in self.store.entries(market, self.day) if entry.manifest.digest in self._journal_line
        ]
        return sorted(entries, key=self.line_of)

    @cached_property
    def _whole_folders(self) -> list[Entry]:
        """Each folder that holds runs, once. A pack is read whole."""
        by_folder: dict[Path, Entry] = {}
        for entry in (*self.day_ahead, *self.real_time):
            if entry.folder not in by_folder:
                by_folder[entry.folder] = Entry(Manifest.read(entry.folder), entry.folder) if entry.packed else entry
        return list(by_folder.values())

    @cached_property
    def _later_runs(self) -> list[str]:
        """Those that were published, and packed, while the audit was at work."""
        members = (member for whole in self._whole_folders for member in whole.manifest.packed)
        return [run for member in members if member.digest not in self._journal_line for run in member.runs]


def joined(name: str, parts: Iterable[pl.DataFrame]) -> pl.DataFrame:
    """Parts of a stored table as one, of which there may be none."""
    return pl.concat([pl.DataFrame(schema=SCHEMA[name].types), *parts])


def run_ids(entries: Iterable[Entry]) -> Iterator[str]:
    """The runs that these publications hold."""
    for entry in entries:
        yield from entry.manifest.runs
