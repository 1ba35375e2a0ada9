"""What each policy of a study cost, what it prevented and who paid."""

from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from scipy.special import stdtrit

from ...data.errors import InputError, some, suggest
from ..records.queries import sql

TAIL = 0.01
CHOSEN = "study = $study AND operating_day BETWEEN $first AND $last"
REAL = f"{CHOSEN} AND market = 'real_time'"
DAILY = f"""
    SELECT * FROM (
        SELECT policy, operating_day, sum(energy_cost_usd_per_h + reserve_cost_usd_per_h) / 12 AS running_usd,
            sum(shortage_mw) / 12 AS unserved_mwh, avg(reserve_up_mw) AS reserve_up_mw
        FROM backtest.intervals WHERE {REAL} GROUP BY ALL
    ) JOIN (
        SELECT policy, operating_day, sum(start_stop_usd) AS starts_usd FROM backtest.dispatch WHERE {REAL} GROUP BY ALL
    ) USING (policy, operating_day)
    LEFT JOIN (
        SELECT policy, operating_day, sum(mw) / 12 AS overload_mwh FROM backtest.violations WHERE {REAL} AND stage = 0
        GROUP BY ALL
    ) USING (policy, operating_day)
    LEFT JOIN (
        SELECT policy, operating_day, sum(probability * shed_mw) / 12 AS expected_shed_mwh,
            sum(probability * consequential_loss_mw) / 12 AS expected_cut_off_mwh,
            sum(probability * overload_mw) / 12 AS expected_overload_mwh
        FROM backtest.assessments WHERE {REAL} GROUP BY ALL
    ) USING (policy, operating_day)
    LEFT JOIN (
        SELECT policy, operating_day, sum(mw - shortage_mw) / count(DISTINCT interval_start) AS fixed_reserve_mw
        FROM backtest.requirements WHERE {REAL} GROUP BY ALL
    ) USING (policy, operating_day)
    ORDER BY ALL
"""
HARM = f"""
    SELECT policy, round(shed_mw, 1) AS mw, sum(probability) AS weight FROM backtest.assessments
    WHERE {REAL} AND shed_mw > 0 GROUP BY ALL ORDER BY mw DESC
"""
SHORTAGES = (
    f"SELECT policy, shortage_mw AS mw, 1.0::DOUBLE AS weight FROM backtest.intervals WHERE {REAL} ORDER BY mw DESC"
)
BOOKS = f"""
    SELECT policy, rule, sum(COLUMNS('_usd$'))::DOUBLE FROM backtest.rule_comparison WHERE {CHOSEN}
    GROUP BY policy, rule ORDER BY rule != 's-lmp', rule != 'n-lmp', rule
"""
POLICIES = """
    SELECT study, policy, any_value(model) AS model, any_value(alpha) AS alpha, min(published_at) AS began
    FROM backtest.runs GROUP BY ALL ORDER BY began, policy
"""


def policies_in(store: str | Path, study: str | None) -> pl.DataFrame:
    """Of a study; by default, of the one begun last."""
    found = sql(POLICIES, store)
    studies = found["study"].unique(maintain_order=True).to_list()
    if not studies or (study is not None and study not in studies):
        known = f"It has: {some(studies)}." if studies else "Run one with `rsced backtest`."
        raise InputError(f"{store}: no such study.{suggest(study or '', studies)} {known}")
    return found.filter(study=study or studies[-1]).sort("model", "alpha", "policy")


def study_results(
    store: str | Path,
    study: str | None = None,
    policies: list[str] | None = None,
    first: date = date.min,
    last: date = date.max,
) -> dict[str, Any]:
    """Means per day, over the days that every policy has. `_pm` is the half-width of a 95% interval."""
    listed = policies_in(store, study)
    values = {"study": listed["study"][0], "first": first, "last": last}
    names = policies or listed["policy"].to_list()
    daily = sql(DAILY, store, values).filter(pl.col("policy").is_in(names)).fill_null(0)
    daily = daily.filter(pl.len().over("operating_day") == len(names)).with_columns(
        cost_usd=pl.col("running_usd") + pl.col("starts_usd")
    )
    if daily.is_empty():
        raise InputError(
            f"No day of '{values['study']}' is finished under every policy. Run the backtest again to resume it."
        )
    values |= {"first": daily["operating_day"].min(), "last": daily["operating_day"].max()}
    harm, shortages, books = (sql(query, store, values) for query in (HARM, SHORTAGES, BOOKS))
    baseline = daily.filter(policy=names[0])
    found = {}
    for name in names:
        own = daily.filter(policy=name)
        intervals = len(shortages.filter(policy=name))
        found[name] = listed.filter(policy=name).select("model", "alpha").row(0, named=True) | _means(own, baseline)
        found[name] |= {
            f"{key}_tail_mw": _tail_mean(rows.filter(policy=name), intervals)
            for key, rows in (("unserved", shortages), ("shed", harm))
        }
        rules = books.filter(policy=name).drop("policy").with_columns(pl.exclude("rule") / len(own))
        found[name]["rules"] = {row.pop("rule"): row for row in rules.to_dicts()}
        load_mwh = sql(
            f"SELECT sum(load_mw) / 12 FROM backtest.intervals WHERE {REAL} AND policy = $policy",
            store,
            values | {"policy": name},
        )
        found[name]["price_usd_per_mwh"] = (
            rules["load_payment_usd"][0] * len(own) / max(load_mwh.item(), 1e-9) if len(rules) else 0.0
        )
    return {**values, "store": Path(store), "days": len(baseline), "policies": found}


def _means(own: pl.DataFrame, baseline: pl.DataFrame) -> dict[str, float | None]:
    """Each day counts as one draw. Differences are taken day by day, since all policies meet the same days."""
    columns = {name: own[name].to_numpy() for name in own.columns if name.endswith(("_mwh", "_mw", "cost_usd"))}
    columns["extra_cost_usd"] = own["cost_usd"].to_numpy() - baseline["cost_usd"].to_numpy()
    found: dict[str, float | None] = {name: float(values.mean()) for name, values in columns.items()}
    for name in ("cost_usd", "extra_cost_usd", "unserved_mwh", "overload_mwh"):
        days = len(columns[name])
        found[f"{name}_pm"] = (
            float(stdtrit(days - 1, 0.975) * columns[name].std(ddof=1) / np.sqrt(days)) if days > 1 else None
        )
    return found


def _tail_mean(rows: pl.DataFrame, intervals: int) -> float:
    """The mean of the worst 1%, from MW in falling order and weights that are probabilities in one interval."""
    taken = np.diff(np.minimum(np.cumsum(rows["weight"].to_numpy()) / intervals, TAIL), prepend=0)
    return float(taken @ rows["mw"].to_numpy() / TAIL)
