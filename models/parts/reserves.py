"""Contingency reserve, and the headroom that all reserves share with output: (8g) of Madavan et al., made compact."""

import numpy as np

from ..intervals.horizon import DOWN, UP
from ..program import INF
from .problem import Problem


def add_reserves(problem: Problem) -> None:
    """Buy reserve for recourse, each way. With any fixed reserves, it must fit between output and the unit's limit."""
    horizon = problem.horizon
    if not horizon.settings.has_recourse and not problem.awards:
        return
    program = problem.program
    cap_mw = horizon.stack("reserve_cap_mw")
    offer = horizon.stack("reserve_offer")
    can_hold = cap_mw > 0
    # A cap that the unit's range implies is left out, so that it cannot take the range's dual.
    is_capped = can_hold & (cap_mw < horizon.pmax_mw - horizon.pmin_mw)
    unit_island = horizon.island_at(horizon.case.units.bus)
    islands = np.ones(horizon.first_island[-1], dtype=bool)
    # The cuts for outages that lose injection are short if they can use each island's total.
    grids = {interval.grid for interval in horizon.intervals}
    needs_totals = horizon.settings.has_recourse and any(len(g.line_outages) < len(g.contingencies) for g in grids)

    for sign in (UP, DOWN):
        reserve = program.variables(can_hold, cost=offer)
        if is_capped.any():
            problem.require("reserve_cap", reserve <= cap_mw * problem.on, is_capped, sign)
        holds_any = can_hold | problem.held[sign].has_variables()
        with_reserves = sign * problem.output + reserve + problem.held[sign]
        problem.require("headroom", with_reserves <= sign * horizon.limit_mw(sign) * problem.on, holds_any, sign)
        problem.reserve[sign] = reserve

        if needs_totals:
            problem.island_reserve[sign] = program.variables(islands, low=-INF)  # a bound would take part of its price
            program.require(problem.island_reserve[sign].equals(reserve.sum_by(unit_island, islands.shape)))
