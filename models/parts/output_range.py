"""The range in which each unit was free to choose its output, read from the rows that the parts stated."""

from typing import NamedTuple

import numpy as np

from ...data.arrays import Floats
from ..intervals.horizon import DOWN, UP
from .problem import Problem
from .storage import storage_units


class OutputRange(NamedTuple):
    """The least and the most, by unit or as intervals by units."""

    low_mw: Floats
    high_mw: Floats

    def in_interval(self, t: int) -> "OutputRange":
        return OutputRange(self.low_mw[t], self.high_mw[t])


def reach_of(problem: Problem) -> OutputRange:
    """What each unit's limits, its initial output and its starts and stops allow."""
    columns = problem.output.columns
    return OutputRange(problem.program.low[columns], problem.program.high[columns])


def free_range(problem: Problem, reach: OutputRange, values: Floats) -> OutputRange:
    """What each unit could have made in each interval, with its awards and the other intervals unchanged.

    Lost opportunity cost is measured within this. A store has none, since its energy ties its intervals together.
    """
    horizon = problem.horizon
    output = problem.output.columns
    low_mw = np.zeros(len(values))
    high_mw = np.zeros(len(values))
    low_mw[output] = np.maximum(reach.low_mw, horizon.pmin_mw * horizon.online + problem.held[DOWN].value(values))
    high_mw[output] = np.minimum(reach.high_mw, horizon.pmax_mw * horizon.online - problem.held[UP].value(values))
    for expression, where in problem.output_limits if len(horizon) > 1 or problem.awards else ():
        entries, columns, coefficients = expression.entries(where)
        slack = np.maximum(-expression.value(values).ravel()[entries], 0)
        limit_mw = values[columns] + slack / coefficients
        np.minimum.at(high_mw, columns[coefficients > 0], limit_mw[coefficients > 0])
        np.maximum.at(low_mw, columns[coefficients < 0], limit_mw[coefficients < 0])
    is_storage = storage_units(horizon.case)
    output_mw = values[output]
    return OutputRange(
        np.where(is_storage, output_mw, low_mw[output]), np.where(is_storage, output_mw, high_mw[output])
    )
