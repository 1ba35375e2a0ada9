"""A backtest as a Prefect flow: one task a block, here or on Dask."""

import gc
import logging
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

from prefect import flow, task
from prefect.cache_policies import NO_CACHE

from ..data.errors import RscedError
from .studies.policies import Block

CONNECT_S = 15
GC_THRESHOLD = 200_000  # as the command has; a worker is a process of its own
# Dask's profiler, frequent ticks and eager return of memory slow a worker down, and a worker should keep to one core.
LOCAL_CONFIG = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.nanny.pre-spawn-environ": {"OPENBLAS_NUM_THREADS": 1, "OMP_NUM_THREADS": 1, "POLARS_MAX_THREADS": 1},
}


@task(name="block", cache_policy=NO_CACHE, persist_result=False)
def run_block(block: Block) -> None:
    usual = gc.get_threshold()
    gc.set_threshold(GC_THRESHOLD)
    try:
        block.run()
    finally:
        gc.set_threshold(*usual)


def run_blocks(blocks: list[Block], workers: int, cluster: str | None) -> None:
    """If a worker dies, Dask gives its block to another, which goes on from the last day stored."""
    longest_first = sorted(blocks, key=lambda block: -len(block.days))

    def backtest(study: str) -> None:
        if workers == 1 and not cluster:
            for block in blocks:
                run_block(block)
        else:
            for future in [run_block.submit(block) for block in longest_first]:
                future.result()

    with _dask(workers, cluster) if workers > 1 or cluster else nullcontext() as runner:
        flow(name="backtest", flow_run_name="{study}", task_runner=runner)(backtest)(blocks[0].study)


@contextmanager
def _dask(workers: int, cluster: str | None) -> Iterator[Any]:
    import dask.config
    import distributed
    from prefect_dask.task_runners import DaskTaskRunner

    if cluster:
        try:
            distributed.Client(cluster, timeout=CONNECT_S, set_as_default=False).close()
        except (OSError, ValueError) as error:
            raise RscedError(f"No Dask scheduler answers at {cluster} ({error}). Check the address.") from None
        yield DaskTaskRunner(address=cluster)
        return
    size = {"n_workers": workers, "threads_per_worker": 1, "memory_limit": 0}
    private = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with dask.config.set(LOCAL_CONFIG):
        yield DaskTaskRunner(cluster_kwargs=size | private | {"scheduler_kwargs": scheduler})
