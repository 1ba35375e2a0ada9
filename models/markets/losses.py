"""Makes the losses in the balance those of the flows that are published, by successive linearisation."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...data.arrays import Floats
from ..intervals.horizon import Horizon
from ..intervals.interval import DispatchInterval, LossModel
from ..parts.losses import island_losses_mw, loss_shares
from .solution import Solution

PROMISED_SHARE = 0.01  # of the losses
PROMISED_MW = 0.1
AIM = 0.5  # of that promise
MOST_LINEARISATIONS = 40
LEAST_USD_PER_MWH = 0.1  # so that the iteration settles when energy is free too


def clear_with_losses(horizon: Horizon, clear: Callable[[Horizon], list[Solution]]) -> list[Solution]:
    """Start without losses. Then move each interval's operating point to its flows, until the two agree."""
    solutions = clear(horizon)
    for _ in range(MOST_LINEARISATIONS):
        is_settled = [bool(each.interval.losses) and _matches_flows(each, AIM) for each in solutions]
        if all(is_settled):
            break
        intervals = [
            interval if settled else _linearised_at(interval, solution)
            for interval, solution, settled in zip(horizon.intervals, solutions, is_settled, strict=True)
        ]
        horizon = horizon.with_intervals(intervals)
        solutions = clear(horizon)
    return [each if _matches_flows(each, 1) else replace(each, status="inexact_losses") for each in solutions]


def _linearised_at(interval: DispatchInterval, solution: Solution) -> DispatchInterval:
    network = interval.grid.network
    earlier = interval.losses.flows_mw if interval.losses else (np.zeros(network.lines),)
    flows_mw = (*earlier, solution.outcome.point.flow_mw)
    unpriced = replace(interval, losses=LossModel(flows_mw, np.zeros(network.islands)))
    shares = loss_shares(unpriced)
    assert shares is not None
    price = np.maximum(network.by_island(shares * solution.prices.lmp), LEAST_USD_PER_MWH)
    return replace(interval, losses=LossModel(flows_mw, price))


def _matches_flows(solution: Solution, share_of_promise: float) -> bool:
    true_mw = island_losses_mw(solution.interval, solution.outcome.point.flow_mw)
    balanced_mw: Floats = solution.grid.network.by_island(solution.dispatch.loss_mw)
    allowed_mw = share_of_promise * max(PROMISED_SHARE * abs(true_mw.sum()), PROMISED_MW)
    is_wrongly_negative = (balanced_mw < -1e-9) & (true_mw >= 0)
    return bool(np.abs(balanced_mw - true_mw).sum() <= allowed_mw and not is_wrongly_negative.any())
