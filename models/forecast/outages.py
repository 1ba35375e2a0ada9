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
    """Those that can touch the day. Each becomes known as it begins; repair times are exponential."""
    rate = np.nan_to_num(np.append(case.branches.outages_per_h, case.units.outages_per_h))
    repair_h = np.nan_to_num(np.append(case.branches.repair_h, case.units.repair_h), nan=USUAL_REPAIR_H)
    lines = len(case.branches.names)
    midnight = minute_of(datetime(day.year, day.month, day.day))
    found = []
    for offset in range(-DAYS_BACK, 2):
        rng = np.random.default_rng([seed, day.toordinal() + offset])
        for at in np.flatnonzero(rng.random(len(rate)) < -np.expm1(-24 * rate)).tolist():
            start = midnight + offset * DAY_MIN + 5 * int(rng.integers(DAY_MIN // 5))
            span = Span(start, start + 5 * np.ceil(12 * rng.exponential(repair_h[at]) + 1e-9))
            if span.end > midnight - DAY_MIN:
                found.append(Derate(span, at < lines, at if at < lines else at - lines, 0, known=start))
    return tuple(found)
