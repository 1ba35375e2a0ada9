"""Runs policies over history."""

import os
import threading
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from ...data import limits
from ...data.clock import parse_day
from ...data.errors import InputError
from ...data.readers.systems import BUNDLED
from ...data.settings import Settings
from ...data.store.manifest import Recipe
from ...data.store.store import DEFAULT_STORE, Store
from ..market.progress import Watcher
from ..market.whole_day import check_day
from ..orchestration.server import connected_to, temporary_server
from ..studies.policies import Block, blocks_of, policies_from
from ..studies.results import study_results
from ..studies.scope import keep_order

BLOCK_DAYS = 7
GAPS_SHOWN = 3


def backtest(
    system: str | Path,
    first: date | str,
    last: date | str,
    store: str | Path = DEFAULT_STORE,
    policies: Mapping[str, Settings] | None = None,
    study: str | None = None,
    workers: int | None = None,
    cluster: str | None = None,
    block_days: int = BLOCK_DAYS,
    progress: Watcher | None = None,
) -> dict[str, Any]:
    """Run each policy from `first` to `last`, both included, and return how they compare.

    Called again, it resumes. `cluster` is the address of a Dask scheduler.
    """
    first = parse_day(first)
    last = parse_day(last)
    progress = progress or (lambda *_: None)
    if last < first or block_days < 1 or (workers is not None and workers < 1):
        raise InputError("--to must not be before --from, and --workers and --block-days must be at least 1.")
    day_count = (last - first).days + 1
    limits.require_within(day_count, limits.BACKTEST_DAYS, "days", "The range")

    policies = policies or policies_from(system)
    study = study or study_name(system, first, last)
    blocks = blocks_of(
        system=BUNDLED if system == BUNDLED else str(Path(system).resolve()),
        store=str(Path(store).resolve()),
        study=study,
        policies=policies,
        days=[first + timedelta(days=offset) for offset in range(day_count)],
        block_days=block_days,
        call_id=uuid.uuid4().hex,
    )
    workers = min(workers or os.cpu_count() or 1, len(blocks))

    with temporary_server() as server:
        progress("Check the inputs", 0, 1)
        recipes = _check_inputs(blocks)
        keep_order(Store.create(store), study, list(policies))
        progress("Start Prefect", 0, 1)
        with connected_to(server), _reporting_progress(blocks, recipes, progress):
            from ..backtesting import run_blocks  # imports Prefect

            run_blocks(blocks, workers, cluster)
    return study_results(store, study, list(policies), first, last)


def study_name(system: str | Path, first: date | str, last: date | str) -> str:
    """The name of a study that was given none."""
    system_name = BUNDLED if system == BUNDLED else Path(system).resolve().name
    return f"{system_name} {first}..{last}"


def _check_inputs(blocks: list[Block]) -> dict[str, Recipe]:
    """Raise any fault in any day's inputs before work begins. Returns each policy's recipe."""
    recipes = {}
    for block in reversed(blocks):  # the first policy's files are then still at hand
        if block.policy not in recipes:
            policy_days = [day for other in blocks if other.policy == block.policy for day in other.days]
            _require_no_gaps(block, policy_days)
        for day in block.days:
            check_day(block.inputs, day)
        recipes[block.policy] = block.inputs.recipe
    return recipes


def _require_no_gaps(block: Block, days: list[date]) -> None:
    gaps = block.inputs.system.gaps(days, block.settings.time_zone, need_actuals=True)
    if not gaps:
        return
    message = "\n".join(gaps[:GAPS_SHOWN])
    if len(gaps) > GAPS_SHOWN:
        message += f"\n{len(gaps) - GAPS_SHOWN} more series have gaps; `rsced validate` lists them."
    raise InputError(message)


@contextmanager
def _reporting_progress(blocks: list[Block], recipes: dict[str, Recipe], progress: Watcher) -> Iterator[None]:
    """Count the settled days every second. They are read from the store, so it works wherever the workers are."""
    policy_days = [(block, day) for block in blocks for day in block.days]
    stop = threading.Event()

    def watch() -> None:
        waiting = policy_days
        while True:
            waiting = [(block, day) for block, day in waiting if not _is_settled(block, day, recipes[block.policy])]
            progress("Policy days", len(policy_days) - len(waiting), len(policy_days))
            if stop.wait(1):
                return

    thread = threading.Thread(target=watch, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def _is_settled(block: Block, day: date, recipe: Recipe) -> bool:
    """Whether the store holds the day's settlement, made from these settings, inputs and versions."""
    settlement = block.book.latest("settlement", day)
    if not settlement:
        return False
    stored = settlement.made_by
    return stored.settings == recipe.settings and stored.inputs == recipe.inputs and stored.versions == recipe.versions
