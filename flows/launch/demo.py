"""Runs a market day from start to finish, on a server of its own."""

from datetime import date
from pathlib import Path
from typing import Any

from ...data.clock import parse_day
from ...data.readers.systems import BUNDLED, settings_for
from ...data.settings import Settings
from ...data.store.store import DEFAULT_STORE, Store
from ..market.demo_settings import DEMO_DAY, DEMO_SETTINGS
from ..market.inputs import Inputs
from ..market.progress import Watcher, report, watched_by
from ..market.whole_day import check_day
from ..orchestration.server import connected_to, temporary_server
from ..records.summary import summarise


def demo(
    day: date | str = DEMO_DAY,
    store: str | Path = DEFAULT_STORE,
    system: str | Path = BUNDLED,
    settings: Settings | None = None,
    progress: Watcher | None = None,
) -> dict[str, Any]:
    """Run both markets of one day into a store, and return the day's summary."""
    day = parse_day(day)
    settings = settings or settings_for(system, defaults=DEMO_SETTINGS)
    with watched_by(progress), temporary_server() as server:
        report("Read inputs")
        inputs = Inputs.read(system, settings)
        check_day(inputs, day)
        opened = Store.create(store)
        report("Start Prefect")
        with connected_to(server):
            from ..market_day import market_day  # imports Prefect
            from ..orchestration.tasks import sharing

            with sharing(inputs):
                market_day(str(opened.root.resolve()), day, str(system), settings)
    return summarise(opened, day)
