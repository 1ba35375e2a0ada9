"""What a unit's own ramp and storage limits add to its price under TLMP (Guo, Chen and Tong).

With these duals in its price, following the dispatch is a unit's best choice between Pmin and Pmax in every interval.
"""

import numpy as np

from ...data.arrays import Floats
from ..algebra import ABSENT
from ..intervals.horizon import Horizon
from ..parts.output_range import OutputRange
from ..parts.problem import Problem
from ..parts.ramping import ROUNDING_MW
from ..program import Optimum


def own_limit_prices(problem: Problem, optimum: Optimum, reach: OutputRange) -> Floats:
    """Intervals by units, in $/MWh."""
    by_column = np.zeros(len(optimum.values))
    for expression, rows in problem.coupling_rows:
        has_row = rows != ABSENT
        if has_row.any():
            entries, columns, coefficients = expression.entries(has_row)
            np.add.at(by_column, columns, optimum.duals[rows.ravel()[entries]] * coefficients)
    output = problem.output.columns
    return by_column[output] + due_to_ramps(optimum.reduced_costs[output], reach, problem.horizon)


def due_to_ramps(bound_duals: Floats, reach: OutputRange, horizon: Horizon) -> Floats:
    """Of the duals of the bounds on output, those of bounds that are tighter than Pmin or Pmax."""
    is_held_up = reach.low_mw > horizon.pmin_mw * horizon.online + ROUNDING_MW
    is_held_down = reach.high_mw < horizon.pmax_mw * horizon.online - ROUNDING_MW
    return bound_duals * np.where(bound_duals > 0, is_held_up, is_held_down)
