"""The risk of shedding load, as CVaR: (7) of Madavan et al.

CVaR = z + sum(p[k] * max(shed[k] - z, 0)) / (1 - alpha). The threshold z is chosen here. The rest belongs to each
contingency's recourse, at the interval's `shed_price`.
"""

import numpy as np

from .problem import Problem


def add_shedding_risk(problem: Problem) -> None:
    """The paper leaves z free. That drops the outcome in which nothing fails, so here z >= 0."""
    settings = problem.horizon.settings
    if settings.sheds:
        problem.threshold = problem.program.variables(np.ones(len(problem.horizon), dtype=bool), cost=settings.voll)
