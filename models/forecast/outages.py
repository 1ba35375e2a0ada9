"""Forced outages drawn from failure rates. They depend only on the seed and the day, never on the policy."""

from datetime import date, datetime

import numpy as np

from ...data.case import Case
from ...data.clock import minute_of
from ...data.events import Derate, Span
from ...data.system import DAY_MIN

DAYS_BACK = 60
USUAL_REPAIR_H = 24


def drawn_outages(case: Case, day: date, seed: int) -> tuple[Derate, ...]:
    """The branch and unit outages that can touch a day. Each becomes known as it begins."""
    branch_count = len(case.branches.names)  # the elements are the branches, and then the units
    outages_per_h = np.nan_to_num(np.append(case.branches.outages_per_h, case.units.outages_per_h))
    repair_h = np.nan_to_num(np.append(case.branches.repair_h, case.units.repair_h), nan=USUAL_REPAIR_H)
    daily_probability = -np.expm1(-24 * outages_per_h)
    midnight = minute_of(datetime(day.year, day.month, day.day))

    outages = []
    for day_offset in range(-DAYS_BACK, 2):
        rng = np.random.default_rng([seed, day.toordinal() + day_offset])
        fails = rng.random(len(daily_probability)) < daily_probability
        for element in np.flatnonzero(fails).tolist():
            span = _draw_span(rng, midnight + day_offset * DAY_MIN, repair_h[element])
            if span.end > midnight - DAY_MIN:
                is_branch = element < branch_count
                position = element if is_branch else element - branch_count
                outages.append(Derate(span, is_branch, position, limit_mw=0, known=span.start))
    return tuple(outages)


def _draw_span(rng: np.random.Generator, midnight: float, mean_repair_h: float) -> Span:
    """An outage that begins in any interval of a day, and lasts an exponential time, in whole intervals."""
    start = midnight + 5 * int(rng.integers(DAY_MIN // 5))
    intervals = np.ceil(12 * rng.exponential(mean_repair_h) + 1e-9)
    return Span(start, start + 5 * intervals)
