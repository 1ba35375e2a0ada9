"""What each policy of a study cost, what it prevented and who paid."""

from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from scipy.special import stdtrit

from ...data.arrays import Floats
from ...data.schema import LOAD_PREFIX
from ...data.store.ready_views import HOURS
from ...data.store.store import Store
from ..records.queries import sql
from .scope import scope_of

TAIL_SHARE = 0.01
IN_STUDY = "study = $study AND operating_day IN $days"
REAL_TIME = f"{IN_STUDY} AND market = 'real_time'"
WITH_HOURS = f"JOIN (SELECT run_id, {HOURS} AS hours FROM backtest.intervals WHERE {REAL_TIME}) USING (run_id)"
DAILY = f"""
    SELECT * FROM (
        SELECT policy, operating_day, sum(energy_cost_usd_per_h * {HOURS}) AS running_usd,
            sum(reserve_cost_usd_per_h * {HOURS}) AS reserve_cost_usd,
            sum(shortage_mw * {HOURS}) AS unserved_mwh, avg(reserve_up_mw) AS reserve_up_mw
        FROM backtest.intervals WHERE {REAL_TIME} GROUP BY ALL
    ) JOIN (
        SELECT policy, operating_day, sum(start_stop_usd) AS starts_usd
        FROM backtest.dispatch WHERE {REAL_TIME} GROUP BY ALL
    ) USING (policy, operating_day)
    LEFT JOIN (
        SELECT policy, operating_day, sum(mw * hours) AS overload_mwh
        FROM backtest.violations {WITH_HOURS} WHERE {REAL_TIME} AND stage = 0 GROUP BY ALL
    ) USING (policy, operating_day)
    LEFT JOIN (
        SELECT policy, operating_day, sum(probability * shed_mw * hours) AS expected_shed_mwh,
            sum(probability * consequential_loss_mw * hours) AS expected_cut_off_mwh,
            sum(probability * overload_mw * hours) AS expected_overload_mwh
        FROM backtest.assessments {WITH_HOURS} WHERE {REAL_TIME} GROUP BY ALL
    ) USING (policy, operating_day)
    LEFT JOIN (
        SELECT policy, operating_day, sum(mw - shortage_mw) / count(DISTINCT interval_start) AS fixed_reserve_mw
        FROM backtest.requirements WHERE {REAL_TIME} GROUP BY ALL
    ) USING (policy, operating_day)
    ORDER BY ALL
"""
SHEDDING = f"""
    SELECT policy, round(shed_mw, 1) AS mw, sum(probability) AS weight FROM backtest.assessments
    WHERE {REAL_TIME} AND shed_mw > 0 GROUP BY ALL ORDER BY mw DESC
"""
SHORTAGES = f"""
    SELECT policy, shortage_mw AS mw, 1.0::DOUBLE AS weight FROM backtest.intervals WHERE {REAL_TIME} ORDER BY mw DESC
"""
SERVED_MWH = f"""
    SELECT policy, sum(coalesce(mwh, (mw - unserved_mw) * hours)) FROM backtest.loads {WITH_HOURS}
    LEFT JOIN (SELECT run_id, resource, mwh FROM backtest.meter WHERE {REAL_TIME}) AS reading
        ON reading.run_id = loads.run_id AND resource = '{LOAD_PREFIX}' || bus
    WHERE {REAL_TIME} GROUP BY ALL
"""
BOOKS = f"""
    SELECT policy, rule, sum(COLUMNS('_usd$'))::DOUBLE FROM backtest.rule_comparison WHERE {IN_STUDY}
    GROUP BY policy, rule ORDER BY rule != 's-lmp', rule != 'n-lmp', rule
"""
WITH_INTERVALS = (
    "cost_usd",
    "extra_cost_usd",
    "total_cost_usd",
    "extra_total_cost_usd",
    "unserved_mwh",
    "overload_mwh",
)


