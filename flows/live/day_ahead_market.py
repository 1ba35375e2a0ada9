"""The live day-ahead market. It asks the store what is due, so a repeated, late or lost trigger does no harm."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date

from ..market.run import Run
from ..market.steps import Published, execute
from ..market.stored import StoredDay
from .catalog import InputCatalog
from .fallback import execute_or_fall_back, is_fallback


def run_day_ahead(catalog: InputCatalog, day: date) -> Iterator[Published]:
    """Clear a day on what was known at gate closure. Once delivery has begun, the stored result stands."""
    store = catalog.store
    with store.lock("day_ahead"):
        if StoredDay(store, day).through:
            return
        settings = catalog.day_ahead_settings(day)
        starts = settings.starts("day_ahead", day)
        inputs = catalog.inputs(settings, catalog.gate_closure(day), starts[0], starts[-1])
        run = Run.plan("day_ahead", inputs, StoredDay(store, day), starts)

        earlier = run.stored.found
        if earlier is None:
            published = execute_or_fall_back(run)
        elif is_fallback(earlier):
            published = execute(replace(run, flags=("repriced",)))
        else:
            published = execute(run)
        if published:
            yield published
