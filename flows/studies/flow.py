"""A backtest as a Prefect flow: one task a block, here or on Dask."""

import logging
from typing import Any

from prefect import flow, task
from prefect.cache_policies import NO_CACHE

from ...data.errors import RscedError
from .policies import Block

CONNECT_S = 15


@task(name="block", cache_policy=NO_CACHE, persist_result=False)
def run_block(block: Block) -> None:
    block.run()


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

    options: dict[str, Any] = {"task_runner": _dask(workers, cluster)} if workers > 1 or cluster else {}
    flow(name="backtest", flow_run_name="{study}", **options)(backtest)(blocks[0].study)


def _dask(workers: int, cluster: str | None) -> object:
    import distributed
    from prefect_dask.task_runners import DaskTaskRunner

    if cluster:
        try:
            distributed.Client(cluster, timeout=CONNECT_S, set_as_default=False).close()
        except (OSError, ValueError) as error:
            raise RscedError(f"No Dask scheduler answers at {cluster} ({error}). Check the address.") from None
        return DaskTaskRunner(address=cluster)
    local = {
        "n_workers": workers,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
        "memory_limit": 0,
    }
    return DaskTaskRunner(
        cluster_kwargs=local
        | {
            "silence_logs": logging.CRITICAL,
            "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        }
    )
