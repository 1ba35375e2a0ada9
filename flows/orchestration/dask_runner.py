"""Sets Dask up for a backtest. It is slow to import, so it is loaded only when it is used."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ...data.errors import RscedError

CONNECT_TIMEOUT_S = 15
# Dask's profiler, frequent ticks and eager return of memory slow a worker down, and a worker should keep to one core.
LOCAL_CONFIG = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.nanny.pre-spawn-environ": {"OPENBLAS_NUM_THREADS": 1, "OMP_NUM_THREADS": 1, "POLARS_MAX_THREADS": 1},
}


@contextmanager
def dask_runner(workers: int, cluster: str | None) -> Iterator[Any]:
    """A Prefect task runner on the scheduler at `cluster`, or else on local workers. None for a single worker."""
    if workers == 1 and not cluster:
        yield None
        return

    import dask.config
    from prefect_dask.task_runners import DaskTaskRunner

    if cluster:
        _require_scheduler(cluster)
        yield DaskTaskRunner(address=cluster)
    else:
        with dask.config.set(LOCAL_CONFIG):
            yield DaskTaskRunner(cluster_kwargs=_local_cluster(workers))


def _require_scheduler(address: str) -> None:
    import distributed

    try:
        distributed.Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False).close()
    except (OSError, ValueError) as error:
        raise RscedError(f"No Dask scheduler answers at {address} ({error}). Check the address.") from None


def _local_cluster(workers: int) -> dict[str, Any]:
    """The options for a quiet cluster on loopback, with one thread a worker."""
    return {
        "n_workers": workers,
        "threads_per_worker": 1,
        "memory_limit": 0,
        "host": "127.0.0.1",
        "dashboard_address": None,
        "silence_logs": logging.CRITICAL,
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    }
