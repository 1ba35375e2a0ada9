"""Finds the shortage and over-generation that the units' limits force, before flows are looked at."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..intervals.horizon import Horizon
from ..parts.balance import allow_imbalance, imbalance_shares
from ..parts.output_range import OutputRange, reach_of
from ..parts.problem import Problem
from ..parts.tie_rules import TieRules
from ..program import Optimum
from .highs import Solver
from .ties import share_pro_rata

NEGLIGIBLE_MW = 1e-9


class LeastImbalance(NamedTuple):
    """A horizon with its shortage and over-generation, and the optimum that shows that no less would do."""

    horizon: Horizon
    problem: Problem
    optimum: Optimum
    reach: OutputRange


def least_imbalance(horizon: Horizon, problem: Problem, solver: Solver) -> LeastImbalance:
    """The least that its problem needs. Nothing else has a cost, so no line counts.

    This uses the problem up.
    """
    reach = reach_of(problem)
    problem.program.cost[:] = 0
    allow_imbalance(problem, usd_per_mwh=1)
    optimum = solver.solve()
    values = optimum.values
    if horizon.case.links.names:
        values = share_pro_rata(solver, optimum, TieRules(shared=imbalance_shares(problem)), screen=lambda _: False)
    shortage_mw = problem.imbalance.value(values)
    shortage_mw = np.where(np.abs(shortage_mw) > NEGLIGIBLE_MW, shortage_mw, 0)
    deficit_mwh = problem.energy_deficit.value(values)
    intervals = [
        replace(
            interval,
            shortage_mw=interval.shortage_mw + shortage_mw[horizon.islands_of(t)],
            energy_deficit_mwh=interval.energy_deficit_mwh + deficit_mwh[t],
        )
        for t, interval in enumerate(horizon.intervals)
    ]
    return LeastImbalance(horizon.with_intervals(intervals), problem, optimum, reach)
