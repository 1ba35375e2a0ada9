"""The real-time market as a flow."""

from datetime import date

from prefect import flow

from ..data.settings import Settings
from .tasks import run_market


@flow(name="real-time", flow_run_name="real-time {day}")
def real_time(system: str, day: date, store: str, settings: Settings | None = None) -> int:
    """Dispatch a day's five-minute intervals on its stored day-ahead run, then check, settle and publish them."""
    return run_market("real_time", system, day, store, settings or Settings())
