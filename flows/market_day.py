"""A whole market day as a flow."""

from datetime import date

from prefect import flow

from ..data.settings import Settings
from ..data.store.store import Store
from .day_ahead import day_ahead
from .market.progress import holding
from .market.settling import settle_day
from .orchestration.tasks import SHARED, as_task, ingest, tell
from .real_time import real_time


@flow(name="market-day", flow_run_name="market-day {day}")
def market_day(store: str, day: date, system: str, settings: Settings | None = None) -> None:
    """Run the day-ahead market, real time and settlement on a system's folder."""
    with holding(SHARED, inputs := as_task(ingest, system, settings)):
        day_ahead(store, day, system, settings)
        real_time(store, day, system, settings)
        tell(opened := Store(store), filter(None, (settle_day(inputs, opened, each) for each in [day])))
