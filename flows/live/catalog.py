"""Finds the ingested files that a run may use: the tables in force at its time, and the rest as known by its gate."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta
from pathlib import Path

import polars as pl

from ...data.clock import minute_of, time_of
from ...data.initial_conditions import commitment_minutes
from ...data.input_file import FORMER, InputFile, kind_of
from ...data.readers.market.folder import REQUIRED_KINDS, read_market
from ...data.settings import Settings
from ...data.store.manifest import Manifest, hash_bytes
from ..market.inputs import Inputs
from ..market.recipe import files_in_recipe
from ..market.stored import StoredDay
from .calendar import MarketCalendar, require_whole_intervals
from .index.input_index import ENDED_BY_LATER, IS_LATEST_OF_SERIES, STANDS, in_force, minute_or_always, require_any

SYSTEM_NAME = "market"
LOOK_AHEAD = timedelta(hours=50)
KEPT_FOR_RETIRED = ("buses", "units", "participants")
AN_INSTANT_MINUTES = 1e-3


class InputCatalog(MarketCalendar):
    """Gives each run its inputs."""

    def refreshed(self) -> "InputCatalog":
        """With what has come since this one was read."""
        return InputCatalog(self.store, self.config, self.overrides)

    def day_ahead_inputs(self, day: date, known_by: datetime | None = None) -> Inputs:
        """The tables that hold as the day begins. Only a fallback is given a `known_by` later than the gate."""
        settings = self.day_ahead_settings(day)
        require_whole_intervals(settings, day)
        starts = settings.starts("day_ahead", day)
        known_by = known_by or settings.gate(day)
        standing = in_force(self.inputs.rows, known_by, starts[0])
        rows = pl.concat([standing, self.added(settings, known_by, starts, since=settings.gate(day))])
        return live_inputs(self.load(rows), settings)

    def real_time_inputs(
        self, stored: StoredDay, starts: Sequence[datetime], gate: datetime, in_force_at: datetime | None = None
    ) -> Inputs:
        """For intervals that share their standing tables. Repricing gives the time of the run that it replaces."""
        deadline_of = None if in_force_at else "real_time"  # repricing is in no hurry
        in_force_at = in_force_at or gate
        settings = stored.with_kept_settings(self.settings(in_force_at, deadline_of))
        standing = in_force(self.inputs.rows, gate, in_force_at)
        added = self.added(settings, gate, starts, settings.gate(stored.day), _commitment_times(stored, starts[0]))
        files = self.load(pl.concat([standing, added]))

        previous = stored.publication_before(starts[0]).manifest
        first_gate = gate if len(starts) == 1 else starts[0]
        carried = [*self._withdrawn_offers(previous, first_gate), *self._former_tables(previous, standing)]
        return live_inputs(_by_name(carried, files), settings)

    def settlement_inputs(self, stored: StoredDay) -> Inputs:
        """Every meter reading of a day that has come, with the tables that its last run had."""
        last_run = stored.publication_before(stored.through or stored.starts[0]).manifest
        if last_run.live:
            tables = files_in_recipe(self.store, last_run, _names_of(last_run, REQUIRED_KINDS))
        else:  # the day was run from a folder
            standing = in_force(self.index, datetime.max, datetime.max)
            tables = self.load(standing.filter(pl.col("kind").is_in(REQUIRED_KINDS)))
        meter = self.load(self.meter_files(stored.starts[0], stored.starts[-1]))
        settings = self.settings().model_copy(update={"non_responsive_units": ()})
        return Inputs(read_market(SYSTEM_NAME, tables | meter, [], settings, needs_offers=False), settings)

    def meter_files(self, first: datetime, last: datetime) -> pl.DataFrame:
        """The rows of those with readings for the intervals that start from `first` to `last`."""
        return self.inputs.since(first).filter(pl.col("first_at") <= last, pl.col("last_at") >= first, kind="meter")

    def added(
        self,
        settings: Settings,
        known_by: datetime,
        starts: Sequence[datetime],
        since: datetime,
        commitment_times: Collection[datetime] = (),
    ) -> pl.DataFrame:
        """The rows of the offers, outages and series that bear on these intervals, their history and look-ahead.

        Offers and outages count as known at any time `since` day-ahead closed, and offers also as they stood when a
        unit was committed. The latest file of each set of series always counts, so that one which stops is missed.
        """
        require_any(self.inputs)
        first = starts[0] - look_back(settings)
        has_come = (pl.col("known_at") <= known_by).fill_null(True)
        begins_in_time = (pl.col("first_at") <= starts[-1] + LOOK_AHEAD).fill_null(True)

        def lasts_to(moment: datetime) -> pl.Expr:
            return (pl.col("needed_until") >= moment).fill_null(True)

        is_offer_then = pl.lit(False)
        for moment in commitment_times:
            stood_then = (pl.col("known_at") <= moment).fill_null(True) & lasts_to(moment)
            is_offer_then |= (pl.col("kind") == "offers") & stood_then
        events = self.inputs.since(since).filter(pl.col("kind").is_in(ENDED_BY_LATER), has_come)
        events = events.filter(begins_in_time, lasts_to(since) | is_offer_then)
        series = self.inputs.since(first).filter(pl.col("kind").is_in(["forecasts", "actuals"]), has_come)
        in_range = begins_in_time & lasts_to(first)
        if not settings.uses_samples:  # a reading is needed only while it may stand in
            in_range &= (pl.col("kind") == "forecasts") | lasts_to(
                starts[0] - timedelta(minutes=settings.stale_minutes)
            )
        series = series.filter(in_range | IS_LATEST_OF_SERIES)
        return pl.concat([events, series])

    def load(self, rows: pl.DataFrame) -> dict[str, InputFile]:
        """The stored copies of these files, by name."""
        return _by_name(map(self.inputs.file, rows.to_dicts()), {})

    def _former_tables(self, previous: Manifest, standing: pl.DataFrame) -> list[InputFile]:
        """The day's earlier tables, newest first. What only they have is retired, but still in the books."""
        hashes = previous.made_by.inputs
        names = [name for name in _names_of(previous, KEPT_FOR_RETIRED) if hashes[name] not in standing["hash"]]
        names.sort(key=lambda name: name.startswith(FORMER))
        files = files_in_recipe(self.store, previous, names)
        return [replace(file, path=Path(FORMER + name.removeprefix(FORMER))) for name, file in files.items()]

    def _withdrawn_offers(self, previous: Manifest, gate: datetime) -> list[InputFile]:
        """Those that the day has used. They count no longer, but are still what their units were committed on."""
        withdrawn = self.inputs.rows.filter(~STANDS, kind="offers").select("hash", "known_at").rows()
        if not withdrawn:
            return []
        issues = {(digest, minute_or_always(known_at)) for digest, known_at in withdrawn}
        names = _names_of(previous, ["offers"])
        until = minute_of(gate) - AN_INSTANT_MINUTES
        return [
            replace(file, withdrawn=min(file.withdrawn, until))
            for file in files_in_recipe(self.store, previous, names).values()
            if (hash_bytes(file.content), file.known) in issues
        ]


