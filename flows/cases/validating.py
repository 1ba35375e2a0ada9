"""Finds an input's faults without solving anything."""

from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl

from ...data.case import Case
from ...data.clock import EPOCH, MINUTES_PER_HOUR, as_local, day_starts, parse_day, time_of
from ...data.errors import Faults
from ...data.readers.market.folder import SERIES_KINDS
from ...data.readers.market.timelines import series_names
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
    has_costs = Path(path).suffix.lower() != ".raw"  # its format has none, so that is no fault
    case, _ = read_renewables(read_case(path, settings, costs=has_costs), renewables, settings)
    builder = IntervalBuilder(case, settings)
    any_interval = builder.interval(EPOCH if case.listed else None)
    reference_weights(any_interval)  # refuses a reference bus that does not exist
    unpriced = [] if case.priced else ["It has no costs. To clear it, give --set offers_file=FILE."]
    return [_size(case), *builder.notes, *unpriced]


def _validate_system(inputs: Inputs, first: date | str | None, last: date | str | None) -> list[str]:
    days = _days(inputs, first, last)
    with Faults() as faults:
        faults.of(inputs.meter)
        faults.of(inputs.ensemble)
        faults.found += inputs.system.gaps(days, inputs.settings.time_zone)
        if days and not faults.found:
            inputs.check_covers(days[0])
    span = f"Series cover {days[0]} to {days[-1]}." if days else "There are no series."
    products = [f"  reserve {each.name}: {each.mw:g} MW, {each.kind}" for each in inputs.case.products if each.mw]
    return [_size(inputs.case), span, *products, *_series_understood(inputs), *inputs.case.notes]


def _series_understood(inputs: Inputs) -> Iterator[str]:
    """Each series' span, step, range and hour of peak, on the market's clock. A shift in time shows in the last."""
    system = inputs.system
    names = {key: name for name, key in series_names(system.case, system.areas).items()}
    for market, timelines in system.timelines.items():
        for key, series in timelines.items():
            in_utc = pl.from_epoch(pl.Series(60 * series.minutes)).dt.replace_time_zone("UTC")
            starts = in_utc.dt.convert_time_zone(inputs.settings.time_zone)
            hours = starts.dt.hour().to_numpy()
            mean_mw = np.bincount(hours, np.abs(series.values), 24) / np.bincount(hours, minlength=24).clip(1)
            low_mw, high_mw = series.values.min(), series.values.max()
            peak = f"peaks at {mean_mw.argmax():02}:00" if high_mw > low_mw else "constant"
            yield (
                f"  {SERIES_KINDS[market]} {names[key]}: {starts[0]:%Y-%m-%d %H:%M} to {starts[-1]:%Y-%m-%d %H:%M}, "
                f"every {series.step_minutes} min, {low_mw:,.6g} to {high_mw:,.6g} MW, {peak}"
            )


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
    lacks_first_hour = not first and day_starts(first_day, MINUTES_PER_HOUR, zone)[0] < first_start
    lacks_last_hour = not last and day_starts(last_day, MINUTES_PER_HOUR, zone)[-1] > last_start
    return days[lacks_first_hour : len(days) - lacks_last_hour] or days
