"""Finds an input's faults without solving anything."""

from datetime import date, timedelta
from pathlib import Path

from ...data.clock import as_local, day_starts, parse_day, time_of
from ...data.errors import Faults
from ...data.readers.systems import is_system
from ...data.settings import Settings
from ...models.clearing.calendar import IntervalBuilder
from ...models.clearing.prices import reference_weights
from ..market.inputs import Inputs
from .clearing import read_case, read_renewables


def validate(
    path: str | Path,
    settings: Settings | None = None,
    first: date | str | None = None,
    last: date | str | None = None,
    renewables: str | Path | None = None,
) -> list[str]:
    """Returns what it holds and any notes. Raises one InputError that lists the faults.

    Each table's columns are checked together. What depends on a faulty table is checked once that is sound.
    """
    settings = settings or Settings()
    if not is_system(path):
        case = read_renewables(read_case(path, settings), renewables, settings)[0]
        reference_weights((calendar := IntervalBuilder(case, settings)).period(None if not case.listed else time_of(0)))
        return [_size(case.name, len(case.buses), len(case.branches.names), len(case.units.names)), *calendar.notes]
    inputs = Inputs.read(path, settings)
    days = _days(inputs, first, last)
    with Faults() as faults:
        faults.of(inputs.meter)
        faults.of(inputs.ensemble)
        faults.found += inputs.system.gaps(days, settings.time_zone)
        for day in days[:1] if not faults.found else ():
            faults.of(lambda day=day: inputs.check_covers(day))
    case = inputs.case
    span = f"Series cover {days[0]} to {days[-1]}." if days else "There are no series."
    return [_size(case.name, len(case.buses), len(case.branches.names), len(case.units.names)), span, *case.notes]


def _size(name: str, buses: int, branches: int, units: int) -> str:
    return f"{name}: no faults in {buses:,} buses, {branches:,} branches and {units:,} units."


def _days(inputs: Inputs, first: date | str | None, last: date | str | None) -> list[date]:
    """By default, the whole days that the actuals span; without actuals, the forecasts."""
    zone = inputs.settings.time_zone
    lines = inputs.system.timelines
    every = list((lines["real_time"] or lines["day_ahead"]).values())
    if not every:
        return []
    begin = time_of(min(each.minutes[0] for each in every))
    end = time_of(max(each.minutes[-1] for each in every))
    one, other = (
        parse_day(given) if given else as_local(usual, zone).date() for given, usual in ((first, begin), (last, end))
    )
    days = [one + timedelta(days=n) for n in range((other - one).days + 1)]
    whole = [
        day
        for day in days
        if (first or day_starts(day, "day_ahead", zone)[0] >= begin)
        and (last or day_starts(day, "day_ahead", zone)[-1] <= end)
    ]
    return whole or days
