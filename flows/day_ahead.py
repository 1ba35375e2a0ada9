"""The day-ahead market as a flow."""

from datetime import date

from prefect import flow

from ..data.settings import Settings
from .tasks import run_market


@flow(name="day-ahead", flow_run_name="day-ahead {day}")
def day_ahead(system: str, day: date, store: str, settings: Settings | None = None) -> int:
    """Commit units for a day, price it, check it, settle it and publish it."""
    return run_market("day_ahead", system, day, store, settings or Settings())
