"""Values for the series that have not come, so that a fallback follows the load as far as it is known."""

from dataclasses import replace

import numpy as np

from .arrays import Floats, Ints
from .clock import MINUTES_PER_DAY, READING_MINUTES, Market
from .series import Series
from .system import Quantity, SeriesKey, System, Timelines, range_mw

DAYS_BACK = 7
LIMIT_PAIRS: tuple[tuple[Quantity, Quantity], ...] = (("pmin", "pmax"), ("interface_min", "interface_max"))


def with_forecast_stand_ins(system: System, first: float, last: float, known_by: float) -> System:
    """Where a forecast is missing between two times, that of the latest earlier day stands in, or else its last."""
    forecasts = dict(system.timelines["day_ahead"])
    for key, series in forecasts.items():
        if not system.is_occasional(key):
            steps = _steps(series, first, last)
            mw = _last_known(series, steps, known_by)[1]
            for days in range(DAYS_BACK, 0, -1):
                earlier_mw = series.means(steps - days * MINUTES_PER_DAY, series.step_minutes, known_by)
                mw = np.where(np.isnan(earlier_mw), mw, earlier_mw)
            forecasts[key] = _beneath(series, steps, np.nan_to_num(mw, nan=_without_any(system, key)))
    return _with_timelines(system, "day_ahead", forecasts, first, last)


def with_reading_stand_ins(system: System, starts: Ints, minutes: int, gates: Floats) -> System:
    """Where a reading is missing, the forecast stands in with the error that it had at the last one.

    Without a forecast, the last reading itself does. Each interval goes by what was known at its own gate.
    """
    steps = (starts[:, None] + np.arange(0, minutes, READING_MINUTES)).ravel()
    known_by = gates.repeat(minutes // READING_MINUTES)
    actuals = dict(system.timelines["real_time"])
    for key, series in actuals.items():
        if system.is_occasional(key):
            continue
        read_at, mw = _last_known(series, steps, known_by)
        if forecast := system.timelines["day_ahead"].get(key):
            forecast_mw = forecast.means(steps, READING_MINUTES, known_by)
            error_mw = np.nan_to_num(mw - forecast.means(read_at, READING_MINUTES, known_by))
            mw = np.where(np.isnan(forecast_mw), mw, forecast_mw + error_mw * (forecast_mw != 0))
        mw = np.nan_to_num(mw, nan=_without_any(system, key)).clip(*range_mw(system.case, key))
        actuals[key] = _beneath(series, steps, mw)
    return _with_timelines(system, "real_time", actuals, steps[0], steps[-1])


def known_in_time(system: System, known_by: float) -> System:
    """As if the forecasts that had come by this time had come before any gate."""
    forecasts = dict(system.timelines["day_ahead"])
    for key, series in forecasts.items():
        if series.known is not None:
            forecasts[key] = replace(series, known=np.where(series.known <= known_by, -np.inf, np.inf))
    return replace(system, timelines=system.timelines | {"day_ahead": forecasts})


def _steps(series: Series, first: float, last: float) -> Ints:
    first_step = int(first) - (int(first) - series.minutes[0]) % series.step_minutes
    return np.arange(first_step, int(last) + 1, series.step_minutes)


def _last_known(series: Series, steps: Ints, known_by: Floats | float) -> tuple[Ints, Floats]:
    """For each step, the time and value of the latest row up to it that was known; nan if there is none."""
    known = np.full(len(series.minutes), -np.inf) if series.known is None else series.known
    rows = np.searchsorted(series.minutes, steps, "right") - 1
    while (is_too_late := (rows >= 0) & (known[rows] > known_by)).any():
        rows = rows - is_too_late
    return series.minutes[rows], np.where(rows >= 0, series.values[rows], np.nan)


def _beneath(series: Series, steps: Ints, mw: Floats) -> Series:
    """The series with these values as the earliest issue of their steps, so that any row that is known beats them."""
    always = np.full(len(steps), -np.inf)
    unstated = np.full(len(series.minutes), -np.inf)
    minutes = np.append(steps, series.minutes)
    order = np.argsort(minutes, kind="stable")
    return replace(
        series,
        minutes=minutes[order],
        values=np.append(mw, series.values)[order],
        issued=np.append(always, unstated if series.issued is None else series.issued)[order],
        known=np.append(always, unstated if series.known is None else series.known)[order],
    )


def _without_any(system: System, key: SeriesKey) -> float:
    """Nothing is counted on from a plant of which nothing is known. An interface keeps its own limits."""
    quantity, element = key
    interfaces = system.case.interfaces
    if quantity in ("interface_min", "interface_max"):
        return (interfaces.min_mw if quantity == "interface_min" else interfaces.max_mw)[element]
    return float(np.clip(0, *range_mw(system.case, key)))


def _with_timelines(system: System, market: Market, timelines: Timelines, first: float, last: float) -> System:
    """Where a lower limit would lie above the upper one, its series is done without."""
    system = replace(system, timelines=system.timelines | {market: timelines})
    steps = np.arange(int(first), int(last) + 1, READING_MINUTES)
    for lower, upper in LIMIT_PAIRS:
        in_use = system.timelines["day_ahead"] | timelines
        for element in {element for quantity, element in in_use if quantity in (lower, upper)}:
            low_mw = system.limit_mw(market, (lower, element), steps, READING_MINUTES)
            high_mw = system.limit_mw(market, (upper, element), steps, READING_MINUTES)
            if (low_mw > high_mw).any():
                dropped = (lower, element) if (lower, element) in in_use else (upper, element)
                system = _without_series(system, dropped)
    return system


def _without_series(system: System, dropped: SeriesKey) -> System:
    kept: dict[Market, Timelines] = {}
    for market, timelines in system.timelines.items():
        kept[market] = {key: series for key, series in timelines.items() if key != dropped}
    return replace(system, timelines=kept)
