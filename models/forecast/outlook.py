"""The next few intervals, from the forecast and its present error."""

from datetime import timedelta

import numpy as np

from ...data.arrays import Floats
from ...data.case import Case
from ...data.system import Profile, Quantity

NO_ERROR_MW = 1e-6


def corrected(case: Case, forecast: Profile, actual: Profile, count: int, minutes: int) -> Profile:
    """The next `count` intervals of `minutes` each, if the forecast keeps the error that it has now.

    A series that is just as forecast stays on its forecast. Any other's forecast is drawn smoothly through the middle
    of its intervals; what that puts at zero, such as the sun at night, stays there. A reserve requirement or an
    interface's limit that is not as forecast stays as it is now.
    """
    now = actual.starts[0]
    minutes_into_forecast = (now - forecast.starts[0]) / timedelta(minutes=1)
    # The middle of the present interval, and then of each one ahead, counted in the forecast's intervals.
    middle_minutes = np.append(actual.minutes / 2, minutes * (np.arange(count) + 0.5))
    position = (minutes_into_forecast + middle_minutes) / forecast.minutes

    values: dict[Quantity, Floats] = {}
    for quantity, forecast_mw in forecast.values.items():
        present_mw = actual.values[quantity]
        stepped_mw = forecast_mw[position.astype(int)]
        if quantity in ("requirement", "interface_min", "interface_max"):
            values[quantity] = np.where(
                np.isclose(present_mw, stepped_mw[0], rtol=0, atol=NO_ERROR_MW), stepped_mw[1:], present_mw
            )
            continue
        smooth_mw = _interpolate(forecast_mw, position - 0.5)
        with_error_mw = smooth_mw[1:] + np.where(smooth_mw[1:] != 0, present_mw - smooth_mw[0], 0)
        is_as_forecast = np.abs(present_mw - stepped_mw[0]) < NO_ERROR_MW
        values[quantity] = np.where(is_as_forecast, stepped_mw[1:], with_error_mw)

    values["pmax"] = np.clip(values["pmax"], np.minimum(case.units.pmin_mw, 0), case.units.pmax_mw)
    values["pmin"] = np.clip(values["pmin"], case.units.pmin_mw, np.maximum(values["pmax"], case.units.pmin_mw))
    values["inflow"] = values["inflow"].clip(0)
    starts = [now + timedelta(minutes=minutes * interval) for interval in range(count)]
    return Profile(starts, minutes, values)


def _interpolate(rows_mw: Floats, position: Floats) -> Floats:
    """A row for each position, on the straight line between the two rows around it."""
    position = np.clip(position, 0, len(rows_mw) - 1.000001)
    row = position.astype(int)
    fraction = (position % 1)[:, None]
    return rows_mw[row] * (1 - fraction) + rows_mw[row + 1] * fraction
