"""The next few intervals, from the hourly forecast and its present error."""

from datetime import timedelta

import numpy as np

from ...data.arrays import Floats
from ...data.case import Case
from ...data.system import Profile, Quantity


def corrected(case: Case, forecast: Profile, actual: Profile, count: int, minutes: int) -> Profile:
    """The forecast, drawn smoothly through the middle of its hours, keeps the error that it has now.

    What it puts at zero, such as the sun at night, stays there. Reserve requirements stay as they are.
    """
    now = actual.starts[0]
    middles = np.append(2.5, minutes * (np.arange(count) + 0.5)) + (now - forecast.starts[0]) / timedelta(minutes=1)
    position = np.clip(middles / 60 - 0.5, 0, len(forecast.starts) - 1.000001)
    hour = position.astype(int)
    part = (position % 1)[:, None]
    values: dict[Quantity, Floats] = {"requirement": np.repeat(actual.values["requirement"], count, axis=0)}
    for quantity in ("load", "pmin", "pmax", "inflow"):
        path = forecast.values[quantity][hour] * (1 - part) + forecast.values[quantity][hour + 1] * part
        values[quantity] = path[1:] + (actual.values[quantity] - path[0]) * (path[1:] != 0)
    values["pmax"] = np.clip(values["pmax"], case.units.pmin_mw, case.units.pmax_mw)
    values["pmin"], values["inflow"] = (
        np.clip(values["pmin"], case.units.pmin_mw, values["pmax"]),
        values["inflow"].clip(0),
    )
    return Profile([now + timedelta(minutes=minutes * n) for n in range(count)], values)
