"""One operating day as the store holds it."""

import re
from collections.abc import Collection, Iterable, Iterator
from datetime import date, datetime, timedelta
from functools import cached_property
from pathlib import Path

import polars as pl

from ...data.clock import Market
from ...data.errors import InputError
from ...data.schema import SCHEMA, Tables, with_literal_keys
from ...data.settings import INTERVAL_LENGTHS, Settings
from ...data.store.manifest import Manifest
from ...data.store.store import Entry, Store
from ...data.store.views import RECORD, STUDIES
from ...settlement import ledger
from ...settlement.rulebooks import RULEBOOKS, Rulebook
from ...settlement.rules import rules_for

MANY_ROWS = 100_000
RUN_ID = re.compile(r"(?P<market>da|rt)-(?P<day>\d{8})")
KEPT_ALL_DAY = (*INTERVAL_LENGTHS, "time_zone", "previous_time_zone", "gate_closure", "surplus_to")


def slot_of(store: Store, market: Market, day: date, start: datetime) -> str:
    """A run's id without its version. Real-time ids are in UTC."""
    label = f"{store.study}/{store.policy}/" if store.study else ""
    return label + (f"da-{day:%Y%m%d}" if market == "day_ahead" else f"rt-{start:%Y%m%d-%H%M}")


def split_id(run_id: str) -> tuple[str, int]:
    """A run's slot and its version."""
    slot, _, version = run_id.rpartition("-v")
    return slot, int(version)


def gather(entries: Iterable[Entry], names: Collection[str], runs: Collection[str] | None = None) -> Tables:
    """The rows of these publications, or only of these `runs`, in order of time."""
    entries = list(_one_a_folder(entries))
    keep = pl.lit(True) if runs is None else pl.col("run_id").is_in(list(runs))
    tables = {}
    for name in names:
        rows = pl.concat([pl.DataFrame(schema=SCHEMA[name].types), *(entry.read([name])[name] for entry in entries)])
        rows = rows.filter(keep)
        rows = with_literal_keys(rows) if len(rows) > MANY_ROWS else rows
        is_in_order = rows["interval_start"].is_sorted()  # sorting would copy it
        tables[name] = rows if is_in_order else rows.sort("interval_start", maintain_order=True)
    return tables


def _one_a_folder(entries: Iterable[Entry]) -> Iterable[Entry]:
    """Join the publications that share a pack, so that it is read once."""
    by_folder: dict[Path, Entry] = {}
    for entry in entries:
        if earlier := by_folder.get(entry.folder):
            both = {
                "runs": earlier.manifest.runs + entry.manifest.runs,
                "outputs": earlier.manifest.outputs | entry.manifest.outputs,
            }
            entry = Entry(entry.manifest.model_copy(update=both), entry.folder, packed=True)
        by_folder[entry.folder] = entry
    return by_folder.values()


