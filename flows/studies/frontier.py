"""The trade-off between cost and expected shedding, as the points of a report's chart."""

from collections import defaultdict
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from ...data.store.store import Store
from ...models.clearing.decomposed import Clearer
from ..market.inputs import Inputs
from ..market.stored import StoredDay
from ..records.replaying import stored_inputs

ALPHAS = (0, 0.5, 0.8, 0.9, 0.95, 0.99, 0.999)
COLUMNS = ["label", "model", "alpha", "cost", "risk"]


def policy_frontier(policies: dict[str, dict[str, Any]]) -> pl.DataFrame:
    """A point for each policy of a study: its mean day, in $ and MWh."""
    rows = [
        (name, results["model"], results["alpha"], results["cost_usd"], results["expected_shed_mwh"])
        for name, results in policies.items()
    ]
    return pl.DataFrame(rows, COLUMNS, orient="row")


def peak_hour_frontier(store: Store, day: date) -> pl.DataFrame:
    """The day-ahead hour of highest load, cleared again at each alpha, in $/h and MW. Only R-SCED has any points."""
    stored = StoredDay(store, day)
    rows = []
    if stored.settings.model == "rsced" and stored.day_ahead.read(["runs"])["runs"]["status"][0] != "fallback":
        for (cost_usd_per_h, shed_mw), alphas in _alphas_by_outcome(stored).items():
            label = f"alpha {alphas[0]}" if len(alphas) == 1 else f"alpha {alphas[0]} to {alphas[-1]}"
            rows.append((label, "rsced", float(alphas[0]), cost_usd_per_h, shed_mw))
    return pl.DataFrame(rows, COLUMNS, orient="row")


def _alphas_by_outcome(stored: StoredDay) -> dict[tuple[float, float], list[float]]:
    original = stored_inputs(stored.store, stored.day_ahead.manifest, live=False)
    peak_hour = int(stored.forward_tables["intervals"]["load_mw"].arg_max() or 0)
    alphas = defaultdict(list)
    for alpha in ALPHAS:
        settings = original.settings.model_copy(update={"alpha": alpha, "look_ahead_h": 0})
        outcome = _cost_and_shedding(stored, Inputs(original.system, settings), peak_hour)
        alphas[outcome].append(alpha)
    return alphas


def _cost_and_shedding(stored: StoredDay, inputs: Inputs, hour: int) -> tuple[float, float]:
    """Clear one hour with the same units online and storage held to its schedule. Returns $/h and expected MW."""
    schedule = stored.forward(inputs.case)
    interval = inputs.day_ahead(stored.day).periods[hour]
    storage = inputs.case.storage
    is_storage = np.isin(np.arange(len(interval.online)), [storage.unit, storage.charge])
    lowest_mw = np.where(is_storage, schedule.mw[hour], -np.inf)
    highest_mw = np.where(is_storage, schedule.mw[hour], np.inf)
    held = interval.committed(schedule.online[hour]).within(lowest_mw, highest_mw)

    outcome = Clearer().clear(held).outcome
    cost_usd_per_h = outcome.energy_cost + outcome.reserve_cost
    expected_shed_mw = float(interval.probability @ outcome.recourse.shed_mw)
    return round(cost_usd_per_h, 2), round(expected_shed_mw, 6)
