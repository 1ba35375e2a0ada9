"""The day-ahead market as a flow."""

from datetime import date

from prefect import flow

from ..data.settings import Settings
from .orchestration.tasks import do_job, run_from_folder


@flow(name="day-ahead")
def day_ahead(store: str, day: date | None = None, system: str | None = None, settings: Settings | None = None) -> None:
    """Commit, price, check, settle and publish a day: by default tomorrow, on the store's inputs."""
    if system:
        run_from_folder("day_ahead", system, day, store, settings)
    else:
        do_job("day-ahead", store, day)
