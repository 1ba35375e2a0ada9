"""The deployments, described once for `rsced serve` and for prefect.yaml."""

from typing import Any

import yaml

from ...data.settings import Settings

HEADER = (
    "# For a work pool called rsced, whose workers have rsced installed and reach the store: prefect deploy --all\n"
)


def _on(*events: str, **labels: str) -> dict[str, Any]:
    match = {"prefect.resource.id": "rsced.store.*", **{f"rsced.{key}": value for key, value in labels.items()}}
    return {"type": "event", "expect": [f"rsced.{event}" for event in events], "match": match}


def deployments(store: str, settings: Settings, name: str = "rsced") -> list[dict[str, Any]]:
    """Daily work runs after 03:00, an hour that no clock change skips or repeats in most zones."""
    gate = settings.gate_closure
    jobs = [
        ("day_ahead:day_ahead", f"{gate.minute} {gate.hour} * * *", [_on("due.day-ahead")]),
        ("real_time:real_time", "*/5 * * * *", [_on("input.outages", "due.real-time")]),
        (
            "housekeeping:settle",
            "2 4 * * *",
            [_on("input.meter", "due.settle"), _on("market.cleared", complete="true")],
        ),
        ("housekeeping:upkeep", "32 4 * * *", []),
        ("housekeeping:inbox", "* * * * *", []),
        ("housekeeping:trades", "", [_on("input.trade")]),
    ]
    return [
        {
            "name": name,
            "entrypoint": f"rsced.flows.{entrypoint}",
            "work_pool": {"name": "rsced"},
            "parameters": {"store": store},
            # Five minutes are the same in every zone, and UTC has no hour that comes twice.
            "schedules": [{"cron": cron, "timezone": "UTC" if cron.startswith("*") else settings.time_zone}]
            * bool(cron),
            "triggers": triggers,
        }
        for entrypoint, cron, triggers in jobs
    ]


def prefect_yaml(store: str, settings: Settings) -> str:
    spec = {"name": "rsced", "pull": [], "deployments": deployments(store, settings)}
    return HEADER + yaml.safe_dump(spec, sort_keys=False, default_flow_style=None, width=120)
