"""What a run gives up when it cannot be cleared as it should be. Each kind of fallback asks less than the last."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from math import inf
from typing import Any

import numpy as np
import polars as pl

from ...data.clock import MINUTES_PER_DAY, Market, minute_of
from ...data.series import minutes_of
from ...data.settings import Settings
from ...data.stand_ins import known_in_time, with_forecast_stand_ins, with_reading_stand_ins
from ...data.store.manifest import Fallback, Manifest
from ...settlement.rules import rules_for
from .inputs import Inputs
from .run import Run

FORECAST_AHEAD_MINUTES = 3 * MINUTES_PER_DAY  # beyond any look-ahead
WITHOUT_FORECAST_RISK = {"forecast_risk": False, "samples_file": None, "stale_forecast_h": inf}
PLAIN = {"model": "ed", "method": "decomposed", "losses": False, "rt_look_ahead": 0, "recommit_h": 0}
GIVEN_UP: dict[Fallback, dict[str, Any]] = {
    "stand_ins": WITHOUT_FORECAST_RISK,
    "plain": WITHOUT_FORECAST_RISK | PLAIN,
    "repeat": WITHOUT_FORECAST_RISK | PLAIN | {"look_ahead_h": 0, "fixed_reserves": ()},
}


def as_fallback(run: Run, kind: Fallback) -> Run:
    """The same run, on what this kind of fallback makes of its inputs."""
    gate = run.gate or (run.inputs.settings.gate(run.stored.day) if run.market == "day_ahead" else run.starts[0])
    return replace(run, inputs=fallback_inputs(run.inputs, kind, run.market, run.starts, gate), fallback=kind)


def fallback_inputs(
    inputs: Inputs, kind: Fallback, market: Market, starts: Sequence[datetime], gate: datetime
) -> Inputs:
    """Every gap in a series is filled. Day-ahead also uses the forecasts and outages that came late, up to `gate`."""
    settings = _settings_for(inputs.settings, kind)
    system = inputs.system
    case = inputs.case if kind == "stand_ins" else replace(inputs.case, listed=())
    start_minutes = minutes_of(starts)
    gate_minute = minute_of(gate)
    if market == "day_ahead":
        system = known_in_time(system, gate_minute)
        derates = [replace(derate, known=-inf) for derate in case.derates if derate.known <= gate_minute]
        case = replace(case, derates=tuple(derates))
    else:
        gates = np.maximum(start_minutes, gate_minute)
        system = with_reading_stand_ins(system, start_minutes, settings.real_time_minutes, gates)
    first_minute = start_minutes[0] - 2 * settings.day_ahead_minutes
    system = with_forecast_stand_ins(system, first_minute, start_minutes[-1] + FORECAST_AHEAD_MINUTES, gate_minute)
    changed = inputs.changed(system, settings)
    changed.case = case
    return changed


def repeats_a_dispatch(manifest: Manifest, runs: pl.DataFrame) -> bool:
    """Whether these runs of a publication were not solved. Every fallback of format 1 was a repeat."""
    return set(runs["status"]) == {"fallback"} and manifest.made_by.fallback in (None, "repeat")


def _settings_for(settings: Settings, kind: Fallback) -> Settings:
    """The books are kept under the same rules, whatever the model."""
    changes = GIVEN_UP[kind] | {"rules": tuple(rules_for(settings))}
    if settings.model == "cvar-ed":
        changes["model"] = "ed"
    return settings.model_copy(update=changes)