def live_inputs(files: dict[str, InputFile], settings: Settings) -> Inputs:
    """The inputs in these files, among which a recent reading may stand in for a missing one."""
    return Inputs(read_market(SYSTEM_NAME, files, [], settings), settings, live=True)


def _names_of(manifest: Manifest, kinds: Collection[str]) -> list[str]:
    """The files of these kinds that a run used, former ones too."""
    return [name for name in manifest.made_by.inputs if kind_of(Path(name.removeprefix(FORMER))) in kinds]


def look_back(settings: Settings) -> timedelta:
    """How long before a run its series are needed."""
    if settings.uses_samples:
        return timedelta(days=settings.history_days + 3)
    return timedelta(minutes=settings.stale_minutes, hours=1)


def _commitment_times(stored: StoredDay, start: datetime) -> set[datetime]:
    """When the units that are on were committed, by a call or by an earlier day's auction."""
    states = [stored.day_ahead.manifest.made_by.before, stored.state_before(start, SYSTEM_NAME)]
    return {time_of(minute) for state in states for minute in commitment_minutes(state)}


def _by_name(files: Iterable[InputFile], named: dict[str, InputFile]) -> dict[str, InputFile]:
    """These files after those `named` already. A second issue of one file gets a number."""
    named = dict(named)
    for file in files:
        path = file.path
        issue = 1
        while path.name in named:
            issue += 1
            path = file.path.with_stem(f"{file.path.stem}.{issue}")
        named[path.name] = replace(file, path=path)
    return named
