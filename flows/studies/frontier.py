"""The trade-off between cost and expected shedding, as the points of a report's chart."""

from collections import defaultdict
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from ...data.initial_conditions import InitialConditions
from ...data.store.store import Store
from ...models.intervals.horizon import Commitment, Horizon
from ...models.markets.clearing import Clearer
from ...models.parts.storage import storage_units
from ..market.inputs import Inputs
from ..market.schedule import stored_schedule
from ..market.stored import StoredDay
from ..records.replaying import stored_inputs

ALPHAS = (0, 0.5, 0.8, 0.9, 0.95, 0.99, 0.999)
COLUMNS = ["label", "model", "alpha", "cost", "risk"]


def policy_frontier(policies: dict[str, dict[str, Any]]) -> pl.DataFrame:
    """A point for each policy of a study: its mean day, in $ and MWh."""
    rows = [
        (name, results["model"], results["alpha"], results["production_cost_usd"], results["expected_shed_mwh"])
        for name, results in policies.items()
    ]
    return pl.DataFrame(rows, COLUMNS, orient="row")


def peak_hour_frontier(store: Store, day: date) -> pl.DataFrame:
    """The day-ahead interval of highest load, cleared again at each alpha, in $/h and MW. Only R-SCED has any."""
    stored = StoredDay(store, day)
    rows = []
    if stored.settings.model == "rsced" and stored.day_ahead.read(["runs"])["runs"]["status"][0] != "fallback":
        for (cost_usd_per_h, shed_mw), alphas in _alphas_by_outcome(stored).items():
            label = f"alpha {alphas[0]}" if len(alphas) == 1 else f"alpha {alphas[0]} to {alphas[-1]}"
            rows.append((label, "rsced", float(alphas[0]), cost_usd_per_h, shed_mw))
    return pl.DataFrame(rows, COLUMNS, orient="row")


def _alphas_by_outcome(stored: StoredDay) -> dict[tuple[float, float], list[float]]:
    original = stored_inputs(stored.store, stored.day_ahead.manifest, live=False)
    peak = int(stored.day_ahead_tables["intervals"]["load_mw"].arg_max() or 0)
    alphas = defaultdict(list)
    for alpha in ALPHAS:
        settings = original.settings.model_copy(update={"alpha": alpha, "look_ahead_h": 0})
        outcome = _cost_and_shedding(stored, Inputs(original.system, settings), peak)
        alphas[outcome].append(alpha)
    return alphas


def _cost_and_shedding(stored: StoredDay, inputs: Inputs, t: int) -> tuple[float, float]:
    """Clear interval t with the same units online and storage held to its schedule. Returns $/h and expected MW."""
    schedule = stored_schedule(stored, inputs.case)
    interval = inputs.day_ahead(stored.day).intervals[t]
    is_storage = storage_units(inputs.case)
    held = replace(
        interval,
        pmin_mw=np.where(is_storage, schedule.mw[t], interval.pmin_mw),
        pmax_mw=np.where(is_storage, schedule.mw[t], interval.pmax_mw),
    )
    initial = replace(InitialConditions.unknown(inputs.case), energy_mwh=schedule.energy_mwh[t])
    (solution,) = Clearer().clear(Horizon([held]), Commitment(schedule.online[[t]]), initial)
    outcome = solution.outcome
    cost_usd_per_h = outcome.energy_cost + outcome.reserve_cost
    expected_shed_mw = float(interval.probability @ outcome.recourse.shed_mw)
    return round(cost_usd_per_h, 2), round(expected_shed_mw, 6)
