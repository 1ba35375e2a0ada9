"""The flows that `rsced serve` runs, by job."""

from typing import Any

from prefect import Flow

from ..day_ahead import day_ahead
from ..housekeeping import inbox, settle, trades, upkeep
from ..real_time import real_time

FLOWS: dict[str, Flow[..., Any]] = {flow.name: flow for flow in (day_ahead, real_time, settle, upkeep, inbox, trades)}
