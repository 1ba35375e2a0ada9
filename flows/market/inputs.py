"""A system under given settings, and the periods that each run clears."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from functools import cache, cached_property
from importlib.metadata import version
from pathlib import Path

import numpy as np
import polars as pl

from ...data.arrays import Bools, Floats
from ...data.clock import MINUTES, Market, day_starts, gate_closure, midnight, minute_of, time_of
from ...data.errors import InputError
from ...data.readers.commerce import read_meter
from ...data.readers.extras import files_of, table_of, with_extras
from ...data.readers.samples import Ensemble
from ...data.readers.systems import read_system
from ...data.samples import Samples
from ...data.settings import Settings
from ...data.store.manifest import Recipe, hash_bytes, hash_json
from ...data.system import Profile, Quantity, System
from ...models.clearing.calendar import IntervalBuilder
from ...models.clearing.period import DispatchInterval
from ...models.clearing.prices import reference_weights
from ...models.forecast.history import Uncertainty
from ...models.forecast.outages import drawn_outages
from ...models.forecast.outlook import corrected
from ...models.forecast.reduce import reduce
from ...settlement.rules import rules_for

REFUSED_AT = 3  # times the age at which a forecast is flagged


@dataclass(frozen=True)
class Horizon:
    periods: list[DispatchInterval]
    binding: int  # the rest are look-ahead
    gates: list[datetime]  # by binding interval: it uses what was known then
    stale: Bools
    notes: list[str]


class Inputs:
    """With `live`, a recent reading may stand in for a missing one."""

    def __init__(self, system: System, settings: Settings, live: bool = False) -> None:
        rules_for(settings)
        self.system = system
        self.settings = settings
        self.live = live
        self.case = with_extras(system.case, system.files, settings)
        self._meter, self._samples = (files_of(kind, system.files, settings) for kind in ("meter", "samples"))
        self._calendars: dict[date | None, IntervalBuilder] = {}

    @classmethod
    def read(cls, system: str | Path, settings: Settings) -> "Inputs":
        return cls(read_system(system, settings), settings)

    def calendar(self, day: date) -> IntervalBuilder:
        if (key := day if self.settings.draw_outages else None) not in self._calendars:
            drawn = drawn_outages(self.case, day, self.settings.seed) if key else ()
            self._calendars = {
                key: IntervalBuilder(replace(self.case, derates=self.case.derates + drawn), self.settings)
            }
        return self._calendars[key]

    def day_ahead(self, day: date) -> Horizon:
        settings = self.settings
        zone = self.settings.time_zone
        binding = len(day_starts(day, "day_ahead", zone))
        gate = gate_closure(day, settings.gate_closure, zone)
        profile = self.system.profile(
            "day_ahead", day_starts(day, "day_ahead", zone, settings.look_ahead_h), minute_of(gate), binding
        )
        if (age_h := (minute_of(gate) - profile.issued) / 60) > REFUSED_AT * settings.stale_forecast_h:
            raise InputError(
                f"The forecast for {day} was {age_h:.0f} h old at gate closure. "
                "Supply a newer one, or raise stale_forecast_h."
            )
        stale = np.full(binding, age_h > settings.stale_forecast_h)
        return self._horizon("day_ahead", day, replace(profile, stale=stale), [gate] * len(profile.starts), binding)

    def real_time(self, day: date, starts: Sequence[datetime], gate: datetime | None = None) -> Horizon:
        """Each interval's gate closes as it starts, unless a later `gate` is given."""
        gates = [max(start, gate or start) for start in starts]
        by = np.array([minute_of(each) for each in gates])
        stale_min = self.settings.stale_minutes * self.live
        return self._horizon(
            "real_time", day, self.system.profile("real_time", starts, by, stale_min=stale_min), gates, len(starts)
        )

    def outlook(
        self, day: date, gate: datetime | None, now: datetime, count: int, minutes: int
    ) -> list[DispatchInterval]:
        """The next intervals as they look `now`."""
        by = minute_of(max(now, gate or now))
        first = midnight(day, self.settings.time_zone)
        hour = max(now - (now - first) % timedelta(hours=1) - timedelta(hours=1), first)
        hours = [hour + timedelta(hours=n) for n in range(count * minutes // 60 + 4)]
        actual = self.system.profile("real_time", [now], by, stale_min=self.settings.stale_minutes * self.live)
        profile = corrected(self.case, self.system.profile("day_ahead", hours, by, binding=1), actual, count, minutes)
        return self._periods(day, profile, minutes, [time_of(by)] * count, [])

    def check_covers(self, day: date) -> None:
        """Raise any fault or gap that the day's runs would meet. Samples are drawn for one interval only."""
        starts = day_starts(day, "real_time", self.settings.time_zone)
        self.day_ahead(day)
        self.system.profile("real_time", starts, np.array([minute_of(start) for start in starts]))
        self.real_time(day, starts if self.case.listed or self._samples else starts[:1])

    def meter(self) -> pl.DataFrame:
        return read_meter(self.case, [table_of(file, self.settings) for file in self._meter], self.settings)

    def ensemble(self) -> Ensemble | None:
        return (
            Ensemble(table_of(self._samples[-1], self.settings), self._uncertainty.sites, self.settings)
            if self._samples
            else None
        )

    @cached_property
    def recipe(self) -> Recipe:
        values = self.settings.model_dump(mode="json")
        files = self.system.files
        times = {name: tuple(None if np.isinf(at) else at for at in (f.issued, f.known)) for name, f in files.items()}
        return Recipe(
            system=self.case.name,
            inputs={name: hash_bytes(file.content) for name, file in files.items()},
            times={name: (issued, known) for name, (issued, known) in times.items() if (issued, known) != (None, None)},
            settings=values,
            settings_hash=hash_json(values),
            versions=code_versions(),
        )

    def _horizon(self, market: Market, day: date, profile: Profile, gates: list[datetime], binding: int) -> Horizon:
        notes = list(profile.notes)
        samples = []
        if self.settings.uses_samples and (own := self.ensemble()) and own.covers(market):
            levels = zip(profile.starts[:binding], self._uncertainty.levels_mw(profile), strict=False)
            samples = [reduce(own.at(market, start, mw), self.settings) for start, mw in levels]
            notes = notes + own.notes
        elif self.settings.uses_samples:
            drawn = self._uncertainty.learn(market, profile, binding, minute_of(gates[0]))
            samples = [reduce(each, self.settings, drawn=True) for each in drawn]
        periods = self._periods(day, profile, MINUTES[market], gates, samples)
        reference_weights(periods[0])
        assert profile.stale is not None
        return Horizon(periods, binding, gates[:binding], profile.stale, [*self.calendar(day).notes, *notes])

    def _periods(
        self, day: date, profile: Profile, minutes: int, gates: list[datetime], samples: Sequence[Samples]
    ) -> list[DispatchInterval]:
        load_mw: Floats = self.system.load_mw(profile)
        calendar = self.calendar(day)
        periods = []
        for t, start in enumerate(profile.starts):
            values: dict[Quantity, Floats] = {quantity: rows[t] for quantity, rows in profile.values.items()}
            periods.append(
                calendar.period(
                    start, minutes, load_mw[t], values, samples[t] if t < len(samples) else None, minute_of(gates[t])
                )
            )
        return periods

    @cached_property
    def _uncertainty(self) -> Uncertainty:
        return Uncertainty(self.system, self.settings)


@cache
def code_versions() -> dict[str, str]:
    top = Path(__file__).parents[2]
    sources = [path for folder in ("data", "models", "settlement", "flows") for path in (top / folder).rglob("*.py")]
    code = hash_bytes(b"".join(path.read_bytes() for path in sorted(sources)))
    return {"code": code, **{name: version(name) for name in ("rsced", "highspy", "numpy", "scipy")}}
