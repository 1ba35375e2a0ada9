"""Each interval's load, limits, inflows and requirements, from the forecasts and actuals that were known in time."""

from math import gcd

import numpy as np

from ....data.arrays import Floats, Ints
from ....data.clock import MINUTES_PER_DAY, MINUTES_PER_HOUR, READING_MINUTES, midnight, minute_of
from ....data.series import Series
from ....data.system import SHORTEST_DAY_H, Quantity
from ..faults import Unreadable
from ..given import Given, Timeline

Values = dict[Quantity, Floats]  # rows by elements
SAME_MW = 1e-6
HELD_AS_THEY_ARE = ("requirement", "interface_min", "interface_max")


def series_values(given: Given, timeline: Timeline) -> Values:
    """For every row. Load is by bus."""
    if given.system is None:
        values = _constants(given, 1)
        values["load"] = given.case.load_mw[None]
        return values
    if given.market == "day_ahead":
        values = _forecasts(given, timeline.start[None], timeline.known_by[:1])
    else:
        values = _actuals(given, timeline.start[:: timeline.length], timeline.known_by[:: timeline.length])
        if timeline.length > 1:
            values = _with_look_ahead(given, timeline, values)
    values["load"] = np.ascontiguousarray(given.system.fixed_load_mw + values["load"] @ given.system.area_shares)
    return values


def _constants(given: Given, rows: int) -> Values:
    """What holds where no series does. A product without a requirement is nan."""
    case = given.case
    constants: Values = {
        "load": np.zeros(len(given.system.areas) if given.system else 0),
        "pmin": case.units.pmin_mw,
        "pmax": case.units.pmax_mw,
        "inflow": np.zeros(len(case.storage.names)),
        "requirement": np.array([product.mw or np.nan for product in case.products] if given.system else []),
        "interface_min": case.interfaces.min_mw,
        "interface_max": case.interfaces.max_mw,
    }
    return {quantity: np.repeat(values[None].astype(float), rows, axis=0) for quantity, values in constants.items()}


def _latest(series: Series, minutes: Ints, known_by: Floats | float) -> Floats:
    """The value at each time in the last issue that was known by then, or nan."""
    slot = minutes - (minutes - series.minutes[0]) % series.step_minutes
    first = np.searchsorted(series.minutes, slot)
    issues = np.searchsorted(series.minutes, slot, "right") - first
    values = np.full(slot.shape, np.nan)
    for issue in range(issues.max()):
        row = np.minimum(first + issue, len(series.minutes) - 1)
        counts = issue < issues
        if series.known is not None:
            counts = counts & (series.known[row] <= known_by)
        values = np.where(counts, series.values[row], values)
    return values


def _parts(series: Series, starts: Floats, minutes: int) -> Ints:
    return starts.astype(np.int64)[..., None] + np.arange(0, minutes, gcd(minutes, series.step_minutes))


def _mean(series: Series, parts: Floats) -> Floats:
    if np.isnan(parts).any():
        raise Unreadable(f"{series.source} lacks a value that the run needed")
    return parts.mean(axis=-1).clip(parts.min(axis=-1), parts.max(axis=-1))


def _is_thermal_limit(given: Given, quantity: Quantity, element: int) -> bool:
    return quantity in ("pmin", "pmax") and given.case.units.kinds[element] == "thermal"


def _where_covered(sources: list[Series], starts: Floats, minutes: int, known_by: Floats, usual_mw: float) -> Floats:
    """The mean over each interval of the first of these series that has a value, and else of the usual one."""
    times = starts.astype(np.int64)[..., None] + np.arange(0, minutes, READING_MINUTES)
    parts = np.full(times.shape, np.nan)
    for series in sources:
        parts = np.where(np.isnan(parts), _latest(series, times, known_by[..., None]), parts)
    return _mean(sources[0], np.nan_to_num(parts, nan=usual_mw))


