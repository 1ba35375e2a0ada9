"""Takes an accepted file back. What was published stands, and whatever follows does without it."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from typing import Any

import polars as pl

from ...data.errors import InputError, some, suggest
from ...data.files import read_bytes
from ...data.schema import SCHEMA
from ...data.store.manifest import hash_bytes
from ...data.store.store import DEFAULT_STORE, Store
from ..market.stored import StoredDay
from .catalog import InputCatalog
from .door.describing import as_text
from .door.trial import require_no_new_fault
from .index.input_index import STANDS, InputIndex, change_times
from .index.record import ISSUE
from .ingesting import publish_change

SHORTEST_HASH = 8


@dataclass(frozen=True)
class Withdrawn:
    """What was taken back."""

    files: list[dict[str, Any]]  # their rows in the view `withdrawals`


def withdraw(
    files: str | Path | Iterable[str | Path], store: str | Path = DEFAULT_STORE, reason: str | None = None
) -> Withdrawn:
    """Withdraw files together, unless the market could not run without them.

    Each is a path, a name in the view `inputs`, or the start of a hash there. Of several issues, the last goes.
    """
    opened = Store(store)
    asked = [files] if isinstance(files, str | Path) else list(files)
    if not asked:
        return Withdrawn([])
    with opened.lock("inputs"):
        index = InputIndex.read(opened)
        rows = pl.concat(_last_issue(index, file) for file in asked).unique(ISSUE, maintain_order=True)
        moment = index.next_change_at()
        after = InputCatalog(index.without(rows, moment))
        change = f"Without {some(rows['name'])}"
        if not change_times(after.index):
            raise InputError(f"{change}, the market would have no tables. Start a new store instead.")
        require_no_new_fault(InputCatalog(index), after, rows["kind"].to_list(), _next_gates(after, moment), change)
        withdrawals = rows.with_columns(withdrawn_at=moment, reason=pl.lit(reason and as_text(reason), pl.String))
        withdrawals = withdrawals.select(list(SCHEMA["withdrawals"].columns))
        publish_change(after, {"withdrawals": withdrawals}, moment)
    return Withdrawn(withdrawals.to_dicts())


def _next_gates(catalog: InputCatalog, now: datetime) -> list[datetime]:
    """Now, and where the market stands if it has yet to catch up."""
    days = catalog.store.days("real_time")
    through = StoredDay(catalog.store, date.fromisoformat(days[-1])).through if days else None
    return [now, through] if through else [now]


def _last_issue(index: InputIndex, file: str | Path) -> pl.DataFrame:
    rows = index.whole.rows
    matches = _matches(rows, file).sort("learned_at")
    if matches.is_empty():
        hint = suggest(Path(file).name, rows["name"].unique().tail(1000)) or " The view `inputs` lists them."
        raise InputError(f"{file}: the store has no such file.{hint}")
    standing = matches.filter(STANDS)
    if standing.is_empty():
        raise InputError(f"{file}: it was withdrawn already, at {matches['withdrawn_at'][-1]:%Y-%m-%d %H:%M} UTC.")
    last = standing.row(-1, named=True)
    return standing.filter(learned_at=last["learned_at"], name=last["name"], hash=last["hash"])  # of every kind in it


def _matches(rows: pl.DataFrame, file: str | Path) -> pl.DataFrame:
    """A name that different files have had is refused, so that asking twice cannot take back two."""
    path = Path(file)
    by_name = rows.filter(name=as_text(path.name))
    if path.is_file():
        digest = hash_bytes(read_bytes(path))
        for by_content in (by_name.filter(hash=digest), rows.filter(hash=digest)):
            if len(by_content):
                return by_content
    if by_name["hash"].n_unique() > 1:
        last = by_name.sort("learned_at").row(-1, named=True)
        raise InputError(
            f"{file}: several files have had this name. Give the hash of one, from the view `inputs`. "
            f"The last is {last['hash'][:12]}, stored at {last['learned_at']:%Y-%m-%d %H:%M} UTC."
        )
    if by_name.is_empty() and len(str(file)) >= SHORTEST_HASH:
        return rows.filter(pl.col("hash").str.starts_with(as_text(file).lower()))
    return by_name
