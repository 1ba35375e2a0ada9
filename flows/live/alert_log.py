"""The store's log of alerts and rejections: a file for each day in UTC, and a line of JSON for each event."""

import json
from contextlib import suppress
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...data.clock import now

if TYPE_CHECKING:  # `rsced status` reads the log, and must start quickly
    from .alerts import Event

ALERTS = "alerts"
KEPT_DAYS = 30
REJECTIONS = ("input.rejected", "trade.refused")
LONGEST_TEXT = 2000
READ_BYTES_A_DAY = 500_000


def log_if_alert(root: Path, event: "Event") -> None:
    """Add an alert or a rejection to the log. A log that cannot be written, as on a full disk, stops nothing."""
    if not event.is_alert and event.name not in REJECTIONS:
        return
    moment = now()
    entry = {"at": moment.isoformat(), "name": event.name, "text": event.text[:LONGEST_TEXT]}
    path = root / ALERTS / f"{moment.date()}.jsonl"
    with suppress(OSError):
        path.parent.mkdir(exist_ok=True)
        with path.open("ab", buffering=0) as log:  # one write, so that the lines of two processes never mix
            log.write(json.dumps(entry).encode() + b"\n")
        prune_alerts(root, moment.date())


def prune_alerts(root: Path, today: date) -> None:
    """Delete the days that are older than KEPT_DAYS."""
    oldest_kept = str(today - timedelta(days=KEPT_DAYS))
    for path in (root / ALERTS).glob("????-??-??.jsonl"):
        if path.stem < oldest_kept:
            path.unlink(missing_ok=True)


def alerts_between(root: Path, first: datetime, last: datetime) -> list[dict[str, Any]]:
    """The entries from `first` to `last`, oldest first, each with `at`, `name` and `text`."""
    entries = []
    for offset in range((last.date() - first.date()).days + 1):
        day = first.date() + timedelta(days=offset)
        entries += _entries_of(root / ALERTS / f"{day}.jsonl")
    return [entry for entry in entries if first <= entry["at"] <= last]


def _entries_of(path: Path) -> list[dict[str, Any]]:
    """A day's entries, or after a flood only its last ones. A line that was cut short is passed over."""
    try:
        with path.open("rb") as log:
            log.seek(max(path.stat().st_size - READ_BYTES_A_DAY, 0))
            lines = log.read().splitlines()
    except OSError:
        return []
    entries = []
    for line in lines:
        with suppress(ValueError, KeyError, TypeError):
            entry = json.loads(line)
            entries.append({"at": datetime.fromisoformat(entry["at"]), "name": entry["name"], "text": entry["text"]})
    return entries
