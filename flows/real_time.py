"""The real-time market as a flow."""

from datetime import date

from prefect import flow

from ..data.settings import Settings
from .orchestration.tasks import do_job, run_from_folder


@flow(name="real-time")
def real_time(store: str, day: date | None = None, system: str | None = None, settings: Settings | None = None) -> None:
    """Dispatch the scheduled interval and any missed before it; or with `day`, that whole day."""
    if system:
        run_from_folder("real_time", system, day, store, settings)
    else:
        do_job("real-time", store, day)