def _forecasts(given: Given, starts: Floats, known_by: Floats) -> Values:
    """`starts` has a row for each time at which the forecast is read. Where the data ends, the day before repeats."""
    assert given.system is not None
    minutes = given.settings.day_ahead_minutes
    values = _constants(given, starts.size)
    for (quantity, element), series in given.system.timelines["day_ahead"].items():
        if _is_thermal_limit(given, quantity, element):
            usual_mw = values[quantity][0, element]
            limit_mw = _where_covered([series], starts, minutes, known_by[:, None], usual_mw)
            values[quantity][:, element] = limit_mw.ravel()
            continue
        parts = _latest(series, _parts(series, starts, minutes), known_by[:, None, None])
        for t in np.flatnonzero(np.isnan(parts).any(axis=(0, 2))).tolist():
            is_first_day = t * minutes < SHORTEST_DAY_H * MINUTES_PER_HOUR
            earlier = t - 1 if is_first_day else max(t - MINUTES_PER_DAY // minutes, 0)
            parts[:, t] = np.where(np.isnan(parts[:, t]), parts[:, earlier], parts[:, t])
        values[quantity][:, element] = _mean(series, parts).ravel()
    return values


def _actuals(given: Given, starts: Floats, known_by: Floats) -> Values:
    """A series without actuals follows its forecast. A part that is still to come is like the part before."""
    assert given.system is not None
    timelines = given.system.timelines
    forecasts = {key: series for key, series in timelines["day_ahead"].items() if key[0] != "requirement"}
    minutes = given.settings.real_time_minutes
    values = _constants(given, len(starts))
    for (quantity, element), series in (forecasts | timelines["real_time"]).items():
        if _is_thermal_limit(given, quantity, element):
            both = [series, forecasts.get((quantity, element), series)]
            usual_mw = values[quantity][0, element]
            values[quantity][:, element] = _where_covered(both, starts, minutes, known_by, usual_mw)
            continue
        times = _parts(series, starts, minutes)
        parts = _latest(series, times, known_by[:, None])
        oldest_minutes = given.settings.stale_minutes if given.live and np.isnan(parts).any() else 0
        for age_minutes in range(series.step_minutes, oldest_minutes + 1, series.step_minutes):
            older = _latest(series, times[:, 0] - age_minutes, known_by)
            parts[:, 0] = np.where(np.isnan(parts[:, 0]), older, parts[:, 0])
        for part in range(1, parts.shape[1]):
            parts[:, part] = np.where(np.isnan(parts[:, part]), parts[:, part - 1], parts[:, part])
        values[quantity][:, element] = _mean(series, parts)
    return values


def _with_look_ahead(given: Given, timeline: Timeline, actuals: Values) -> Values:
    """After each real-time interval come those of the forecast, drawn smoothly, plus its present error."""
    assert given.day is not None
    hour = given.settings.day_ahead_minutes
    now = timeline.start[:: timeline.length]
    day_begins = minute_of(midnight(given.day, given.settings.zone_of_eve))
    first = np.maximum(now - (now - day_begins) % hour - hour, day_begins)
    count = timeline.length * timeline.minutes // hour + 4
    forecasts = _forecasts(given, np.add.outer(first, hour * np.arange(count)), timeline.known_by[:: timeline.length])

    middle = (timeline.start + timeline.minutes / 2 - first.repeat(timeline.length)) / hour
    own_first = count * np.arange(len(now)).repeat(timeline.length)
    between = np.clip(middle - 0.5, 0, count - 1.000001)
    fraction = (between % 1)[:, None]

    def at_first_step(by_row: Floats) -> Floats:
        return by_row[:: timeline.length].repeat(timeline.length, axis=0)

    present = {quantity: mw.repeat(timeline.length, axis=0) for quantity, mw in actuals.items()}
    ahead = {}
    for quantity, forecast_mw in forecasts.items():
        stepped_mw = forecast_mw[own_first + middle.astype(int)]
        changed_mw = present[quantity]
        if quantity not in HELD_AS_THEY_ARE:
            before = own_first + between.astype(int)
            smooth_mw = (1 - fraction) * forecast_mw[before] + fraction * forecast_mw[before + 1]
            changed_mw = smooth_mw + (smooth_mw != 0) * (present[quantity] - at_first_step(smooth_mw))
        is_as_forecast = np.isclose(present[quantity], at_first_step(stepped_mw), rtol=0, atol=SAME_MW)
        ahead[quantity] = np.where(is_as_forecast, stepped_mw, changed_mw)
    units = given.case.units
    ahead["pmax"] = ahead["pmax"].clip(units.pmin_mw.clip(max=0), units.pmax_mw)
    ahead["pmin"] = np.maximum(np.minimum(ahead["pmin"], ahead["pmax"]), units.pmin_mw)
    ahead["inflow"] = ahead["inflow"].clip(0)
    return {quantity: np.where(timeline.step == 0, present[quantity], mw) for quantity, mw in ahead.items()}
