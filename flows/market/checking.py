"""The checks that stand between a result and its publication."""

from collections.abc import Sequence

import polars as pl

from ...data.errors import CheckError
from ...data.initial_conditions import InitialConditions
from ...data.schema import Tables
from ...models.check.given import Given
from ...models.check.market_run import check_run
from .run import Run

FAULTS_SHOWN = 10


def given_for(run: Run, with_samples: bool = True) -> Given:
    """A run's inputs as the checker takes them. Random draws, of outages and of forecast errors, count as inputs."""
    inputs = run.inputs
    day = run.stored.day
    has_samples = with_samples and inputs.settings.uses_samples
    samples = [each.samples for each in run.to_clear.intervals if each.samples] if has_samples else []
    day_ahead = day_ahead_initial = None
    if run.market == "real_time":
        entry = run.stored.day_ahead
        day_ahead = run.stored.day_ahead_tables | entry.read(["stores", "look_ahead", "runs", "commitment_terms"])
        day_ahead_initial = InitialConditions.from_text(entry.manifest.made_by.before, inputs.case)
    return Given(
        case=inputs.builder(day).case,
        settings=inputs.settings,
        rules=list(run.rulebook.rules(inputs.settings)),
        starts=run.starts,
        initial=run.initial,
        samples=samples,
        market=run.market,
        system=inputs.system,
        day=day,
        gate=run.gate,
        live=inputs.live,
        day_ahead=day_ahead,
        day_ahead_initial=day_ahead_initial,
        other_rules=list(run.rulebook.own_rules),
    )


def proved(run: Run, tables: Tables) -> Tables:
    """The tables, with the proof that each run has. Raises CheckError unless they pass."""
    verdict = check_run(given_for(run), tables)
    require_none(verdict.faults)
    return tables | {"runs": tables["runs"].with_columns(proof=pl.Series(verdict.proofs))}


def require_none(faults: Sequence[str]) -> None:
    """Raise CheckError with the first few faults, if there are any."""
    if faults:
        raise CheckError("\n  ".join(["The solution failed its check and was not published:", *faults[:FAULTS_SHOWN]]))
