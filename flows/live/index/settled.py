"""How far settlement has come, so that only the days that have changed since need be looked at."""

import json
import re
from datetime import date, datetime
from typing import NamedTuple

from ....data.store.journal import JOURNAL, TAIL_BYTES
from ....data.store.store import Store

CACHE_FILE = "settled.json"
REAL_TIME_DAY = re.compile(rb'"record/market=real_time/day=([0-9-]{10})/')


class Settled(NamedTuple):
    """Every day was settled as the store then stood. With no such mark, all days are looked at."""

    journal_bytes: int = 0
    inputs_to: datetime = datetime.min  # the last file that had been stored or withdrawn


def read_settled(store: Store) -> Settled:
    """The mark, if there is one that fits this journal."""
    try:
        journal_bytes, inputs_to = json.loads(store.cache_path(CACHE_FILE).read_bytes())
        if journal_bytes <= (store.root / JOURNAL).stat().st_size:
            return Settled(journal_bytes, datetime.fromisoformat(inputs_to))
    except (OSError, ValueError, TypeError):
        pass
    return Settled()


def write_settled(store: Store, settled: Settled) -> None:
    """The caller holds the lock on settlement."""
    with store.caching(CACHE_FILE) as path:
        path.write_text(json.dumps([settled.journal_bytes, settled.inputs_to.isoformat()]))


def journal_end(store: Store) -> int:
    """Where the journal's last whole line begins. That publication may still be on its way into place."""
    path = store.root / JOURNAL
    if not path.exists():
        return 0
    with path.open("rb") as journal:
        tail_start = journal.seek(max(path.stat().st_size - TAIL_BYTES, 0))
        whole_lines, _, _ = journal.read().rpartition(b"\n")
    return tail_start + whole_lines.rfind(b"\n") + 1


def days_dispatched_since(store: Store, settled: Settled) -> set[date]:
    """Those that have had a real-time publication since the mark."""
    if not settled.journal_bytes:
        return set(map(date.fromisoformat, store.days("real_time")))
    with (store.root / JOURNAL).open("rb") as journal:
        journal.seek(settled.journal_bytes)
        return {date.fromisoformat(day.decode()) for day in set(REAL_TIME_DAY.findall(journal.read()))}
