"""The flows around the two markets."""

from datetime import date

from prefect import flow

from .orchestration.tasks import do_job


@flow(name="settle")
def settle(store: str, day: date | None = None) -> None:
    """Settle a day, or every day whose runs or meter readings have changed."""
    do_job("settle", store, day)


@flow(name="upkeep")
def upkeep(store: str) -> None:
    """Reprice fallbacks, settle what is due, and pack finished days."""
    do_job("upkeep", store)


@flow(name="inbox")
def inbox(store: str) -> None:
    """Take in the files that have arrived, and announce any work that was missed."""
    do_job("inbox", store)


@flow(name="trades")
def trades(store: str) -> None:
    """Submit the trade files that have come through the inbox."""
    do_job("trades", store)
