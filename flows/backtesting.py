"""A backtest as a flow, with one task for each block of days."""

from prefect import flow

from .orchestration.block_tasks import run_in_parallel, run_in_turn
from .orchestration.dask_runner import dask_runner
from .studies.policies import Block


def run_blocks(blocks: list[Block], workers: int, cluster: str | None) -> None:
    """Run a study's blocks as one flow: in this process, on several local workers, or on a Dask cluster."""
    with dask_runner(workers, cluster) as runner:

        @flow(name="backtest", flow_run_name="{study}", task_runner=runner)
        def backtest(study: str) -> None:
            if runner is None:
                run_in_turn(blocks)
            else:
                run_in_parallel(blocks)

        backtest(blocks[0].study)
