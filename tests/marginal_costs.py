"""Tests a price by bracketing it between the left and right finite differences of the cost."""

from dataclasses import fields

import numpy as np

from rsced.models.intervals.interval import DispatchInterval
from rsced.models.markets.clearing import Clearer, clear_alone

STEP_MW = 0.01


def cost_with_more_load(interval, bus, mw):
    class SameShedCaps(DispatchInterval):
        sheddable_mw = interval.sheddable_mw

    values = {field.name: getattr(interval, field.name) for field in fields(interval)}
    values["load_mw"] = interval.load_mw + mw * (np.arange(len(interval.load_mw)) == bus)
    return clear_alone(Clearer(), SameShedCaps(**values)).outcome.objective


def assert_marginal(solution, buses):
    interval = solution.interval
    cost = solution.outcome.objective
    for bus in buses:
        left = (cost - cost_with_more_load(interval, bus, -STEP_MW)) / STEP_MW
        right = (cost_with_more_load(interval, bus, STEP_MW) - cost) / STEP_MW
        slack = 0.01 + 1e-5 * abs(right)
        assert left - slack <= solution.prices.lmp[bus] <= right + slack