class StoredDay:
    """A day's current day-ahead run, or a given one, and the real-time runs that settle against it."""

    def __init__(self, store: Store, day: date, day_ahead: Entry | None = None) -> None:
        self.store = store
        self.day = day
        self.found = day_ahead or next(store.entries("day_ahead", day), None)  # the day-ahead run, if there is one

    @property
    def day_ahead(self) -> Entry:
        """The day-ahead run, which must exist."""
        if self.found is None:
            raise InputError(f"{self.store.root}: no day-ahead run for {self.day}. Run the day-ahead market first.")
        return self.found

    @cached_property
    def day_ahead_tables(self) -> Tables:
        """What real time settles against."""
        return self.day_ahead.read([*ledger.NEEDS, "ledger"])

    @cached_property
    def settings(self) -> Settings:
        """Those of the day-ahead run."""
        return Settings(**self.day_ahead.manifest.made_by.settings)

    @property
    def rulebook(self) -> Rulebook:
        """That of the day-ahead run."""
        return RULEBOOKS[self.day_ahead.manifest.rulebook]

    def with_kept_settings(self, settings: Settings) -> Settings:
        """These settings, but for those that the day keeps from its day-ahead run."""
        kept = {key: getattr(self.settings, key) for key in KEPT_ALL_DAY}
        rules = tuple(self.day_ahead_tables["prices"]["rule"].unique(maintain_order=True))
        if rules != tuple(rules_for(settings)):
            kept["rules"] = rules
        return settings.model_copy(update=kept)

    @property
    def starts(self) -> list[datetime]:
        """Of the day's real-time intervals."""
        return self.settings.starts("real_time", self.day)

    def real_time(self) -> Iterator[Entry]:
        """Newest first, and only those that settle against the current day-ahead run."""
        if self.found is None:
            return
        for entry in self.store.entries("real_time", self.day):
            if entry.manifest.made_by.day_ahead == self.found.manifest.digest:
                yield entry

    @property
    def through(self) -> datetime | None:
        """The start of the latest interval that has been dispatched."""
        newest = next(self.real_time(), None)
        return datetime.fromisoformat(newest.manifest.through or "") if newest else None

    def run_at(self, start: datetime) -> tuple[str, Entry] | None:
        """The id and the publication of the current real-time run that starts then."""
        slot = slot_of(self.store, "real_time", self.day, start)
        for entry in self.real_time():
            for run in entry.manifest.runs:
                if split_id(run)[0] == slot:
                    return run, entry
        return None

    def run_before(self, start: datetime) -> tuple[str, Entry] | None:
        """The same for the real-time run that ends then, which may be the last of the day before."""
        day = self if start > self.starts[0] else self.day_before()
        if day.found is None:
            return None
        return day.run_at(start - timedelta(minutes=day.settings.real_time_minutes))

    def publication_before(self, start: datetime) -> Entry:
        """Of this day, the last to come before a run at `start`: that interval's own, the one before, or day-ahead."""
        is_rerun = start <= (self.through or datetime.min)
        run = self.run_at(start) if is_rerun else None
        if run is None and start > self.starts[0]:
            run = self.run_before(start)
        return run[1] if run else self.day_ahead

    def day_before(self) -> "StoredDay":
        """The previous operating day, in the same books."""
        return StoredDay(self.store, self.day - timedelta(days=1))

    def current_runs(self) -> dict[str, Entry]:
        """The publication of each current real-time run, by id and in order of time."""
        oldest_first = reversed(list(self.real_time()))
        by_slot = {split_id(run)[0]: (run, entry) for entry in oldest_first for run in entry.manifest.runs}
        return dict(by_slot[slot] for slot in sorted(by_slot))

    def state_after(self, start: datetime) -> str | None:
        """The conditions that the real-time run at `start` left."""
        return _state_after(self.run_at(start))

    def state_before(self, start: datetime | None, system: str, carry: bool = True) -> str | None:
        """The conditions left for the real-time interval at `start`, or with None for the day-ahead run.

        They come from the day before only with `carry`, and if that ran on the same system.
        """
        if start and start > self.starts[0]:
            return _state_after(self.run_before(start))
        eve = self.day_before().found
        if not carry or eve is None or eve.manifest.made_by.system != system:
            return None
        return _state_after(self.run_before(start) if start else (eve.manifest.runs[0], eve))


def _state_after(run: tuple[str, Entry] | None) -> str | None:
    if run is None:
        return None
    run_id, entry = run
    return entry.read(["states"])["states"].filter(run_id=run_id)["state"][-1]


def find_run(store: Store, run_id: str) -> tuple[Store, Entry]:
    """The book and the publication of a run. Without a version, its newest."""
    for folder in _days_that_may_hold(store, run_id):
        for newest in sorted(folder.iterdir())[-1:]:
            manifest = Manifest.read(newest)
            book = store.book(manifest.study, manifest.policy)
            for entry in book.entries(manifest.market, manifest.operating_day):
                if any(run_id in (run, split_id(run)[0]) for run in entry.manifest.runs):
                    return book, entry
    raise InputError(f"{store.root}: no run '{run_id}'. List them with: rsced sql 'SELECT run_id FROM runs'")


def _days_that_may_hold(store: Store, run_id: str) -> Iterator[Path]:
    """In every book, the folders of the days around the id's date, which is in UTC."""
    parts = RUN_ID.search(run_id.rpartition("/")[2])
    if parts is None:
        return
    market = "day_ahead" if parts["market"] == "da" else "real_time"
    for top in (store.root / RECORD, *(store.root / STUDIES).glob("*/*")):
        for folder in top.glob(f"market={market}/day=*"):
            day = date.fromisoformat(folder.name.removeprefix("day="))
            if any(f"{day + timedelta(days=days):%Y%m%d}" == parts["day"] for days in (-1, 0, 1)):
                yield folder
