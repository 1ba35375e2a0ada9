"""What the store knew at a time."""

from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime, timedelta
from math import inf
from pathlib import Path

import polars as pl

from ...data.clock import minute_of
from ...data.errors import InputError
from ...data.input_file import REPLACED, InputFile
from ...data.readers.systems import read_stored
from ...data.schema import SCHEMA
from ...data.settings import Settings, load_settings, read_toml
from ...data.store.store import Store
from ..market.inputs import Inputs

NAME = "market"
DEADLINE_S = {"day_ahead": 1800, "real_time": 120}  # where time_limit_s is unset


class InputCatalog:
    """The index of ingested files. `config` and `overrides` go on top of the ingested settings."""

    def __init__(self, store: Store, config: str | Path | None = None, overrides: Iterable[str] = ()) -> None:
        self.store = store
        self.config = config
        self.overrides = list(overrides)
        self.index = _index(store).unique(["hash", "kind"]).sort("issued_at", "known_at", "learned_at", "name")

    def by(self, gate: datetime) -> pl.DataFrame:
        return self.index.filter(pl.col("known_at").is_null() | (pl.col("known_at") <= gate))

    def settings(self, gate: datetime = datetime.max, market: str | None = None) -> Settings:
        own = [
            read_toml(file.path, file.content)
            for file in self._files(self.by(gate).filter(kind="settings").tail(1)).values()
        ]
        return load_settings(
            self.config,
            self.overrides,
            {"time_limit_s": DEADLINE_S.get(market or ""), **(own[0] if own else {})},
            "settings.toml",
        )

    def files(self, gate: datetime, first: datetime, last: datetime, kinds: Iterable[str]) -> dict[str, InputFile]:
        """The newest of each standing table, and of these `kinds`, all that speaks of the time from `first` to `last`.

        The latest file of each set of series always counts, so that a series which has stopped is missed.
        """
        rows = self.by(gate)
        kind = pl.col("kind")
        newest = kind.is_in(REPLACED) & (pl.int_range(pl.len()) == pl.len() - 1).over("kind")
        touches = (pl.col("first_at") <= last).fill_null(True) & (pl.col("last_at") >= first).fill_null(True)
        latest = pl.col("covers").is_not_null() & (pl.int_range(pl.len()) == pl.len() - 1).over("kind", "covers")
        return self._files(rows.filter(newest | (kind.is_in(list(kinds)) & (touches | latest | (kind == "outages")))))

    def inputs(self, settings: Settings, gate: datetime, first: datetime, last: datetime) -> Inputs:
        """For a run that covers these times."""
        if self.index.is_empty():
            raise InputError(f"{self.store.root}: nothing has been ingested. Start with: rsced ingest FOLDER")
        back = (
            timedelta(days=settings.history_days + 3)
            if settings.uses_samples
            else timedelta(minutes=settings.stale_minutes + 60)
        )
        kinds = ["offers", "forecasts", "actuals", "outages"]
        return Inputs(
            read_stored(NAME, self.files(gate, first - back, last + timedelta(hours=50), kinds), settings),
            settings,
            live=True,
        )

    def for_settlement(self, settings: Settings, first: datetime, last: datetime) -> Inputs:
        return Inputs(read_stored(NAME, self.files(datetime.max, first, last, ["offers", "meter"]), settings), settings)

    def _files(self, rows: pl.DataFrame) -> dict[str, InputFile]:
        files = {}
        for name, digest, issued, known in rows.select("name", "hash", "issued_at", "known_at").rows():
            times = (minute_of(at) if at else -inf for at in (issued, known))
            unique = f"{Path(name).stem}.{digest[:8]}{Path(name).suffix}"
            files[unique] = InputFile(Path(unique), self.store.input_path(digest).read_bytes(), *times)
        return files


def _index(store: Store) -> pl.DataFrame:
    def read() -> pl.DataFrame:
        paths = sorted(store.stream("inputs", "x").parent.glob("*/*/inputs.parquet"), key=str)
        return (
            pl.read_parquet(paths, glob=False, hive_partitioning=False)
            if paths
            else pl.DataFrame(schema=SCHEMA["inputs"].types)
        )

    with suppress(FileNotFoundError):  # upkeep may have packed a file away just now
        return read()
    return read()
