"""Finds the ingested files and settings that a run may use: those that the store knew by its gate."""

from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime, timedelta
from math import inf
from pathlib import Path

import polars as pl

from ...data.clock import as_local, gate_closure, minute_of
from ...data.errors import InputError
from ...data.input_file import REPLACED, InputFile
from ...data.readers.systems import read_stored
from ...data.schema import SCHEMA
from ...data.settings import Settings, load_settings, read_toml
from ...data.store.store import Store
from ..market.inputs import Inputs

SYSTEM_NAME = "market"
DEADLINE_S = {"day_ahead": 1800, "real_time": 120}  # where time_limit_s is unset
LOOK_AHEAD = timedelta(hours=50)


class InputCatalog:
    """The index of a store's ingested files. `config` and `overrides` go on top of the ingested settings."""

    def __init__(self, store: Store, config: str | Path | None = None, overrides: Iterable[str] = ()) -> None:
        self.store = store
        self.config = config
        self.overrides = list(overrides)
        rows = _index(store).with_columns(pl.col("format_version").fill_null(1))
        self.index = rows.unique(["hash", "kind", "format_version"]).sort("issued_at", "known_at", "learned_at", "name")

    def known_by(self, gate: datetime) -> pl.DataFrame:
        """The index's rows for the files that had arrived by `gate`."""
        return self.index.filter(pl.col("known_at").is_null() | (pl.col("known_at") <= gate))

    def settings(self, gate: datetime = datetime.max, market: str | None = None) -> Settings:
        """The settings in force at `gate`. With a `market`, its deadline is the default time limit."""
        defaults = {"time_limit_s": DEADLINE_S.get(market or "")}
        newest = self.known_by(gate).filter(kind="settings").tail(1)
        for file in self._load(newest).values():
            defaults |= read_toml(file.path, file.content)
        return load_settings(self.config, self.overrides, defaults, "settings.toml")

    def gate_closure(self, day: date) -> datetime:
        """When a day's day-ahead market closes."""
        settings = self.settings()
        return gate_closure(day, settings.gate_closure, settings.time_zone)

    def day_ahead_settings(self, day: date) -> Settings:
        """The settings that a day's day-ahead market runs under."""
        return self.settings(self.gate_closure(day), "day_ahead")

    def local_day(self, moment: datetime) -> date:
        """The operating day that holds a moment, in the market's time zone."""
        return as_local(moment, self.settings().time_zone).date()

    def files(self, gate: datetime, first: datetime, last: datetime, kinds: Iterable[str]) -> dict[str, InputFile]:
        """The newest of each standing table, and the files of these `kinds` that bear on the time `first` to `last`.

        The latest file of each set of series always counts, so that a series which has stopped is missed.
        """
        kind = pl.col("kind")
        is_last_row = pl.int_range(pl.len()) == pl.len() - 1
        standing_table = kind.is_in(REPLACED) & is_last_row.over("kind")
        in_range = (pl.col("first_at") <= last).fill_null(True) & (pl.col("last_at") >= first).fill_null(True)
        latest_of_series = pl.col("covers").is_not_null() & is_last_row.over("kind", "covers")
        relevant = kind.is_in(list(kinds)) & (in_range | latest_of_series | (kind == "outages"))
        return self._load(self.known_by(gate).filter(standing_table | relevant))

    def inputs(self, settings: Settings, gate: datetime, first: datetime, last: datetime) -> Inputs:
        """The inputs for a run whose intervals start from `first` to `last`, with its history and look-ahead."""
        if self.index.is_empty():
            raise InputError(f"{self.store.root}: nothing has been ingested. Start with: rsced ingest FOLDER")
        if settings.uses_samples:
            look_back = timedelta(days=settings.history_days + 3)
        else:
            look_back = timedelta(minutes=settings.stale_minutes, hours=1)
        files = self.files(gate, first - look_back, last + LOOK_AHEAD, ["offers", "forecasts", "actuals", "outages"])
        return Inputs(read_stored(SYSTEM_NAME, files, settings), settings, live=True)

    def for_settlement(self, settings: Settings, first: datetime, last: datetime) -> Inputs:
        """The inputs for settling the intervals from `first` to `last`, with every meter reading that has come."""
        files = self.files(datetime.max, first, last, ["offers", "meter"])
        return Inputs(read_stored(SYSTEM_NAME, files, settings), settings)

    def _load(self, rows: pl.DataFrame) -> dict[str, InputFile]:
        """The stored copies of these files, under names that their hashes make unique."""
        files = {}
        for row in rows.rows(named=True):
            name = Path(row["name"])
            unique_name = f"{name.stem}.{row['hash'][:8]}{name.suffix}"
            files[unique_name] = InputFile(
                path=Path(unique_name),
                content=self.store.input_path(row["hash"]).read_bytes(),
                issued=minute_or_always(row["issued_at"]),
                known=minute_or_always(row["known_at"]),
                format_version=row["format_version"],
                is_stored=True,
            )
        return files


def minute_or_always(moment: datetime | None) -> float:
    """A time as an InputFile holds it: minutes since 1970, or -inf for a file that counts as always known."""
    return minute_of(moment) if moment else -inf


def _index(store: Store) -> pl.DataFrame:
    with suppress(FileNotFoundError):  # upkeep may have packed a file away just now
        return _read_index(store)
    return _read_index(store)


def _read_index(store: Store) -> pl.DataFrame:
    all_days = store.stream("inputs", "x").parent
    paths = sorted(all_days.glob("*/*/inputs.parquet"), key=str)
    if not paths:
        return pl.DataFrame(schema=SCHEMA["inputs"].types)
    types = SCHEMA["inputs"].types
    return pl.read_parquet(paths, glob=False, hive_partitioning=False, schema=types, missing_columns="insert")
