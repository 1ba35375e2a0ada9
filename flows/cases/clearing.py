"""Clears one interval of a MATPOWER case. No Prefect, no store."""

import time
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

from ...data.case import Case
from ...data.errors import InputError
from ...data.events import ALWAYS
from ...data.readers.cases import read_network
from ...data.readers.extras import with_extras
from ...data.readers.samples import with_renewables
from ...data.readers.times import parse_time
from ...data.samples import Samples
from ...data.settings import Settings
from ...models.forecast.reduce import reduce
from ...models.intervals.builder import IntervalBuilder
from ...models.markets.clearing import clear_alone
from ...models.markets.solution import Solution
from ...settlement.rules import rules_for
from ..market.checking import inadequacy, require_none, verify
from ..market.methods import clearer_for
from .result import result_of

CHECKED_UP_TO = 500_000  # buses times contingencies; the checker factors every network afresh


def clear(
    case: str | Path,
    settings: Settings | None = None,
    check: bool | None = None,
    at: str | datetime | None = None,
    renewables: str | Path | None = None,
) -> dict[str, Any]:
    """What `rsced clear --json` prints. `check` runs the independent checker; by default, on all but large cases."""
    settings = settings or Settings()
    parsed, samples = read_renewables(read_case(case, settings), renewables, settings)
    solution, seconds = solve_case(parsed, settings, at, samples)
    grid = solution.grid
    if check is None:
        check = grid.network.buses * len(grid.contingencies) <= CHECKED_UP_TO
    if check:
        verify([solution])
    else:
        require_none(inadequacy(solution))
    about = {"case": grid.case.name, "model": settings.model, "method": settings.method, "checked": check}
    return about | {"solve_seconds": seconds} | result_of(solution)


def read_case(path: str | Path, settings: Settings) -> Case:
    """A case file, with the tables that the settings add to it."""
    rules_for(settings)  # refuses a rule that does not exist
    return with_extras(read_network(path, settings), {}, settings)


def read_renewables(case: Case, path: str | Path | None, settings: Settings) -> tuple[Case, Samples | None]:
    """The case with a unit for each renewable site, and the samples that its model uses."""
    if path is None:
        if settings.uses_samples:
            raise InputError("These settings need samples of renewable output. Give them with --renewables FILE.csv.")
        return case, None
    case, samples = with_renewables(case, Path(path), settings)
    if settings.model not in ("rsced", "cvar-ed"):
        return _with_note(case, f"{settings.model} uses only the mean of the samples."), None
    kept = reduce(samples, settings)
    if len(kept.weights) < len(samples.weights):
        case = _with_note(case, f"{len(samples.weights)} samples are reduced to {len(kept.weights)} scenarios.")
    return case, kept


def solve_case(
    case: Case, settings: Settings, at: str | datetime | None = None, samples: Samples | None = None
) -> tuple[Solution, float]:
    """The solution, and the seconds from the parsed case to prices."""
    spans = {derate.span for derate in case.derates}
    spans |= {chance.span for contingency in case.listed for chance in contingency.chances}
    if at is None and spans - {ALWAYS}:
        raise InputError("The outages or probabilities vary in time. Say which interval to clear with --at.")
    clearer = clearer_for(settings)
    start = None if at is None else parse_time(at, settings)
    began_s = time.perf_counter()
    solution = clear_alone(clearer, IntervalBuilder(case, settings).interval(start, samples=samples))
    return solution, time.perf_counter() - began_s


def _with_note(case: Case, note: str) -> Case:
    return replace(case, notes=(*case.notes, note))
