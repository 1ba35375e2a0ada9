"""Both markets and the settlement of one day, from a folder that holds all its inputs."""

from datetime import date

from ...data.clock import Market, day_starts
from ...data.errors import InputError
from ...data.store.store import Store
from .inputs import Inputs
from .runs import Published, Run, execute
from .settling import settle_day
from .stored import StoredDay


def check_day(inputs: Inputs, day: date) -> None:
    """Raise any fault in a day's inputs, before anything is solved or stored."""
    inputs.check_covers(day)
    inputs.meter()


def run_market(market: Market, inputs: Inputs, store: Store, day: date, carry: bool = True) -> Published | None:
    if any(entry.manifest.live for entry in StoredDay(store, day).real_time()):
        raise InputError(
            f"{store.root}: {day} has been dispatched live, and cannot be run again. Choose another --store."
        )
    return execute(Run.plan(market, inputs, store, day, day_starts(day, market, inputs.settings.time_zone), carry))


def run_day(inputs: Inputs, store: Store, day: date, carry: bool = True) -> None:
    for market in ("day_ahead", "real_time"):
        run_market(market, inputs, store, day, carry)
    settle_day(inputs, store, day)
