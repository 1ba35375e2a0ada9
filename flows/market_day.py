"""A whole market day as a flow."""

from datetime import date

from prefect import flow

from ..data.settings import Settings
from .day_ahead import day_ahead
from .real_time import real_time
from .tasks import as_task, ingest, sharing


@flow(name="market-day", flow_run_name="market-day {day}")
def market_day(system: str, day: date, store: str, settings: Settings | None = None) -> None:
    """Run the day-ahead market, then real time."""
    settings = settings or Settings()
    with sharing(as_task(ingest, system, day, settings)):
        day_ahead(system, day, store, settings)
        real_time(system, day, store, settings)
