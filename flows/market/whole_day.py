"""Both markets and the settlement of one day, from a folder that holds all its inputs."""

from datetime import date

from ...data.clock import Market
from ...data.errors import InputError
from ...data.settings import INTERVAL_LENGTHS, Settings
from ...data.store.store import Store
from .inputs import Inputs
from .run import Opening, Run
from .settling import settle_day
from .steps import Published, execute
from .stored import StoredDay


def check_day(inputs: Inputs, day: date) -> None:
    """Raise any fault in a day's inputs, before anything is solved or stored."""
    inputs.check_covers(day)
    inputs.meter()


def run_market(
    market: Market, inputs: Inputs, store: Store, day: date, opening: Opening = "carried"
) -> Published | None:
    """Run one market for a whole day. None if the store has that run already."""
    stored = StoredDay(store, day)
    if any(entry.manifest.live for entry in stored.real_time()):
        raise InputError(
            f"{store.root}: {day} has been dispatched live, and cannot be run again. Choose another --store."
        )
    if market == "real_time":
        _require_same_intervals(inputs.settings, stored)
        kept = stored.with_kept_settings(inputs.settings)
        if kept != inputs.settings:
            inputs = Inputs(inputs.system, kept)
    return execute(Run.plan(market, inputs, stored, inputs.settings.starts(market, day), opening))


def run_day(inputs: Inputs, store: Store, day: date, opening: Opening = "carried") -> None:
    """Run day-ahead and real time, and settle."""
    for market in ("day_ahead", "real_time"):
        run_market(market, inputs, store, day, opening)
    settle_day(inputs, store, day)


def _require_same_intervals(settings: Settings, stored: StoredDay) -> None:
    for key in (*INTERVAL_LENGTHS, "time_zone"):
        kept = getattr(stored.settings, key)
        if getattr(settings, key) != kept:
            raise InputError(
                f"{stored.store.root}: the day-ahead run of {stored.day} has {key} = {kept}. "
                "Use the same, or run the day-ahead market again."
            )
