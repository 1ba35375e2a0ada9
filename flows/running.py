"""Runs a market day from start to finish, on a server of its own."""

from datetime import date
from pathlib import Path
from typing import Any

from ..data.clock import parse_day
from ..data.readers.systems import BUNDLED, settings_for
from ..data.settings import Settings
from ..data.store.store import DEFAULT_STORE, Store
from .market.inputs import Inputs
from .market.whole_day import check_day
from .progress import Watcher, holding, report, watched_by
from .server import connected_to, starting_server
from .summary import summarise

DEMO_DAY = date(2020, 7, 6)
# Unit outages are the likely ones. At these prices reserve for the largest pays at alpha 0.9, but not at alpha 0.
DEMO_SETTINGS = {"contingencies": "branch,islanding,unit", "alpha": 0.9, "voll": 3500, "reserve_price_factor": 0.3}


def demo(
    day: date | str = DEMO_DAY,
    store: str | Path = DEFAULT_STORE,
    system: str | Path = BUNDLED,
    settings: Settings | None = None,
    progress: Watcher | None = None,
) -> dict[str, Any]:
    """Run both markets of one day into a store, and return the day's summary."""
    day, settings = parse_day(day), settings or settings_for(system, defaults=DEMO_SETTINGS)
    with watched_by(progress), starting_server() as server:
        report("Read inputs")
        check_day(inputs := Inputs.read(system, settings), day)
        opened = Store.create(store)
        report("Start Prefect")
        with connected_to(server):
            from .market_day import market_day
            from .tasks import SHARED

            with holding(SHARED, inputs):
                market_day(str(opened.root.resolve()), day, str(system), settings)
    return summarise(opened, day)
