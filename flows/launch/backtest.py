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
from ..orchestration.server import connected_to, starting_server
from ..studies.policies import Block, blocks_of, policies_from
from ..studies.results import study_results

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
    """`last` is included. Called again, it resumes. `cluster` is the address of a Dask scheduler."""
    first = parse_day(first)
    last = parse_day(last)
    say = progress or (lambda *_: None)
    if last < first or block_days < 1 or (workers is not None and workers < 1):
        raise InputError("--to must not be before --from, and --workers and --block-days must be at least 1.")
    limits.require_within((last - first).days + 1, limits.BACKTEST_DAYS, "days", "The range")
    days = [first + timedelta(days=n) for n in range((last - first).days + 1)]
    policies = policies or policies_from(system)
    study = study or study_name(system, first, last)
    source = BUNDLED if system == BUNDLED else str(Path(system).resolve())
    blocks = blocks_of(source, str(Path(store).resolve()), study, policies, days, block_days, uuid.uuid4().hex)
    with starting_server() as server:
        say("Check the inputs", 0, 1)
        recipes = _checked(blocks)
        Store.create(store)
        say("Start Prefect", 0, 1)
        with connected_to(server), _watching(blocks, recipes, say):
            from ..backtesting import run_blocks

            run_blocks(blocks, min(workers or os.cpu_count() or 1, len(blocks)), cluster)
    return study_results(store, study, list(policies), first, last)


def study_name(system: str | Path, first: date | str, last: date | str) -> str:
    return f"{BUNDLED if system == BUNDLED else Path(system).resolve().name} {first}..{last}"


def _checked(blocks: list[Block]) -> dict[str, Recipe]:
    recipes = {}
    for block in reversed(blocks):  # the first policy's files are then still at hand
        if block.policy not in recipes:
            days = [day for each in blocks if each.policy == block.policy for day in each.days]
            if gaps := block.inputs.system.gaps(days, block.settings.time_zone, need_actuals=True):
                more = f"\n{len(gaps) - GAPS_SHOWN} more series have gaps; `rsced validate` lists them."
                raise InputError("\n".join(gaps[:GAPS_SHOWN]) + more * (len(gaps) > GAPS_SHOWN))
        for day in block.days:
            check_day(block.inputs, day)
        recipes[block.policy] = block.inputs.recipe
    return recipes


@contextmanager
def _watching(blocks: list[Block], recipes: dict[str, Recipe], say: Watcher) -> Iterator[None]:
    """Progress is read from the store, so it is the same wherever the work is done."""
    waiting = [(block, day) for block in blocks for day in block.days]
    stop = threading.Event()
    total = len(waiting)

    def settled(block: Block, day: date) -> bool:
        found = block.book.latest("settlement", day)
        own = recipes[block.policy]
        return bool(found) and (found.made_by.settings, found.made_by.inputs, found.made_by.versions) == (
            own.settings,
            own.inputs,
            own.versions,
        )

    def watch() -> None:
        while True:
            waiting[:] = [each for each in waiting if not settled(*each)]
            say("Policy days", total - len(waiting), total)
            if stop.wait(1):
                return

    (thread := threading.Thread(target=watch, daemon=True)).start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
