"""The whole problem as one Pyomo model."""

from typing import Any

import numpy as np

from ...data.initial_conditions import InitialConditions
from ..intervals.horizon import Commitment, Horizon
from ..parts.output_range import OutputRange
from .compile import pyo
from .interfaces import add_interfaces
from .network import add_network
from .over_time import add_commitment, add_ramping, add_storage
from .samples import add_sample_limits
from .units import add_fixed_reserves, add_offers, add_reserves


def reference_model(
    horizon: Horizon, initial: InitialConditions, commitment: Commitment | None, reach: OutputRange | None = None
) -> Any:
    """The SCED, or with no commitment given the SCUC. Any shortage must be in the horizon's intervals already.

    `reach` is the range that the horizon's band leaves, if it has one. `model.steering_cost` is the part of the
    objective that is no cost of the dispatch.
    """
    model: Any = pyo.ConcreteModel()
    model.intervals = pyo.Block(range(len(horizon)))
    costs = add_commitment(model, horizon, initial, commitment)
    for block, interval in zip(model.intervals.values(), horizon.intervals, strict=True):
        costs += add_offers(block, interval)
        costs += add_reserves(block, interval)
        costs += add_fixed_reserves(block, interval)
        costs += add_network(block, interval)
        costs += add_interfaces(block, interval)
        if interval.has_policy:
            costs += add_sample_limits(block, interval)
    add_ramping(model, horizon, initial, commitment)
    steering = add_storage(model, horizon, initial) + _add_band(model, horizon, reach)
    model.steering_cost = pyo.Expression(expr=pyo.quicksum(steering))
    model.cost = pyo.Objective(expr=pyo.quicksum(costs) + model.steering_cost)
    return model


def _add_band(model: Any, horizon: Horizon, reach: OutputRange | None) -> list[Any]:
    band = horizon.band
    model.band = pyo.ConstraintList()
    if band is None or reach is None:
        return []
    output = model.intervals[0].output
    model.outside_band = pyo.Var(list(output), bounds=(0, None if band.leaving_usd_per_mwh else 0))
    low_mw, high_mw = (band.low_mw, band.high_mw) if band.leaving_usd_per_mwh else reach.in_interval(0)
    for i in np.flatnonzero(horizon.online[0]).tolist():
        if np.isfinite(band.low_mw[i]):
            model.band.add(output[i] + model.outside_band[i] >= float(low_mw[i]))
        if np.isfinite(band.high_mw[i]):
            model.band.add(output[i] - model.outside_band[i] <= float(high_mw[i]))
    return [(band.leaving_usd_per_mwh or 0) * outside for outside in model.outside_band.values()]
