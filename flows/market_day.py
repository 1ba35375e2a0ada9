"""A whole market day as a flow."""

from datetime import date

from prefect import flow

from ..data.settings import Settings
from .day_ahead import day_ahead
from .orchestration.tasks import as_task, ingest, settle_from_folder, sharing
from .real_time import real_time


@flow(name="market-day", flow_run_name="market-day {day}")
def market_day(store: str, day: date, system: str, settings: Settings | None = None) -> None:
    """Run the day-ahead market, real time and settlement on a system's folder."""
    inputs = as_task(ingest, system, settings)
    with sharing(inputs):
        day_ahead(store, day, system, settings)
        real_time(store, day, system, settings)
        settle_from_folder(inputs, day, store)
