"""Chooses how a problem is solved. Every way gives the same optimum."""

from typing import Any

import numpy as np

from ...data.arrays import NO_INDEX, NOTHING, Floats
from ..algebra import ABSENT
from ..parts.problem import Problem
from .highs import HeadStart, Solver
from .idle_reserve import IdleReserveSolver
from .sifting import SiftingSolver

SIFTING_FROM_ROWS = 10_000
IDLE_FROM_RESERVES = 2000


def solver_for(problem: Problem, head_start: HeadStart | None = None, **options: Any) -> Solver:
    """The quickest for its size and shape."""
    program = problem.program
    if len(problem.horizon) == 1:
        reserve = np.concatenate([each.columns[each.columns != ABSENT] for each in problem.reserve.values()])
        if problem.commitment and len(reserve) >= IDLE_FROM_RESERVES:
            return IdleReserveSolver(program, reserve, **options)
    elif program.rows >= SIFTING_FROM_ROWS and problem.supply_curve is not None:
        if head_start is None or (len(head_start.values), len(head_start.duals)) != (program.columns, program.rows):
            head_start = HeadStart(NOTHING, _merit_order_duals(problem), NO_INDEX)
        usual_price = float(np.median(np.abs(head_start.duals[problem.balance_rows])))
        solver = SiftingSolver(program, head_start, max(usual_price, 1), **options)
        for network in problem.networks if solver.is_sifting else ():
            network.keep_to_ptdfs()  # angles would link the units by thousands of rows
        return solver
    return Solver(program, **options)


def _merit_order_duals(problem: Problem) -> Floats:
    assert problem.supply_curve is not None
    load_mw = np.array([interval.served_mw.sum() for interval in problem.horizon.intervals])
    prices = problem.supply_curve.merit_order_prices(load_mw)
    duals = np.zeros(problem.program.rows)
    duals[problem.balance_rows] = np.repeat(prices, np.diff(problem.horizon.first_island))
    return duals
