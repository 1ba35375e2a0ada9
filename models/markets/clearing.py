"""Clears and prices a horizon whose commitment is given."""

from collections.abc import Hashable
from functools import partial
from typing import Protocol

import numpy as np

from ...data.certificate import ProblemName
from ...data.initial_conditions import InitialConditions
from ..intervals.entry import one_entry
from ..intervals.horizon import Commitment, Horizon
from ..intervals.interval import DispatchInterval
from ..network.grid import Grid
from ..parts.output_range import free_range
from ..pricing.certificate import (
    Certificate,
    imbalance_certificates,
    instructions,
    network_duals,
    unit_decisions,
    unit_duals,
)
from ..pricing.lmp import price_interval
from ..pricing.own_limits import own_limit_prices
from ..pricing.prices import Prices
from ..problems import build_sced
from ..solve.highs import HeadStart
from ..solve.master import Build, WarmStart
from ..solve.sced import SolvedDispatch, solve_relaxation, solve_sced
from ..solve.subproblem import SubproblemSolver
from .losses import clear_with_losses
from .solution import Solution


class Clears(Protocol):
    """A way to solve the SCED: the decomposed `Clearer`, or the reference model."""

    def clear(self, horizon: Horizon, commitment: Commitment, initial: InitialConditions) -> list[Solution]:
        """One solution for each interval."""
        ...


def clear_alone(clearer: Clears, interval: DispatchInterval) -> Solution:
    """One interval with nothing before or after it, and every unit that is in service online."""
    commitment = Commitment(interval.online[np.newaxis])
    return clearer.clear(Horizon([interval]), commitment, InitialConditions.unknown(interval.grid.case))[0]


class Clearer:
    """Clears horizons one after another, each starting from the rows and cuts that bound in the one before."""

    def __init__(self, warm_start: WarmStart = ()) -> None:
        self._subproblems = SubproblemSolver()
        self._by_interval = warm_start
        self._by_grid: dict[Grid, list[Hashable]] = {}

    def clear(self, horizon: Horizon, commitment: Commitment, initial: InitialConditions) -> list[Solution]:
        """One LP over all the intervals, which ramps and storage tie together."""
        build = partial(build_sced, commitment=commitment, initial=initial)
        if horizon.settings.losses:
            return clear_with_losses(horizon, partial(self._clear, build))
        return self._clear(build, horizon)

    def relaxed_prices(self, build: Build, horizon: Horizon) -> list[Prices]:
        """The prices of a problem that is solved for nothing else."""
        return _prices(self._relax(build, horizon))

    def elmp(self, build: Build, horizon: Horizon, start: HeadStart | None = None) -> tuple[list[Prices], Certificate]:
        """The same, with their proof."""
        solved = self._relax(build, horizon, start)
        prices = _prices(solved)
        return prices, _certificate("elmp", solved, prices)

    def _relax(self, build: Build, horizon: Horizon, start: HeadStart | None = None) -> SolvedDispatch:
        solved = solve_relaxation(build, horizon, self._subproblems, self.warm_start(horizon), start)
        self._remember(horizon, solved.binding_rows)
        return solved

    def _clear(self, build: Build, horizon: Horizon) -> list[Solution]:
        solved = solve_sced(build, horizon, self._subproblems, self.warm_start(horizon))
        self._remember(horizon, solved.binding_rows)
        free = free_range(solved.problem, solved.reach, solved.optimum.values)
        own_limits = own_limit_prices(solved.problem, solved.optimum, solved.reach)
        prices = _prices(solved)
        certificates = (_certificate("dispatch", solved, prices), *imbalance_certificates(solved.imbalance))
        return [
            Solution(
                outcome=outcome,
                prices=prices[t],
                own_limit_prices=own_limits[t],
                gap=solved.gap,
                reach=solved.reach.in_interval(t),
                free=free.in_interval(t),
                status="cleared" if solved.is_finished else "time_limit",
                reserve_shares_ramp=horizon.reserve_shares_ramp,
                certificates=() if t else certificates,
            )
            for t, outcome in enumerate(solved.outcomes)
        ]

    def warm_start(self, horizon: Horizon) -> WarmStart:
        """By interval: the rows that bound last."""
        return self._by_interval or [self._by_grid.get(interval.grid, ()) for interval in horizon.intervals]

    def _remember(self, horizon: Horizon, binding_rows: list[list[Hashable]]) -> None:
        """A clearer that was given a warm start stays with that horizon. Any other moves on in time."""
        if self._by_interval:
            self._by_interval = binding_rows
        else:
            latest_first = reversed(list(zip(horizon.intervals, binding_rows, strict=True)))
            self._by_grid = {interval.grid: rows for interval, rows in latest_first}


def _prices(solved: SolvedDispatch) -> list[Prices]:
    return [price_interval(solved.problem, solved.optimum, t, each.dispatch) for t, each in enumerate(solved.outcomes)]


def _certificate(name: ProblemName, solved: SolvedDispatch, prices: list[Prices]) -> Certificate:
    entries = [
        *network_duals(solved.problem, solved.optimum, [each.marginal_cost for each in prices]),
        *unit_duals(solved.problem, solved.optimum, solved.reach),
        *unit_decisions(solved.problem, solved.optimum.values),
        *instructions(solved.problem),
        one_entry("unfinished", not solved.is_finished),
    ]
    return Certificate(name, entries, [outcome.recourse for outcome in solved.outcomes])
