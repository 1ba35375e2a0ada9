"""A system under given settings, and the intervals that each run clears."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import cached_property
from pathlib import Path

import numpy as np
import polars as pl

from ...data.arrays import Bools, Floats
from ...data.case import Case
from ...data.clock import MINUTES_PER_HOUR, Market, minute_of
from ...data.errors import InputError, MissingSeriesError, some
from ...data.offers import clipped_note
from ...data.readers.commerce import read_meter
from ...data.readers.extras import files_of, table_of, with_extras
from ...data.readers.samples import Ensemble
from ...data.readers.systems import read_system
from ...data.samples import Samples
from ...data.settings import Settings
from ...data.store.manifest import Recipe
from ...data.system import Profile, Quantity, System
from ...models.forecast.history import Uncertainty
from ...models.forecast.outages import drawn_outages
from ...models.forecast.reduce import reduce
from ...models.intervals.builder import IntervalBuilder
from ...models.intervals.interval import DispatchInterval
from ...models.pricing.components import reference_weights
from ...settlement.rules import rules_for
from .recipe import recipe_of

REFUSED_AT = 3  # times the age at which a forecast is flagged


@dataclass(frozen=True)
class RunIntervals:
    """What one run clears."""

    intervals: list[DispatchInterval]
    binding: int  # the rest are look-ahead
    gates: list[datetime]  # by binding interval: it uses what was known then
    stale: Bools
    notes: list[str]


class Inputs:
    """Turns a system's tables into intervals. With `live`, a recent reading may stand in for a missing one."""

    def __init__(self, system: System, settings: Settings, live: bool = False) -> None:
        rules_for(settings)  # refuses a rule that does not exist
        self.system = system
        self.settings = settings
        self.live = live
        self.case = with_extras(system.case, system.files, settings)
        self._meter_files = files_of("meter", system.files, settings)
        self._sample_files = files_of("samples", system.files, settings)
        self._builders: dict[date | None, IntervalBuilder] = {}

    @classmethod
    def read(cls, system: str | Path, settings: Settings) -> "Inputs":
        """The inputs in a system's folder."""
        inputs = cls(read_system(system, settings), settings)
        _require_within_bounds(inputs.case, settings)
        return inputs

    def changed(self, system: System, settings: Settings) -> "Inputs":
        """With other series and settings, which follow from its own. So the recipe stays."""
        other = copy(self)
        other.__dict__.pop("_uncertainty", None)
        other.recipe = self.recipe
        other.system = system
        other.settings = settings
        other._builders = {}
        return other

    def builder(self, day: date) -> IntervalBuilder:
        """The builder of a day's intervals. One serves all days, unless each has outages drawn for it."""
        key = day if self.settings.draw_outages else None
        if key not in self._builders:
            drawn = drawn_outages(self.case, day, self.settings.seed) if key else ()
            case = replace(self.case, derates=self.case.derates + drawn)
            self._builders = {key: IntervalBuilder(case, self.settings)}
        return self._builders[key]

    def day_ahead(self, day: date) -> RunIntervals:
        """A day and its look-ahead, as they were known at gate closure."""
        settings = self.settings
        binding = len(settings.starts("day_ahead", day))
        starts = settings.starts("day_ahead", day, settings.look_ahead_h)
        gate = settings.gate(day)
        profile = self.system.profile("day_ahead", starts, settings.day_ahead_minutes, minute_of(gate), binding)
        age_h = (minute_of(gate) - profile.issued) / MINUTES_PER_HOUR
        if age_h > REFUSED_AT * settings.stale_forecast_h:
            raise MissingSeriesError(
                f"The forecast for {day} was {age_h:.0f} h old at gate closure. "
                "Supply a newer one, or raise stale_forecast_h."
            )
        profile = replace(profile, stale=np.full(binding, age_h > settings.stale_forecast_h))
        return self._run_intervals("day_ahead", day, profile, [gate] * len(starts), binding)

    def real_time(self, day: date, starts: Sequence[datetime], gate: datetime | None = None) -> RunIntervals:
        """Each interval's gate closes as it starts, unless a later `gate` is given."""
        gates = [max(start, gate or start) for start in starts]
        return self._run_intervals("real_time", day, self.actuals(starts, gates), gates, len(starts))

    def check_covers(self, day: date) -> None:
        """Raise any fault or gap that the day's runs would meet. Samples are drawn for one interval only."""
        starts = self.settings.starts("real_time", day)
        self.day_ahead(day)
        self.actuals(starts, gates=starts)
        self.real_time(day, starts if self.case.listed or self._sample_files else starts[:1])

    def meter(self) -> pl.DataFrame:
        """Every meter reading, in the order issued."""
        return read_meter(self.case, [table_of(file, self.settings) for file in self._meter_files], self.settings)

    def ensemble(self) -> Ensemble | None:
        """The user's own samples, if there are any."""
        if not self._sample_files:
            return None
        return Ensemble(table_of(self._sample_files[-1], self.settings), self._uncertainty.sites, self.settings)

    @cached_property
    def recipe(self) -> Recipe:
        """The part of a run's recipe that these inputs decide."""
        return recipe_of(self.case.name, self.system.files, self.settings)

    def actuals(self, starts: Sequence[datetime], gates: Sequence[datetime]) -> Profile:
        """The real-time inputs of these intervals, each as known at its gate."""
        known_by = np.array([minute_of(gate) for gate in gates])
        stale_minutes = self.settings.stale_minutes if self.live else None
        return self.system.profile("real_time", starts, self.settings.real_time_minutes, known_by, None, stale_minutes)

    def _run_intervals(
        self, market: Market, day: date, profile: Profile, gates: list[datetime], binding: int
    ) -> RunIntervals:
        samples, sample_notes = self._samples(market, profile, binding, gates[0])
        intervals = self.intervals(day, profile, gates, samples)
        reference_weights(intervals[0])  # refuses a reference bus that does not exist
        assert profile.stale is not None
        notes = [*self.builder(day).notes, *profile.notes, *sample_notes]
        if clipped := sorted({unit for interval in intervals for unit in interval.offers.clipped}):
            notes.append(clipped_note("offer", [self.case.units.names[unit] for unit in clipped]))
        return RunIntervals(intervals, binding, gates[:binding], profile.stale, notes)

    def _samples(
        self, market: Market, profile: Profile, binding: int, gate: datetime
    ) -> tuple[list[Samples], list[str]]:
        """The forecast errors of each binding interval, the user's own or else drawn ones, with any notes."""
        if not self.settings.uses_samples:
            return [], []
        own = self.ensemble()
        if own and own.covers(market):
            levels_mw = self._uncertainty.levels_mw(profile)
            given = [own.at(market, start, levels_mw[t]) for t, start in enumerate(profile.starts[:binding])]
            return [reduce(samples, self.settings) for samples in given], own.notes
        drawn = self._uncertainty.learn(market, profile, binding, minute_of(gate))
        return [reduce(samples, self.settings, drawn=True) for samples in drawn], []

    def intervals(
        self, day: date, profile: Profile, gates: list[datetime], samples: Sequence[Samples]
    ) -> list[DispatchInterval]:
        """A profile's intervals, each with the outages and offers known at its gate."""
        load_mw = self.system.load_mw(profile)
        builder = self.builder(day)
        intervals = []
        for t, start in enumerate(profile.starts):
            series: dict[Quantity, Floats] = {quantity: rows[t] for quantity, rows in profile.values.items()}
            interval = builder.interval(
                start,
                profile.minutes,
                load_mw=load_mw[t],
                series=series,
                samples=samples[t] if t < len(samples) else None,
                known_by=minute_of(gates[t]),
            )
            intervals.append(interval)
        return intervals

    @cached_property
    def _uncertainty(self) -> Uncertainty:
        return Uncertainty(self.system, self.settings)


def _require_within_bounds(case: Case, settings: Settings) -> None:
    """For offers that come from heat rates. A table of offers is refused by its row as it is read."""
    price = case.units.offers.price_usd_per_mwh.round(6)
    is_beyond = ((price < settings.price_floor) | (price > settings.shortage_price)).any(axis=1)
    if is_beyond.any():
        raise InputError(
            f"{case.name}: the offer of {some(np.array(case.units.names)[is_beyond])} lies outside price_floor and "
            f"price_cap, {settings.price_floor:g} to {settings.shortage_price:g}. Widen them."
        )
