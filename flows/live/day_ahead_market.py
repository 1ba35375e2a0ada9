"""The live day-ahead market. It asks the store what is due, so a repeated, late or lost trigger does no harm."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime
from pathlib import Path

from ...data.clock import minute_of
from ...data.errors import MissingSeriesError, StoreError
from ...data.input_file import kind_of
from ...data.series import minutes_of
from ...data.store.manifest import Recipe
from ..market.run import Run
from ..market.steps import Published, execute
from ..market.stored import StoredDay
from .alerts import Event
from .catalog import InputCatalog
from .fallback import describe, fall_back, is_fallback


def run_day_ahead(
    catalog: InputCatalog, day: date, at: datetime, is_asked: bool = False
) -> Iterator[Published | Event]:
    """Clear a day on what was known at gate closure. A fallback uses what is known `at` the time of the job.

    A published result changes only if it was a fallback or the operator asks, and never once delivery has begun.
    """
    store = catalog.store
    with store.lock("day_ahead"), store.lock(delivery_lock(day)):
        stored = StoredDay(store, day)
        was_fallback = stored.found is not None and is_fallback(stored.found)
        if stored.through or (stored.found and not was_fallback and not is_asked):
            return
        catalog = catalog.refreshed()
        run = _plan(catalog, stored)
        try:
            result = execute(replace(run, flags=("repriced",)) if was_fallback else run)
        except StoreError:
            raise
        except Exception as error:  # whatever went wrong, the market must go on
            if stored.found and not was_fallback:
                raise
            known_by = max(at, run.inputs.settings.gate(day))
            result = _fall_back(replace(_plan(catalog, stored, known_by), gate=known_by), error)
    if result:
        yield result


def delivery_lock(day: date) -> str:
    """The lock that keeps a day's day-ahead result from changing under its first real-time run."""
    return f"delivery-{day:%d}"


def _plan(catalog: InputCatalog, stored: StoredDay, known_by: datetime | None = None) -> Run:
    inputs = catalog.day_ahead_inputs(stored.day, known_by, with_history=known_by is None)
    return Run.plan("day_ahead", inputs, stored, inputs.settings.starts("day_ahead", stored.day))


def _fall_back(run: Run, cause: Exception) -> Published | Event | None:
    """One fallback takes the place of another only if something new has come."""
    if run.earlier and _sources(run.earlier.made_by) == _sources(run.recipe):
        return Event("alert.fallback", f"{run.earlier.runs[0]} is still a fallback: {describe(cause)}")
    if isinstance(cause, MissingSeriesError) and not run.stored.day_before().found and not _has_any_forecast(run):
        raise cause  # such as for a mistyped day
    return fall_back(run, cause)


def _sources(recipe: Recipe) -> set[str]:
    return {digest for name, digest in recipe.inputs.items() if kind_of(Path(name)) != "actuals"}


def _has_any_forecast(run: Run) -> bool:
    assert run.gate is not None
    forecasts = run.inputs.system.timelines["day_ahead"].values()
    return any((series.rows(minutes_of(run.starts), minute_of(run.gate)) >= 0).any() for series in forecasts)
