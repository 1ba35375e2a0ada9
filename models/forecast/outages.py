"""Forced outages drawn from failure rates. They depend only on the seed and the day, never on the policy."""

from datetime import date, datetime

import numpy as np

from ...data.case import Case
from ...data.clock import MINUTES_PER_DAY, MINUTES_PER_HOUR, READING_MINUTES, minute_of
from ...data.events import Derate, Span

DAYS_BACK = 60
USUAL_REPAIR_H = 24


def drawn_outages(case: Case, day: date, seed: int) -> tuple[Derate, ...]:
    """The branch and unit outages that can touch a day. Each becomes known as it begins."""
    branch_count = len(case.branches.names)  # the elements are the branches, and then the units
    outages_per_h = np.nan_to_num(np.append(case.branches.outages_per_h, case.units.outages_per_h))
    repair_h = np.nan_to_num(np.append(case.branches.repair_h, case.units.repair_h), nan=USUAL_REPAIR_H)
    daily_probability = -np.expm1(-outages_per_h * (MINUTES_PER_DAY / MINUTES_PER_HOUR))
    midnight = minute_of(datetime(day.year, day.month, day.day))

    outages = []
    for day_offset in range(-DAYS_BACK, 2):
        rng = np.random.default_rng([seed, day.toordinal() + day_offset])
        fails = rng.random(len(daily_probability)) < daily_probability
        for element in np.flatnonzero(fails).tolist():
            span = _draw_span(rng, midnight + day_offset * MINUTES_PER_DAY, repair_h[element])
            if span.end > midnight - MINUTES_PER_DAY:
                is_branch = element < branch_count
                position = element if is_branch else element - branch_count
                outages.append(Derate(span, is_branch, position, limit_mw=0, known=span.start))
    return tuple(outages)


def _draw_span(rng: np.random.Generator, midnight: float, mean_repair_h: float) -> Span:
    """An outage that begins at any reading of a day, and lasts an exponential time, in whole readings."""
    start = midnight + READING_MINUTES * int(rng.integers(MINUTES_PER_DAY // READING_MINUTES))
    readings = np.ceil(MINUTES_PER_HOUR / READING_MINUTES * rng.exponential(mean_repair_h) + 1e-9)
    return Span(start, start + READING_MINUTES * readings)
