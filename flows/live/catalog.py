"""Finds the ingested files that a run may use: the tables in force at its time, and the rest as known by its gate."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta
from pathlib import Path

import polars as pl

from ...data.clock import minute_of, time_of
from ...data.initial_conditions import commitment_minutes
from ...data.input_file import FORMER, InputFile, kind_of
from ...data.readers.market.folder import REQUIRED_KINDS, SERIES_KINDS, read_market
from ...data.settings import Settings
from ...data.store.manifest import Manifest, hash_bytes
from ..market.inputs import Inputs
from ..market.recipe import files_in_recipe
from ..market.stored import StoredDay
from .calendar import MarketCalendar, require_whole_intervals
from .index.history import joined_by_day
from .index.input_index import ENDED_BY_LATER, IS_LATEST_OF_SERIES, STANDS, in_force, minute_or_always, require_any

SYSTEM_NAME = "market"
LOOK_AHEAD = timedelta(hours=50)
FORECAST_BEHIND = timedelta(hours=2)  # real time draws a smooth line through the hours around it
KEPT_FOR_RETIRED = ("buses", "units", "participants")
AN_INSTANT_MINUTES = 1e-3


class InputCatalog(MarketCalendar):
    """Gives each run its inputs."""

    def refreshed(self) -> "InputCatalog":
        """With what has come since this one was read."""
        return InputCatalog(self.store, self.config, self.overrides)

    def day_ahead_inputs(self, day: date, known_by: datetime | None = None, with_history: bool = True) -> Inputs:
        """The tables that hold as the day begins. Only a fallback is given a `known_by` later than the gate."""
        settings = self.day_ahead_settings(day)
        require_whole_intervals(settings, day)
        starts = settings.starts("day_ahead", day)
        gate = settings.gate(day)
        known_by = known_by or gate
        files = self.load(in_force(self.inputs.rows, known_by, starts[0]))
        files = _by_name(self.events(known_by, starts[-1], since=gate), files)
        files = _by_name(self.series(settings, known_by, starts, with_history), files)
        return _live_inputs(files, settings)

    def real_time_inputs(
        self, stored: StoredDay, starts: Sequence[datetime], gate: datetime, in_force_at: datetime | None = None
    ) -> Inputs:
        """For intervals that share their standing tables. Repricing gives the time of the run that it replaces."""
        deadline_of = None if in_force_at else "real_time"  # repricing is in no hurry
        in_force_at = in_force_at or gate
        settings = stored.with_kept_settings(self.settings(in_force_at, deadline_of))
        standing = in_force(self.inputs.rows, gate, in_force_at)
        day_ahead_gate = settings.gate(stored.day)
        events = self.events(gate, starts[-1], day_ahead_gate, _commitment_times(stored, starts[0]))
        series = self.series(settings, gate, starts, with_history=True)

        previous = stored.publication_before(starts[0]).manifest
        first_gate = gate if len(starts) == 1 else starts[0]
        carried = [*self._withdrawn_offers(previous, first_gate), *self._former_tables(previous, standing)]
        return _live_inputs(_by_name([*events, *series, *carried], self.load(standing)), settings)

    def trial_inputs(self, settings: Settings, moment: datetime, start: datetime) -> Inputs:
        """For one real-time interval alone: without history, or anything that the day has published."""
        added = [*self.events(moment, start, since=start), *self.series(settings, moment, [start], with_history=False)]
        return _live_inputs(_by_name(added, self.load(in_force(self.inputs.rows, moment, moment))), settings)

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

    def events(
        self, known_by: datetime, last: datetime, since: datetime, commitment_times: Collection[datetime] = ()
    ) -> list[InputFile]:
        """The offers and outages that have mattered `since` day-ahead closed, up to the look-ahead of the `last` start.

        Offers also count as they stood when a unit that is on was committed.
        """
        require_any(self.inputs)
        matters = _lasts_to(since)
        for moment in commitment_times:
            matters |= (pl.col("kind") == "offers") & _has_come(moment) & _lasts_to(moment)
        is_event = pl.col("kind").is_in(ENDED_BY_LATER)
        rows = self.inputs.since(since).filter(is_event, _has_come(known_by), _begins_by(last + LOOK_AHEAD), matters)
        return [self.inputs.file(row) for row in rows.to_dicts()]

    def series(
        self, settings: Settings, known_by: datetime, starts: Sequence[datetime], with_history: bool
    ) -> list[InputFile]:
        """The forecasts and actuals that bear on these intervals, and with forecast risk those that it learns from.

        The latest file of each set of series always counts, so that one which has stopped is missed.
        """
        with_history = with_history and settings.uses_samples
        first_reading = starts[0] - (look_back(settings) if with_history else timedelta(minutes=settings.stale_minutes))
        first_forecast = first_reading - FORECAST_BEHIND
        is_recent = pl.when(kind="forecasts").then(_lasts_to(first_forecast)).otherwise(_lasts_to(first_reading))
        is_series = pl.col("kind").is_in(list(SERIES_KINDS.values()))
        rows = self.inputs.since(first_forecast).filter(is_series, _has_come(known_by))
        rows = rows.filter((is_recent & _begins_by(starts[-1] + LOOK_AHEAD)) | IS_LATEST_OF_SERIES)
        joined, rows = joined_by_day(self.inputs, rows, before=min(known_by, starts[0])) if with_history else ([], rows)
        return [*joined, *map(self.inputs.file, rows.to_dicts())]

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


def _live_inputs(files: dict[str, InputFile], settings: Settings) -> Inputs:
    """The inputs in these files, among which a recent reading may stand in for a missing one."""
    return Inputs(read_market(SYSTEM_NAME, files, [], settings), settings, live=True)


def _names_of(manifest: Manifest, kinds: Collection[str]) -> list[str]:
    """The files of these kinds that a run used, former ones too."""
    return [name for name in manifest.made_by.inputs if kind_of(Path(name.removeprefix(FORMER))) in kinds]


def look_back(settings: Settings) -> timedelta:
    """How long before a run its series are needed."""
    if settings.uses_samples:
        return timedelta(days=settings.history_days + 3)
    return timedelta(minutes=settings.stale_minutes)


def _has_come(moment: datetime) -> pl.Expr:
    return (pl.col("known_at") <= moment).fill_null(True)


def _begins_by(moment: datetime) -> pl.Expr:
    return (pl.col("first_at") <= moment).fill_null(True)


def _lasts_to(moment: datetime) -> pl.Expr:
    return (pl.col("needed_until") >= moment).fill_null(True)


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
