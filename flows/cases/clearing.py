"""Clears one interval of a MATPOWER case. No Prefect, no store."""

import time
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from ...data.case import Case
from ...data.errors import some
from ...data.samples import Samples
from ...data.settings import Settings
from ...models.intervals.builder import IntervalBuilder
from ...models.markets.clearing import clear_alone
from ...models.markets.solution import Solution
from ...models.network.overloads import TOLERANCE_MW
from ...settlement.adequacy import inadequacy
from ..market.checking import require_none
from ..market.methods import clearer_for
from .checking import check_case
from .reading import read_case, read_renewables, start_of
from .result import result_of

CHECKED_UP_TO_BUSES = 30_000


def clear(
    case: str | Path,
    settings: Settings | None = None,
    check: bool | None = None,
    at: str | datetime | None = None,
    renewables: str | Path | None = None,
) -> dict[str, Any]:
    """What `rsced clear --json` prints. `check` runs the independent checker; by default, up to 30,000 buses."""
    settings = settings or Settings()
    parsed, samples = read_renewables(read_case(case, settings), renewables, settings)
    solution, seconds = solve_case(parsed, settings, at, samples)
    result = result_of(solution)
    result["notes"] += _broken_angle_limits(solution)
    if check is None:
        check = len(parsed.buses) <= CHECKED_UP_TO_BUSES
    about = {"case": parsed.name, "method": settings.method, "checked": check, "solve_seconds": seconds}
    if check:
        began_s = time.perf_counter()
        require_none(check_case(parsed, settings, result, solution.interval.start, samples).faults)
        about["check_seconds"] = time.perf_counter() - began_s
    require_none(inadequacy(solution))
    return about | result


def solve_case(
    case: Case, settings: Settings, at: str | datetime | None = None, samples: Samples | None = None
) -> tuple[Solution, float]:
    """The solution, and the seconds from the parsed case to prices."""
    start = start_of(case, settings, at)
    clearer = clearer_for(settings)
    began_s = time.perf_counter()
    solution = clear_alone(clearer, IntervalBuilder(case, settings).interval(start, samples=samples))
    return solution, time.perf_counter() - began_s


def _broken_angle_limits(solution: Solution) -> list[str]:
    limits = solution.grid.case.angle_limits
    flow_mw = limits.total_mw(limits.branches, solution.outcome.point.flow_mw)
    is_broken = np.maximum(flow_mw - limits.max_mw, limits.min_mw - flow_mw) > TOLERANCE_MW
    names = [solution.grid.case.branches.names[branch] for branch in limits.branches.element[is_broken]]
    return [f"The dispatch breaks the angle limit of branch {some(names)}. Set angle_limits=true."] if names else []
