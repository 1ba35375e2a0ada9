"""The next few intervals, from the hourly forecast and its present error."""

from datetime import timedelta

import numpy as np

from ...data.arrays import Floats
from ...data.case import Case
from ...data.system import Profile, Quantity


def corrected(case: Case, forecast: Profile, actual: Profile, count: int, minutes: int) -> Profile:
    """The next `count` intervals of `minutes` each, if the forecast keeps the error that it has now.

    The forecast is drawn smoothly through the middle of its hours. What it puts at zero, such as the sun at night,
    stays there. Reserve requirements stay as they are.
    """
    now = actual.starts[0]
    minutes_into_forecast = (now - forecast.starts[0]) / timedelta(minutes=1)
    # The middle of the present reading, and then of each interval ahead.
    middle_minutes = np.append(2.5, minutes * (np.arange(count) + 0.5)) + minutes_into_forecast
    position_h = np.clip(middle_minutes / 60 - 0.5, 0, len(forecast.starts) - 1.000001)

    values: dict[Quantity, Floats] = {"requirement": np.repeat(actual.values["requirement"], count, axis=0)}
    for quantity in ("load", "pmin", "pmax", "inflow"):
        path_mw = _interpolate(forecast.values[quantity], position_h)
        present_error_mw = actual.values[quantity] - path_mw[0]
        ahead_mw = path_mw[1:]
        values[quantity] = ahead_mw + np.where(ahead_mw != 0, present_error_mw, 0)

    values["pmax"] = np.clip(values["pmax"], case.units.pmin_mw, case.units.pmax_mw)
    values["pmin"] = np.clip(values["pmin"], case.units.pmin_mw, values["pmax"])
    values["inflow"] = values["inflow"].clip(0)
    starts = [now + timedelta(minutes=minutes * interval) for interval in range(count)]
    return Profile(starts, values)


def _interpolate(hourly_mw: Floats, position_h: Floats) -> Floats:
    """A row for each position, on the straight line between the two hourly rows around it."""
    hour = position_h.astype(int)
    fraction = (position_h % 1)[:, None]
    return hourly_mw[hour] * (1 - fraction) + hourly_mw[hour + 1] * fraction
