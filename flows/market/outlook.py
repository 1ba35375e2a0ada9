"""A day's inputs as real time sees them: what lies ahead, and what has changed since day-ahead."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta

import numpy as np

from ...data.availability import events_differ
from ...data.case import Offers
from ...data.clock import interval_holding, minute_of
from ...data.events import Span
from ...data.input_file import REPLACED
from ...data.system import Profile
from ...models.forecast.outlook import NO_ERROR_MW, corrected
from ...models.intervals.interval import DispatchInterval
from .inputs import Inputs

SPARE_INTERVALS = 4  # of the forecast around an outlook, through which to draw a smooth line


@dataclass(frozen=True)
class DayOutlook:
    """The `Outlook` of `models/markets`, on a run's inputs."""

    inputs: Inputs
    day: date
    gate: datetime | None  # if later than the run's start

    def intervals(self, now: datetime, count: int, minutes: int) -> list[DispatchInterval]:
        settings = self.inputs.settings
        gate = self._gate(now)
        step = timedelta(minutes=settings.day_ahead_minutes)
        first = max(self._day_ahead_start(now) - step, settings.day_begins(self.day))
        forecast = self._forecast(first, count * minutes // settings.day_ahead_minutes + SPARE_INTERVALS, gate)
        profile = corrected(self.inputs.case, forecast, self.inputs.actuals([now], [gate]), count, minutes)
        return self.inputs.intervals(self.day, profile, [gate] * count, samples=[])

    def has_news(self, now: datetime, minutes: int, since: float) -> bool:
        inputs = self.inputs
        gate = self._gate(now)
        if any(file.kind in REPLACED and file.known > since for file in inputs.system.files.values()):
            return True
        ahead = Span(minute_of(now), minute_of(now) + minutes)
        if events_differ(inputs.builder(self.day).case, ahead, since, minute_of(gate)):
            return True
        first = self._day_ahead_start(now)
        count = int(np.ceil((ahead.end - minute_of(first)) / inputs.settings.day_ahead_minutes))
        forecast = self._forecast(first, count, gate)
        if _differ(inputs.actuals([now], [gate]), forecast):
            return True
        return _differ(inputs.system.profile("day_ahead", forecast.starts, forecast.minutes, since, 0), forecast)

    def known_by(self, now: datetime) -> float:
        return minute_of(self._gate(now))

    def offers(self, start: datetime, minutes: int, known_by: float) -> Offers:
        return self.inputs.builder(self.day).offers(start, minutes, known_by)

    def _gate(self, now: datetime) -> datetime:
        return max(now, self.gate or now)

    def _day_ahead_start(self, now: datetime) -> datetime:
        return interval_holding(now, self.inputs.settings.day_ahead_minutes, self.inputs.settings.time_zone)

    def _forecast(self, first: datetime, count: int, gate: datetime) -> Profile:
        minutes = self.inputs.settings.day_ahead_minutes
        starts = [first + timedelta(minutes=n * minutes) for n in range(count)]
        return self.inputs.system.profile("day_ahead", starts, minutes, minute_of(gate), binding=1)


def _differ(profile: Profile, forecast: Profile) -> bool:
    """In the intervals that `profile` has. A reserve that it does not buy makes no difference."""
    for quantity, mw in profile.values.items():
        is_same = np.isclose(mw, forecast.values[quantity][: len(mw)], rtol=0, atol=NO_ERROR_MW)
        if not (is_same | np.isnan(mw)).all():
            return True
    return False
