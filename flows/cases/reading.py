"""Reads a single case, with all that the settings and the command add to it."""

from dataclasses import replace
from datetime import datetime
from pathlib import Path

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
from ...settlement.rules import rules_for


def read_case(path: str | Path, settings: Settings, costs: bool = True) -> Case:
    """A case file, with the tables that the settings add to it."""
    rules_for(settings)  # refuses a rule that does not exist
    return with_extras(read_network(path, settings, costs), {}, settings)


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


def start_of(case: Case, settings: Settings, at: str | datetime | None) -> datetime | None:
    """The interval that is meant. It must be given if anything varies in time."""
    spans = {derate.span for derate in case.derates}
    spans |= {chance.span for contingency in case.listed for chance in contingency.chances}
    if at is None and spans - {ALWAYS}:
        raise InputError("The outages or probabilities vary in time. Say which interval is meant with --at.")
    return None if at is None else parse_time(at, settings)


def _with_note(case: Case, note: str) -> Case:
    return replace(case, notes=(*case.notes, note))
