"""The schedules and triggers of the live flows, described once for `rsced serve` and for prefect.yaml."""

from datetime import datetime, time, timedelta
from typing import Any

import yaml

from ...data.clock import as_local, interval_holding, now
from ...data.settings import Settings
from .catalog import InputCatalog

HEADER = (
    "# For a work pool called rsced, whose workers have rsced installed and reach the store: prefect deploy --all\n"
)
ENTRYPOINTS = {
    "day-ahead": "rsced.flows.day_ahead:day_ahead",
    "real-time": "rsced.flows.real_time:real_time",
    "settle": "rsced.flows.housekeeping:settle",
    "upkeep": "rsced.flows.housekeeping:upkeep",
    "inbox": "rsced.flows.housekeeping:inbox",
    "trades": "rsced.flows.housekeeping:trades",
}
# Daily work runs after 03:00, an hour that no clock change skips or repeats in most zones.
DAILY_AT = {"settle": time(4, 2), "upkeep": time(4, 32)}

Schedule = dict[str, str]  # `cron` and `timezone`


def schedules_in_force(catalog: InputCatalog, moment: datetime) -> dict[str, Schedule]:
    """Each job's schedule at a moment: by the settings of that day, and for day-ahead by the next gate closure."""
    today = catalog.local_day(moment)
    day = today + timedelta(days=1)
    while catalog.gate_closure(day) <= moment:
        day += timedelta(days=1)
    gate_zone = catalog.day_ahead_settings(day).time_zone
    local_gate = as_local(catalog.gate_closure(day), gate_zone).time()
    return _schedules(catalog.day_ahead_settings(today), moment) | {"day-ahead": _daily(local_gate, gate_zone)}


def prefect_yaml(store: str, settings: Settings) -> str:
    """The text of a prefect.yaml that deploys the live flows on this store."""
    schedules = _schedules(settings, now())
    deployments = [
        {
            "name": "rsced",
            "entrypoint": entrypoint,
            "work_pool": {"name": "rsced"},
            "parameters": {"store": store},
            "schedules": [schedules[job]] if job in schedules else [],
            "triggers": _triggers(job),
        }
        for job, entrypoint in ENTRYPOINTS.items()
    ]
    spec = {"name": "rsced", "pull": [], "deployments": deployments}
    return HEADER + yaml.safe_dump(spec, sort_keys=False, default_flow_style=None, width=120)


def _schedules(settings: Settings, moment: datetime) -> dict[str, Schedule]:
    zone = settings.time_zone
    return {
        "day-ahead": _daily(settings.gate_closure, zone),
        "real-time": _every(settings.real_time_minutes, zone, moment),
        "settle": _daily(DAILY_AT["settle"], zone),
        "upkeep": _daily(DAILY_AT["upkeep"], zone),
        "inbox": {"cron": "* * * * *", "timezone": "UTC"},
    }


def _daily(at: time, zone: str) -> Schedule:
    return {"cron": f"{at.minute} {at.hour} * * *", "timezone": zone}


def _every(minutes: int, zone: str, moment: datetime) -> Schedule:
    """As each of the zone's intervals starts. It is stated in UTC, which has no hour that comes twice."""
    first_minute = interval_holding(moment, minutes, zone).minute % minutes
    within_hour = f"{first_minute}-59" if first_minute else "*"
    return {"cron": f"{within_hour}/{minutes} * * * *", "timezone": "UTC"}


def _triggers(job: str) -> list[dict[str, Any]]:
    """The events that start a job on a work pool. `rsced serve` needs none, since it watches the store itself."""
    triggers = {
        "day-ahead": [_on("due.day-ahead")],
        "real-time": [_on("input.outages", "due.real-time")],
        "settle": [_on("input.meter", "due.settle"), _on("market.cleared", complete="true")],
        "trades": [_on("input.trade")],
    }
    return triggers.get(job, [])


def _on(*events: str, **labels: str) -> dict[str, Any]:
    """A trigger that fires on any of these events, if it has these labels."""
    match = {"prefect.resource.id": "rsced.store.*"}
    match |= {f"rsced.{key}": value for key, value in labels.items()}
    return {"type": "event", "expect": [f"rsced.{event}" for event in events], "match": match}
