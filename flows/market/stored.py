"""One operating day as the store holds it."""

import re
from collections.abc import Collection, Iterable, Iterator
from datetime import date, datetime, timedelta
from functools import cached_property

import numpy as np
import polars as pl

from ...data.case import Case
from ...data.clock import Market, day_starts, minute_of
from ...data.errors import InputError
from ...data.initial_conditions import InitialConditions
from ...data.schema import SCHEMA, Tables
from ...data.settings import Settings
from ...data.store.manifest import Manifest
from ...data.store.store import Entry, Store
from ...models.markets.forward import DayAheadSchedule
from ...settlement import ledger


def slot_of(store: Store, market: Market, day: date, start: datetime) -> str:
    """A run's id without its version. Real-time ids are in UTC."""
    label = f"{store.study}/{store.policy}/" if store.study else ""
    return label + (f"da-{day:%Y%m%d}" if market == "day_ahead" else f"rt-{start:%Y%m%d-%H%M}")


def split_id(run_id: str) -> tuple[str, int]:
    slot, _, version = run_id.rpartition("-v")
    return slot, int(version)


def gather(entries: Iterable[Entry], names: Collection[str], runs: Collection[str] | None = None) -> Tables:
    """The rows of these runs. A pack is read once."""
    sources: dict[object, Entry] = {}
    for entry in entries:
        if earlier := sources.get(entry.folder):
            both = {
                "runs": earlier.manifest.runs + entry.manifest.runs,
                "outputs": earlier.manifest.outputs | entry.manifest.outputs,
            }
            entry = Entry(entry.manifest.model_copy(update=both), entry.folder, True)
        sources[entry.folder] = entry
    parts = [entry.read(names) for entry in sources.values()]
    tables = {
        name: pl.concat([pl.DataFrame(schema=SCHEMA[name].types), *(part[name] for part in parts)]) for name in names
    }
    keep = pl.lit(True) if runs is None else pl.col("run_id").is_in(list(runs))
    return {name: rows.filter(keep).sort("interval_start", maintain_order=True) for name, rows in tables.items()}


class StoredDay:
    def __init__(self, store: Store, day: date) -> None:
        self.store = store
        self.day = day
        self.found = next(store.entries("day_ahead", day), None)

    @property
    def day_ahead(self) -> Entry:
        if self.found is None:
            raise InputError(f"{self.store.root}: no day-ahead run for {self.day}. Run the day-ahead market first.")
        return self.found

    @cached_property
    def forward_tables(self) -> Tables:
        return self.day_ahead.read([*ledger.NEEDS, "ledger", "stores"])

    @property
    def settings(self) -> Settings:
        return Settings(**self.day_ahead.manifest.made_by.settings)

    @property
    def starts(self) -> list[datetime]:
        return day_starts(self.day, "real_time", self.settings.time_zone)

    def real_time(self) -> Iterator[Entry]:
        """Newest first, and only those that settle against the current day-ahead run."""
        for entry in self.store.entries("real_time", self.day) if self.found else ():
            if entry.manifest.made_by.day_ahead == self.day_ahead.manifest.digest:
                yield entry

    @property
    def through(self) -> datetime | None:
        return next((datetime.fromisoformat(entry.manifest.through or "") for entry in self.real_time()), None)

    def run_at(self, start: datetime) -> tuple[str, Entry] | None:
        slot = slot_of(self.store, "real_time", self.day, start)
        return next(((run, e) for e in self.real_time() for run in e.manifest.runs if split_id(run)[0] == slot), None)

    def current_runs(self) -> dict[str, Entry]:
        by_slot = {
            split_id(run)[0]: (run, entry) for entry in reversed([*self.real_time()]) for run in entry.manifest.runs
        }
        return dict(by_slot[slot] for slot in sorted(by_slot))

    def state_after(self, start: datetime | None) -> str | None:
        """Of the real-time run at `start`; with None, of the day-ahead run."""
        if found := self.found and (self.run_at(start) if start else (self.found.manifest.runs[0], self.found)):
            return found[1].read(["states"])["states"].filter(run_id=found[0])["state"][-1]
        return None

    def state_before(self, start: datetime | None, system: str, carry: bool = True) -> str | None:
        """From this day's previous interval, or else from the day before, if that ran on the same system."""
        before = start and start - timedelta(minutes=5)
        if start and start > self.starts[0]:
            return self.state_after(before)
        eve = StoredDay(self.store, self.day - timedelta(days=1))
        return eve.state_after(before) if carry and eve.found and eve.found.manifest.made_by.system == system else None

    def forward(self, case: Case) -> DayAheadSchedule:
        tables = self.forward_tables
        storage = case.storage

        def by_hour(name: str, key: str, column: str, wanted: list[str]) -> np.ndarray:
            rows = tables[name].filter(pl.col(key).is_in(wanted))
            rows = rows.filter(rule=rows["rule"][0]) if "rule" in rows.columns and len(rows) else rows
            values = np.zeros((len(tables["intervals"]), len(wanted)))
            position = {each: at for at, each in enumerate(wanted)}
            values[rows["interval_start"].rank("dense").to_numpy() - 1, [position[each] for each in rows[key]]] = rows[
                column
            ]
            return values

        before = self.day_ahead.manifest.made_by.before
        opening_mwh = InitialConditions.from_text(before, case).energy_mwh if before else storage.initial_mwh
        return DayAheadSchedule(
            first_minute=minute_of(tables["intervals"]["interval_start"][0]),
            online=by_hour("dispatch", "unit", "online", case.units.names) > 0,
            mw=by_hour("dispatch", "unit", "mw", case.units.names),
            reserve_up_mw=tables["intervals"]["reserve_up_mw"].to_numpy(),
            energy_mwh=np.vstack([opening_mwh, by_hour("stores", "unit", "energy_mwh", storage.names)]),
            store_prices=by_hour("unit_prices", "unit", "energy_usd_per_mwh", storage.names),
        )


def find_run(store: Store, run_id: str) -> tuple[Store, Entry]:
    """The book and the publication of a run. Without a version, its newest."""
    folders = [store.root / "record", *(store.root / "studies").glob("*/*")]
    if found := re.search(r"(da|rt)-(\d{4})(\d\d)(\d\d)", run_id.rpartition("/")[2]):
        market = "day_ahead" if found[1] == "da" else "real_time"
        near = [
            path for top in folders for path in top.glob(f"market={market}/day=*") if _within_a_day(path.name, found)
        ]
        for manifest in (Manifest.read(first) for path in near for first in sorted(path.iterdir())[-1:]):
            book = store.book(manifest.study, manifest.policy)
            for entry in book.entries(market, manifest.operating_day):
                if any(run_id in (run, split_id(run)[0]) for run in entry.manifest.runs):
                    return book, entry
    raise InputError(f"{store.root}: no run '{run_id}'. List them with: rsced sql 'SELECT run_id FROM runs'")


def _within_a_day(folder: str, found: re.Match[str]) -> bool:
    day = date.fromisoformat(folder.removeprefix("day="))
    return any(f"{day + timedelta(days=n):%Y%m%d}" == "".join(found.groups()[1:]) for n in (-1, 0, 1))
