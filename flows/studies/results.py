"""What each policy of a study cost, what it prevented and who paid."""

from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from scipy.special import stdtrit

from ...data.arrays import Floats
from ...data.errors import InputError, some, suggest
from ...data.store.ready_views import HOURS
from ..records.queries import sql

TAIL_SHARE = 0.01
IN_STUDY = "study = $study AND operating_day BETWEEN $first AND $last"
REAL_TIME = f"{IN_STUDY} AND market = 'real_time'"
WITH_HOURS = f"JOIN (SELECT run_id, {HOURS} AS hours FROM backtest.intervals WHERE {REAL_TIME}) USING (run_id)"
DAILY = f"""
    SELECT * FROM (
        SELECT policy, operating_day, sum((energy_cost_usd_per_h + reserve_cost_usd_per_h) * {HOURS}) AS running_usd,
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
LOAD_MWH = f"SELECT sum(load_mw * {HOURS}) FROM backtest.intervals WHERE {REAL_TIME} AND policy = $policy"
BOOKS = f"""
    SELECT policy, rule, sum(COLUMNS('_usd$'))::DOUBLE FROM backtest.rule_comparison WHERE {IN_STUDY}
    GROUP BY policy, rule ORDER BY rule != 's-lmp', rule != 'n-lmp', rule
"""
POLICIES = """
    SELECT study, policy, any_value(model) AS model, any_value(alpha) AS alpha, min(published_at) AS began
    FROM backtest.runs GROUP BY ALL ORDER BY began, policy
"""


def study_results(
    store: str | Path,
    study: str | None = None,
    policies: list[str] | None = None,
    first: date = date.min,
    last: date = date.max,
) -> dict[str, Any]:
    """Each policy's means per day, over the days that every policy has. `_pm` is the half-width of a 95% interval."""
    listed = policies_in(store, study)
    names = policies or listed["policy"].to_list()
    scope = {"study": listed["study"][0], "first": first, "last": last}
    daily = _daily_totals(store, scope, names)
    scope |= {"first": daily["operating_day"].min(), "last": daily["operating_day"].max()}
    shedding = sql(SHEDDING, store, scope)
    shortages = sql(SHORTAGES, store, scope)
    books = sql(BOOKS, store, scope)
    baseline = daily.filter(policy=names[0])

    by_policy = {}
    for name in names:
        days = daily.filter(policy=name)
        shortage_by_interval = shortages.filter(policy=name)
        intervals = len(shortage_by_interval)
        daily_books = books.filter(policy=name).drop("policy").with_columns(pl.exclude("rule") / len(days))
        load_mwh = sql(LOAD_MWH, store, scope | {"policy": name}).item()
        by_policy[name] = {
            **listed.filter(policy=name).select("model", "alpha").row(0, named=True),
            **_means(days, baseline),
            "unserved_tail_mw": _tail_mean_mw(shortage_by_interval, intervals),
            "shed_tail_mw": _tail_mean_mw(shedding.filter(policy=name), intervals),
            "rules": {row.pop("rule"): row for row in daily_books.to_dicts()},
            "price_usd_per_mwh": _mean_price_to_load(daily_books, len(days), load_mwh),
        }
    return {**scope, "store": Path(store), "days": len(baseline), "policies": by_policy}


def policies_in(store: str | Path, study: str | None) -> pl.DataFrame:
    """The policies of a study, by default of the one begun last, with each one's model and alpha."""
    policies = sql(POLICIES, store)
    studies = policies["study"].unique(maintain_order=True).to_list()
    if not studies or (study is not None and study not in studies):
        remedy = f"It has: {some(studies)}." if studies else "Run one with `rsced backtest`."
        raise InputError(f"{store}: no such study.{suggest(study or '', studies)} {remedy}")
    return policies.filter(study=study or studies[-1]).sort("model", "alpha", "policy")


def _daily_totals(store: str | Path, scope: dict[str, Any], policies: list[str]) -> pl.DataFrame:
    """A row for each policy on each day that all of them have."""
    daily = sql(DAILY, store, scope).filter(pl.col("policy").is_in(policies)).fill_null(0)
    daily = daily.filter(pl.len().over("operating_day") == len(policies))
    if daily.is_empty():
        raise InputError(
            f"No day of '{scope['study']}' is finished under every policy. Run the backtest again to resume it."
        )
    return daily.with_columns(cost_usd=pl.col("running_usd") + pl.col("starts_usd"))


def _means(days: pl.DataFrame, baseline: pl.DataFrame) -> dict[str, float | None]:
    """One policy's mean day. Its extra cost is taken day by day, since all policies meet the same days."""
    columns = {name: days[name].to_numpy() for name in days.columns if name.endswith(("_mwh", "_mw", "cost_usd"))}
    columns["extra_cost_usd"] = days["cost_usd"].to_numpy() - baseline["cost_usd"].to_numpy()
    means: dict[str, float | None] = {name: float(values.mean()) for name, values in columns.items()}
    for name in ("cost_usd", "extra_cost_usd", "unserved_mwh", "overload_mwh"):
        means[f"{name}_pm"] = _half_width(columns[name])
    return means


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


def _mean_price_to_load(daily_books: pl.DataFrame, days: int, load_mwh: float) -> float:
    """What load paid under the leading rule, in $/MWh."""
    if daily_books.is_empty():
        return 0.0
    return daily_books["load_payment_usd"][0] * days / max(load_mwh, 1e-9)