def study_results(
    store: str | Path,
    study: str | None = None,
    policies: list[str] | None = None,
    first: date = date.min,
    last: date = date.max,
) -> dict[str, Any]:
    """Each policy's means per day, over the days that every policy has. `_pm` is the half-width of a 95% interval."""
    scope = scope_of(Store(store), study, policies, first, last)
    parameters = {"study": scope.study, "days": scope.days}
    first_policy, first_settings = next(iter(scope.settings.items()))
    daily = _with_costs(sql(DAILY, store, parameters).fill_null(0), first_settings.voll)
    shedding = sql(SHEDDING, store, parameters)
    shortages = sql(SHORTAGES, store, parameters)
    books = sql(BOOKS, store, parameters)
    served_mwh = dict(sql(SERVED_MWH, store, parameters).rows())
    by_policy = {}
    for name, settings in scope.settings.items():
        shortage_by_interval = shortages.filter(policy=name)
        intervals = len(shortage_by_interval)
        daily_books = books.filter(policy=name).drop("policy").with_columns(pl.exclude("rule") / len(scope.days))
        by_policy[name] = {
            "model": settings.model,
            "alpha": settings.alpha,
            **_means(daily.filter(policy=name), daily.filter(policy=first_policy)),
            "unserved_tail_mw": _tail_mean_mw(shortage_by_interval, intervals),
            "shed_tail_mw": _tail_mean_mw(shedding.filter(policy=name), intervals),
            "rules": {row.pop("rule"): row for row in daily_books.to_dicts()},
            "price_usd_per_mwh": _mean_price_to_load(daily_books, len(scope.days), served_mwh[name]),
        }
    return {
        "study": scope.study,
        "first": scope.days[0],
        "last": scope.days[-1],
        "store": Path(store),
        "days": len(scope.days),
        "dates": scope.days,
        "dates_left_out": scope.days_left_out,
        "voll": first_settings.voll,
        "policies": by_policy,
    }


def _with_costs(daily: pl.DataFrame, voll: float) -> pl.DataFrame:
    """Reserve counts in `total_cost_usd` only by what it does to the dispatch, so every kind is treated alike."""
    production_usd = pl.col("running_usd") + pl.col("starts_usd")
    lost_load_usd = voll * (pl.col("expected_shed_mwh") + pl.col("unserved_mwh"))
    return daily.with_columns(
        cost_usd=production_usd + pl.col("reserve_cost_usd"),
        production_cost_usd=production_usd,
        lost_load_cost_usd=lost_load_usd,
        total_cost_usd=production_usd + lost_load_usd,
    )


def _means(days: pl.DataFrame, baseline: pl.DataFrame) -> dict[str, float | None]:
    """One policy's mean day. Its extra cost is taken day by day, since all policies meet the same days."""
    columns = {name: days[name].to_numpy() for name in days.columns if name.endswith(("_mwh", "_mw", "cost_usd"))}
    for name in ("cost_usd", "total_cost_usd"):
        columns[f"extra_{name}"] = columns[name] - baseline[name].to_numpy()
    means: dict[str, float | None] = {name: float(values.mean()) for name, values in columns.items()}
    return means | {f"{name}_pm": _half_width(columns[name]) for name in WITH_INTERVALS}


def _half_width(daily_values: Floats) -> float | None:
    """Half of Student's 95% interval for the mean, with each day as one draw."""
    days = len(daily_values)
    if days < 2:
        return None
    return float(stdtrit(days - 1, 0.975) * daily_values.std(ddof=1) / np.sqrt(days))


def _tail_mean_mw(outcomes: pl.DataFrame, intervals: int) -> float:
    """The mean of the worst 1%, from MW in falling order and weights that are probabilities in one interval."""
    cumulative_probability = np.cumsum(outcomes["weight"].to_numpy()) / intervals
    probability_in_tail = np.diff(np.minimum(cumulative_probability, TAIL_SHARE), prepend=0)
    return float(probability_in_tail @ outcomes["mw"].to_numpy() / TAIL_SHARE)


def _mean_price_to_load(daily_books: pl.DataFrame, days: int, served_mwh: float) -> float:
    """What load paid under the leading rule, for each MWh that it was served."""
    if daily_books.is_empty() or served_mwh <= 0:
        return 0.0
    return daily_books["load_payment_usd"][0] * days / served_mwh
