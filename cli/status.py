"""`rsced status` for the terminal: the verdict first, and then a line for each fact."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

from ..data.clock import as_local
from ..data.errors import some
from ..flows.live.status import duration
from .terminal import say

SHOWN = 5  # of alerts and of rejected files
LONGEST_LINE = 200
Facts = dict[str, Any]


def print_status(facts: Facts) -> None:
    """Print what `flows.status` gives, with times in the market's zone."""
    zone = facts["time_zone"]
    verdict, style = ("well", "bold green") if facts["well"] else ("not well", "bold red")
    say(f"The market is {verdict} at {_local(facts['at'], zone)} ({zone}).", style, wrap=False)
    for reason in facts["reasons"]:
        say(f"- {_one_line(reason)}", wrap=False)
    sections = {
        "Serve": [_serve(facts["serve"], zone)],
        "Last interval": [_last_interval(facts["last_interval"], zone)],
        "Day-ahead": [_day_ahead(facts["day_ahead"], zone)],
        "Feeds": [_feed(feed, zone) for feed in facts["feeds"]],
        "Unsettled days": [some(map(str, facts["unsettled_days"]))],
        "Days left out": [some(map(str, facts["days_left_out"]))],
        "Rejected files": list(_rejected(facts)),
        "Alerts, 24 h": list(_alerts(facts, zone)),
        "Free disk": [f"{facts['free_disk_bytes'] / 1e9:,.1f} GB"],
    }
    rows = [""]
    for title, lines in sections.items():
        for number, line in enumerate(lines or [""]):
            rows.append(f"{'' if number else title:<16}{_one_line(line) or 'none'}")
    say("\n".join(rows), wrap=False)


def _serve(serve: Facts, zone: str) -> str:
    if not serve["running"]:
        return "not running"
    if not serve["pid"]:
        return "running"
    since = _local(datetime.fromisoformat(serve["started_at"]), zone)
    return f"running since {since} as process {serve['pid']}; the UI is at {serve['ui']}"


def _last_interval(last: Facts | None, zone: str) -> str:
    if last is None:
        return ""
    flags = f" ({last['flags']})" if last["flags"] else ""
    when = "after" if last["late_s"] >= 0 else "before"
    published = f"published {duration(abs(last['late_s']))} {when} its start"
    return f"{_local(last['start'], zone)}: {last['status']}{flags}, {published}"


def _day_ahead(day_ahead: Facts, zone: str) -> str:
    gate = _local(day_ahead["gate"], zone)
    states = {"open": f"its gate closes at {gate}", "waiting": f"not cleared; its gate closed at {gate}"}
    return f"{day_ahead['day']}: {states.get(day_ahead['status'], day_ahead['status'])}"


def _feed(feed: Facts, zone: str) -> str:
    reach = f", up to {_local(feed['reaches'], zone)}" if feed["reaches"] else ""
    return f"{feed['kind']}: {duration(feed['age_s'])} old{reach} ({feed['last_file']})"


def _rejected(facts: Facts) -> Iterator[str]:
    for file in facts["rejected"][-SHOWN:]:
        yield f"{file['name']}: {file['reason']}"
    if facts["rejected_count"] > SHOWN:
        yield f"and {facts['rejected_count'] - SHOWN:,} earlier, in inbox/rejected"


def _alerts(facts: Facts, zone: str) -> Iterator[str]:
    for alert in facts["alerts"][-SHOWN:]:
        yield f"{as_local(alert['at'], zone):%H:%M} {alert['text']}"
    if facts["alert_count"] > SHOWN:
        yield f"and {facts['alert_count'] - SHOWN:,} earlier, in alerts"


def _local(moment: datetime, zone: str) -> str:
    return f"{as_local(moment, zone):%Y-%m-%d %H:%M}"


def _one_line(text: str) -> str:
    line = " ".join(text.split()).encode(errors="backslashreplace").decode()
    return line if len(line) <= LONGEST_LINE else f"{line[:LONGEST_LINE]}..."
