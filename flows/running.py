"""Runs a market day from start to finish, on a server of its own."""

from datetime import date, datetime
from pathlib import Path
from typing import Any

from ..data.errors import InputError
from ..data.readers.rts_gmlc import BUNDLED
from ..data.settings import Settings, load_settings
from ..data.store.store import DEFAULT_STORE, Store
from .progress import Watcher, report, watched_by
from .queries import summarise
from .server import connected_to, starting_server
from .steps import read_day

DEMO_DAY = date(2020, 7, 6)
# Unit outages are the likely ones, and reserve at 30% of the energy offer is cheap enough to be worth holding.
DEMO_SETTINGS = {"contingencies": "branch,islanding,unit", "alpha": 0.9, "reserve_price_factor": 0.3}


def parse_day(day: date | str) -> date:
    try:
        return date.fromisoformat(day) if isinstance(day, str) else day.date() if isinstance(day, datetime) else day
    except ValueError:
        raise InputError(f"'{day}' is not a date. Write it as YYYY-MM-DD, such as {DEMO_DAY}.") from None


def demo(
    day: date | str = DEMO_DAY,
    store: str | Path = DEFAULT_STORE,
    system: str | Path = BUNDLED,
    settings: Settings | None = None,
    progress: Watcher | None = None,
) -> dict[str, Any]:
    """Run both markets of one day into a store, and return the day's summary."""
    day, settings = parse_day(day), settings or load_settings(defaults=DEMO_SETTINGS)
    with watched_by(progress), starting_server() as server:
        inputs = read_day(system, day, settings)
        opened = Store.create(store)
        report("Start Prefect")
        with connected_to(server):
            from .market_day import market_day
            from .tasks import sharing

            with sharing(inputs):
                market_day(str(system), day, str(opened.root.resolve()), settings)
    return summarise(opened, day)
