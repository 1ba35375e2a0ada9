"""Verifies one interval's result against its case, without solving."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from ...data.case import Case
from ...data.errors import InputError
from ...data.files import decode, read_bytes
from ...data.initial_conditions import InitialConditions
from ...data.samples import Samples
from ...data.settings import Settings
from ...models.check.case_result import check_result
from ...models.check.given import Given
from ...settlement.rules import rules_for
from .reading import read_case, read_renewables, start_of


@dataclass(frozen=True)
class Check:
    """What the checker found in a result. Costs are in $/h."""

    faults: list[str]  # empty if the result is proved
    proof: str = "none"  # else `optimal`, or `within_gap` at a time limit
    objective: float | None = None  # as the checker works it out
    lower_bound: float | None = None  # no dispatch that is secure against every contingency costs less


def check(
    case: str | Path,
    result: str | Path | Mapping[str, Any],
    settings: Settings | None = None,
    at: str | datetime | None = None,
    renewables: str | Path | None = None,
) -> Check:
    """Judge what `clear` returned, or a JSON file of that, by this case and these settings."""
    settings = settings or Settings()
    parsed, samples = read_renewables(read_case(case, settings), renewables, settings)
    stated = result if isinstance(result, Mapping) else _read_result(Path(result))
    return check_case(parsed, settings, stated, start_of(parsed, settings, at), samples)


def check_case(
    case: Case,
    settings: Settings,
    result: Mapping[str, Any],
    start: datetime | None = None,
    samples: Samples | None = None,
) -> Check:
    """The same for a case that has been read."""
    initial = InitialConditions.unknown(case)
    given = Given(case, settings, list(rules_for(settings)), [start], initial, [samples] if samples else [])
    faults, proved = check_result(given, result)
    return Check(faults) if faults else Check([], **proved)


def _read_result(path: Path) -> dict[str, Any]:
    remedy = "Make it with: rsced clear CASE --json > RESULT.json"
    try:
        result = json.loads(decode(read_bytes(path), path))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not JSON ({error}). {remedy}") from None
    if not isinstance(result, dict) or "dispatch" not in result:
        raise InputError(f"{path}: not the result of one interval, as it has no `dispatch`. {remedy}")
    return result
