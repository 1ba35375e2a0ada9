"""Marginal losses: r * flow ** 2 on each branch, made linear about an operating point."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...data.arrays import Floats
from .period import DispatchInterval, Losses
from .solution import Solution

LINEARISATIONS = 3
MOST_PLACEMENTS = 12
SETTLED_MW = 1e-6


def clear_with_losses(
    periods: Sequence[DispatchInterval], clear: Callable[[Sequence[DispatchInterval]], list[Solution]]
) -> list[Solution]:
    """The operating point is the running mean of the flows found, which damps a swing between two dispatches.

    Then the factors are held, and the losses placed at the buses are scaled until they are those in the balance.
    """
    solutions = clear([replace(period, losses=None) for period in periods])
    points = [solution.outcome.flow_mw for solution in solutions]
    for _ in range(LINEARISATIONS):
        points = [(point + each.outcome.flow_mw) / 2 for point, each in zip(points, solutions, strict=True)]
        periods = [
            replace(period, losses=linearise(period, point)) for period, point in zip(periods, points, strict=True)
        ]
        solutions = clear(periods)
    for _ in range(MOST_PLACEMENTS):
        if all(np.abs(_unplaced_mw(solution)).max() < SETTLED_MW for solution in solutions):
            break
        solutions = clear([_placed(solution) for solution in solutions])
    return solutions


def linearise(period: DispatchInterval, flow_mw: Floats) -> Losses:
    """Half of each branch's loss is drawn at either end."""
    network = period.grid.network
    per_mw = period.grid.case.branches.loss_per_mw
    bus_mw = abs(network.incidence).T @ (per_mw * flow_mw**2) / 2
    slope = 2 * per_mw * flow_mw
    driven_mw = abs(network.incidence).T @ (slope * (flow_mw - network.shift_flow_mw)) / 2
    return Losses(bus_mw, network.weighted_ptdf(np.arange(len(slope)), slope), -network.by_island(driven_mw))


def _unplaced_mw(solution: Solution) -> Floats:
    period = solution.outcome.period
    plan = solution.outcome.plan
    grid = solution.outcome.period.grid
    return grid.network.by_island(
        grid.at_buses(plan.dispatch_mw) + grid.links_at_buses(plan.link_mw) - period.served_mw
    )


def _placed(solution: Solution) -> DispatchInterval:
    period = solution.outcome.period
    network = solution.outcome.period.grid.network
    extra_mw = _unplaced_mw(solution)
    assert period.losses is not None
    bus_mw = period.losses.bus_mw + network.shares(np.abs(period.losses.bus_mw)) * extra_mw[network.island]
    return replace(period, losses=Losses(bus_mw, period.losses.factor, period.losses.offset_mw - extra_mw))
