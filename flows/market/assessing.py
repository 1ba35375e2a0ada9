"""The table of what every outage would do to a day's dispatch."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np
import polars as pl

from ...data.clock import minute_of
from ...data.schema import SCHEMA
from ...models.clearing.calendar import IntervalBuilder
from ...models.clearing.solution import Solution
from ...models.clearing.subproblem import RecourseSolver
from ...models.markets.assessment import assess, yardstick
from ...models.network.overloads import TOLERANCE_MW


def assessments(
    own: IntervalBuilder, solutions: Sequence[Solution], keys: pl.DataFrame, gates: Sequence[datetime]
) -> pl.DataFrame:
    calendar = IntervalBuilder(own.case, yardstick(own.settings))
    solver = RecourseSolver()
    rows = []
    for solution, key, gate in zip(solutions, keys.rows(), gates, strict=True):
        blank = calendar.period(solution.outcome.period.start, by=minute_of(gate))
        found = assess(blank, solution.outcome, solver)
        harm = np.column_stack([found.outcome.recourse.shed_mw, found.outcome.consequential_loss_mw, found.overload_mw])
        for k in np.flatnonzero((harm > TOLERANCE_MW).any(axis=1)).tolist():
            rows.append((*key, blank.grid.contingencies[k].name, blank.probability[k], *harm[k].round(9).tolist()))
    return pl.DataFrame(rows, SCHEMA["assessments"].types, orient="row")
