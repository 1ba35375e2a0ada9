"""Which worker of `rsced serve` does which jobs. Real time has one to itself, so that it never waits for other work."""

from dataclasses import dataclass

from ..live.jobs import Job


@dataclass(frozen=True)
class Role:
    """A worker's jobs, and how much of a hurry they are in."""

    jobs: tuple[Job, ...]
    look_every_s: float
    wait_for_prefect_s: float  # for a flow run to start, before the job is done without one


WORKERS = {
    "real-time": Role(("real-time",), look_every_s=0.02, wait_for_prefect_s=1),
    "day-ahead": Role(("day-ahead", "upkeep"), look_every_s=1, wait_for_prefect_s=10),
    "desk": Role(("trades", "settle", "inbox"), look_every_s=1, wait_for_prefect_s=10),
}
