"""A system under given settings, and the periods that each run clears."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property
from pathlib import Path

from ..data.clock import MINUTES, Market, day_starts, gate_closure, minute_of
from ..data.readers.files import read_bytes
from ..data.readers.samples import Ensemble
from ..data.readers.security import with_security
from ..data.readers.table import read_table
from ..data.samples import Samples
from ..data.settings import Settings
from ..data.system import Profile, System
from ..models.clearing.calendar import Calendar
from ..models.clearing.period import Period
from ..models.clearing.prices import reference_weights
from ..models.forecast.history import Uncertainty
from ..models.forecast.reduce import reduce
from ..settlement.rules import rules_for


@dataclass(frozen=True)
class Horizon:
    periods: list[Period]
    binding: int  # the rest are look-ahead
    notes: list[str]


class Inputs:
    def __init__(self, system: System, settings: Settings) -> None:
        rules_for(settings)
        self.system, self.settings = system, settings
        self.calendar = Calendar(with_security(system.case, settings, self._read), settings)

    def horizon(self, market: Market, day: date) -> Horizon:
        settings, zone = self.settings, self.settings.time_zone
        binding = len(day_starts(day, market, zone))
        starts = day_starts(day, market, zone, settings.look_ahead_h if market == "day_ahead" else 0)
        gate = gate_closure(day, settings.gate_closure, zone) if market == "day_ahead" else starts[0]
        profile = self.system.profile(market, starts, binding=binding)
        samples, load_mw = self._samples(market, profile, binding, gate), self.system.load_mw(profile)
        limits_mw = zip(profile.values["pmin"], profile.values["pmax"], strict=True)
        periods = [
            self.calendar.period(
                starts[t], MINUTES[market], load_mw[t], limits, samples[t] if t < len(samples) else None
            )
            for t, limits in enumerate(limits_mw)
        ]
        reference_weights(periods[0])
        return Horizon(periods, binding, [*self.calendar.notes, *profile.notes])

    def _samples(self, market: Market, profile: Profile, count: int, gate: datetime) -> Sequence[Samples]:
        if not self.settings.uses_samples:
            return []
        if self._ensemble and self._ensemble.covers(market):
            levels = zip(profile.starts[:count], self._uncertainty.levels_mw(profile), strict=False)
            return [reduce(self._ensemble.at(market, start, mw), self.settings) for start, mw in levels]
        return [
            reduce(each, self.settings, drawn=True)
            for each in self._uncertainty.learn(market, profile, count, minute_of(gate))
        ]

    @cached_property
    def _uncertainty(self) -> Uncertainty:
        return Uncertainty(self.system, self.settings)

    @cached_property
    def _ensemble(self) -> Ensemble | None:
        path = self.settings.samples_file
        return path and Ensemble(
            read_table(path, self._read(path), self.settings), self._uncertainty.sites, self.settings
        )

    def _read(self, path: Path) -> bytes:
        """A file that the settings name joins the inputs that are stored."""
        if str(path) not in self.system.files:
            self.system.files[str(path)] = read_bytes(path)
        return self.system.files[str(path)]
