"""The table of what every outage would do to a day's dispatch."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np
import polars as pl

from ...data.clock import minute_of
from ...data.schema import SCHEMA
from ...models.intervals.builder import IntervalBuilder
from ...models.markets.assessment import assess, yardstick
from ...models.markets.solution import Solution
from ...models.network.overloads import TOLERANCE_MW
from ...models.solve.subproblem import SubproblemSolver


def assessments(
    own: IntervalBuilder, solutions: Sequence[Solution], keys: pl.DataFrame, gates: Sequence[datetime]
) -> pl.DataFrame:
    """A row for each interval and outage that would cost load or overload a line."""
    builder = IntervalBuilder(own.case, yardstick(own.settings))
    solver = SubproblemSolver()
    rows = []
    for solution, key, gate in zip(solutions, keys.rows(), gates, strict=True):
        interval = builder.interval(solution.interval.start, solution.interval.minutes, known_by=minute_of(gate))
        assessed = assess(interval, solution.outcome, solver)
        outcome = assessed.outcome
        harm_mw = np.column_stack([outcome.recourse.shed_mw, outcome.consequential_loss_mw, assessed.overload_mw])
        for k in np.flatnonzero((harm_mw > TOLERANCE_MW).any(axis=1)).tolist():
            name = interval.grid.contingencies[k].name
            rows.append((*key, name, interval.probability[k], *harm_mw[k].round(9).tolist()))
    return pl.DataFrame(rows, SCHEMA["assessments"].types, orient="row")
