"""Keeps ramp-limited units within reach of their coming day-ahead schedule."""

import numpy as np

from .problem import Problem


def add_schedule_band(problem: Problem) -> None:
    """Hold the first interval's output within the horizon's band, as far as ramps allow; or price leaving it."""
    band = problem.horizon.band
    if band is None:
        return
    online = problem.horizon.online[0]
    has_floor = online & np.isfinite(band.low_mw)
    has_ceiling = online & np.isfinite(band.high_mw)
    outside = problem.program.variables((has_floor | has_ceiling) & (band.leaving_usd_per_mwh is not None))
    problem.steer(outside * (band.leaving_usd_per_mwh or 0.0))
    problem.limit_output("reach", problem.output[0] + outside >= band.low_mw, has_floor)
    problem.limit_output("reach", problem.output[0] - outside <= band.high_mw, has_ceiling)
