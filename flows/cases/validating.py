"""Finds an input's faults without solving anything."""

from datetime import date, timedelta
from pathlib import Path

from ...data.case import Case
from ...data.clock import EPOCH, MINUTES_PER_HOUR, as_local, day_starts, parse_day, time_of
from ...data.errors import Faults
from ...data.readers.systems import is_system, settings_for
from ...data.settings import Settings
from ...models.intervals.builder import IntervalBuilder
from ...models.pricing.components import reference_weights
from ..market.inputs import Inputs
from .reading import read_case, read_renewables


def validate(
    path: str | Path,
    settings: Settings | None = None,
    first: date | str | None = None,
    last: date | str | None = None,
    renewables: str | Path | None = None,
) -> list[str]:
    """Check a case or a system, and return what it holds and any notes. Raises one InputError that lists the faults.

    Each table's columns are checked together. What depends on a faulty table is checked once that is sound.
    """
    if is_system(path):
        return _validate_system(Inputs.read(path, settings or settings_for(path)), first, last)
    settings = settings or Settings()
    case, _ = read_renewables(read_case(path, settings), renewables, settings)
    builder = IntervalBuilder(case, settings)
    any_interval = builder.interval(EPOCH if case.listed else None)
    reference_weights(any_interval)  # refuses a reference bus that does not exist
    return [_size(case), *builder.notes]


def _validate_system(inputs: Inputs, first: date | str | None, last: date | str | None) -> list[str]:
    days = _days(inputs, first, last)
    with Faults() as faults:
        faults.of(inputs.meter)
        faults.of(inputs.ensemble)
        faults.found += inputs.system.gaps(days, inputs.settings.time_zone)
        if days and not faults.found:
            inputs.check_covers(days[0])
    span = f"Series cover {days[0]} to {days[-1]}." if days else "There are no series."
    return [_size(inputs.case), span, *inputs.case.notes]


def _size(case: Case) -> str:
    counts = f"{len(case.buses):,} buses, {len(case.branches.names):,} branches and {len(case.units.names):,} units"
    return f"{case.name}: no faults in {counts}."


def _days(inputs: Inputs, first: date | str | None, last: date | str | None) -> list[date]:
    """By default, the whole days that the actuals span; without actuals, the forecasts."""
    zone = inputs.settings.time_zone
    timelines = inputs.system.timelines
    every_series = (timelines["real_time"] or timelines["day_ahead"]).values()
    if not every_series:
        return []
    first_start = time_of(min(series.minutes[0] for series in every_series))
    last_start = time_of(max(series.minutes[-1] for series in every_series))
    first_day = parse_day(first) if first else as_local(first_start, zone).date()
    last_day = parse_day(last) if last else as_local(last_start, zone).date()
    days = [first_day + timedelta(days=n) for n in range((last_day - first_day).days + 1)]

    def is_spanned(day: date) -> bool:
        hours = day_starts(day, MINUTES_PER_HOUR, zone)
        return bool((first or hours[0] >= first_start) and (last or hours[-1] <= last_start))

    return [day for day in days if is_spanned(day)] or days
