"""The schedules and triggers of the live flows, described once for `rsced serve` and for prefect.yaml."""

from collections.abc import Sequence
from datetime import time
from typing import Any

import yaml

from ...data.clock import interval_holding, now
from ...data.settings import Settings

HEADER = (
    "# For a work pool called rsced, whose workers have rsced installed and reach the store: prefect deploy --all\n"
)


def deployments(store: str, settings: Settings, name: str = "rsced") -> list[dict[str, Any]]:
    """A deployment for each live flow, in the form that prefect.yaml takes.

    Daily work runs after 03:00, an hour that no clock change skips or repeats in most zones.
    """

    def deployment(
        entrypoint: str, schedule: dict[str, str] | None = None, triggers: Sequence[dict[str, Any]] = ()
    ) -> dict[str, Any]:
        return {
            "name": name,
            "entrypoint": f"rsced.flows.{entrypoint}",
            "work_pool": {"name": "rsced"},
            "parameters": {"store": store},
            "schedules": [schedule] if schedule else [],
            "triggers": list(triggers),
        }

    gate = settings.gate_closure
    zone = settings.time_zone
    day_is_complete = _on("market.cleared", complete="true")
    return [
        deployment("day_ahead:day_ahead", _daily(gate, zone), [_on("due.day-ahead")]),
        deployment(
            "real_time:real_time", _every(settings.real_time_minutes, zone), [_on("input.outages", "due.real-time")]
        ),
        deployment(
            "housekeeping:settle", _daily(time(4, 2), zone), [_on("input.meter", "due.settle"), day_is_complete]
        ),
        deployment("housekeeping:upkeep", _daily(time(4, 32), zone)),
        deployment("housekeeping:inbox", {"cron": "* * * * *", "timezone": "UTC"}),
        deployment("housekeeping:trades", triggers=[_on("input.trade")]),
    ]


def prefect_yaml(store: str, settings: Settings) -> str:
    """The text of a prefect.yaml that deploys the live flows on this store."""
    spec = {"name": "rsced", "pull": [], "deployments": deployments(store, settings)}
    return HEADER + yaml.safe_dump(spec, sort_keys=False, default_flow_style=None, width=120)


def _daily(at: time, zone: str) -> dict[str, str]:
    return {"cron": f"{at.minute} {at.hour} * * *", "timezone": zone}


def _every(minutes: int, zone: str) -> dict[str, str]:
    """As each of the zone's intervals starts. It is stated in UTC, which has no hour that comes twice."""
    first_minute = interval_holding(now(), minutes, zone).minute % minutes
    within_hour = f"{first_minute}-59" if first_minute else "*"
    return {"cron": f"{within_hour}/{minutes} * * * *", "timezone": "UTC"}


def _on(*events: str, **labels: str) -> dict[str, Any]:
    """A trigger that fires on any of these events, if it has these labels."""
    match = {"prefect.resource.id": "rsced.store.*"}
    match |= {f"rsced.{key}": value for key, value in labels.items()}
    return {"type": "event", "expect": [f"rsced.{event}" for event in events], "match": match}
