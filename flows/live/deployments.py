"""The schedules and triggers of the live flows, described once for `rsced serve` and for prefect.yaml."""

from collections.abc import Sequence
from typing import Any

import yaml

from ...data.settings import Settings

HEADER = (
    "# For a work pool called rsced, whose workers have rsced installed and reach the store: prefect deploy --all\n"
)


def deployments(store: str, settings: Settings, name: str = "rsced") -> list[dict[str, Any]]:
    """A deployment for each live flow, in the form that prefect.yaml takes.

    Daily work runs after 03:00, an hour that no clock change skips or repeats in most zones.
    """

    def deployment(entrypoint: str, cron: str | None = None, triggers: Sequence[dict[str, Any]] = ()) -> dict[str, Any]:
        return {
            "name": name,
            "entrypoint": f"rsced.flows.{entrypoint}",
            "work_pool": {"name": "rsced"},
            "parameters": {"store": store},
            "schedules": [_schedule(cron, settings.time_zone)] if cron else [],
            "triggers": list(triggers),
        }

    gate = settings.gate_closure
    day_is_complete = _on("market.cleared", complete="true")
    return [
        deployment("day_ahead:day_ahead", f"{gate.minute} {gate.hour} * * *", [_on("due.day-ahead")]),
        deployment("real_time:real_time", "*/5 * * * *", [_on("input.outages", "due.real-time")]),
        deployment("housekeeping:settle", "2 4 * * *", [_on("input.meter", "due.settle"), day_is_complete]),
        deployment("housekeeping:upkeep", "32 4 * * *"),
        deployment("housekeeping:inbox", "* * * * *"),
        deployment("housekeeping:trades", triggers=[_on("input.trade")]),
    ]


def prefect_yaml(store: str, settings: Settings) -> str:
    """The text of a prefect.yaml that deploys the live flows on this store."""
    spec = {"name": "rsced", "pull": [], "deployments": deployments(store, settings)}
    return HEADER + yaml.safe_dump(spec, sort_keys=False, default_flow_style=None, width=120)


def _schedule(cron: str, time_zone: str) -> dict[str, str]:
    # Five minutes are the same in every zone, and UTC has no hour that comes twice.
    every_few_minutes = cron.startswith("*")
    return {"cron": cron, "timezone": "UTC" if every_few_minutes else time_zone}


def _on(*events: str, **labels: str) -> dict[str, Any]:
    """A trigger that fires on any of these events, if it has these labels."""
    match = {"prefect.resource.id": "rsced.store.*"}
    match |= {f"rsced.{key}": value for key, value in labels.items()}
    return {"type": "event", "expect": [f"rsced.{event}" for event in events], "match": match}
