"""The tables behind a report's charts, for a day or a study."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import scipy.sparse as sp
from scipy.sparse.csgraph import shortest_path

from ...data.clock import parse_day
from ...data.errors import InputError
from ...data.store.store import DEFAULT_STORE, Store
from ...models.clearing.decomposed import Clearer
from ..market.inputs import Inputs
from ..market.stored import StoredDay
from ..records.queries import sql
from ..records.replaying import stored_inputs
from ..records.summary import summarise
from .results import study_results

ALPHAS = (0, 0.5, 0.8, 0.9, 0.95, 0.99, 0.999)
MAPPED_BUSES = 2500
SHOWN = 8
QUERIES = {
    "buses": """SELECT bus, avg(price_usd_per_mwh) AS price, any_value(x) AS x, any_value(y) AS y FROM {s}.prices
        LEFT JOIN (SELECT bus, any_value(x) AS x, any_value(y) AS y FROM {s}.buses WHERE {w} GROUP BY 1) USING (bus)
        WHERE {w} AND rule = $rule AND market = 'day_ahead' GROUP BY 1 ORDER BY 1""",
    "branches": """SELECT branch, from_bus, to_bus, coalesce(max(abs(mw) / limit_mw), 0) AS loading FROM {s}.flows
        WHERE {w} AND market = 'day_ahead' GROUP BY ALL ORDER BY 1""",
    "prices": """SELECT market, time_bucket({step}, interval_start) AS time, avg(energy_usd_per_mwh) AS price,
        min(price_usd_per_mwh) AS low, max(price_usd_per_mwh) AS high FROM {s}.prices WHERE {w} AND rule = $rule
        GROUP BY ALL ORDER BY ALL""",
    "stack": """SELECT time_bucket({step}, interval_start) AS time, kind, sum(mw) / count(DISTINCT interval_start) AS mw
        FROM {s}.dispatch WHERE {w} AND market = 'real_time' GROUP BY ALL ORDER BY ALL""",
    "contingencies": """SELECT contingency, sum(usd) AS usd FROM (
            SELECT contingency, abs(rent_usd_per_h) AS usd FROM {s}.constraints
            WHERE {w} AND market = 'day_ahead' AND branch IS NOT NULL AND contingency IS NOT NULL
            UNION ALL SELECT 'unit:' || unit, -own_outage_usd_per_mwh * mw
            FROM (FROM {s}.unit_prices WHERE {w} AND market = 'day_ahead' AND rule = $rule)
            JOIN (SELECT run_id, interval_start, unit, mw FROM {s}.dispatch WHERE {w})
            USING (run_id, interval_start, unit)
        ) GROUP BY 1 HAVING sum(usd) > 0.005 ORDER BY 2 DESC, 1 LIMIT 10""",
}
AMOUNTS = "SELECT policy, rule, participant, sum(amount_usd)::DOUBLE AS usd FROM {s}.ledger WHERE {w} GROUP BY ALL"


@dataclass(frozen=True)
class Figures:
    title: str
    summary: dict[str, Any]  # as `demo` or `backtest` returns it
    shown: str  # the rule, and the policy, that the detailed charts show
    compared: str  # what the winners and losers are measured by
    tables: dict[str, pl.DataFrame]


def figures(
    store: str | Path = DEFAULT_STORE,
    day: date | str | None = None,
    study: str | None = None,
    policy: str | None = None,
) -> Figures:
    """By default the last live day, or else the last study."""
    opened = Store(store)
    if study or policy or not (days := opened.days("real_time")):
        return _of_study(opened, study, policy, day)
    return _of_day(opened, parse_day(day or days[-1]))


def _of_day(store: Store, day: date) -> Figures:
    summary = summarise(store, day)
    if "real_time" not in summary["markets"]:
        raise InputError(f"{store.root}: {day} has no real-time run yet. Choose another --day.")
    rules = list(summary["rules"])
    values = {"day": day}
    tables = _details(
        store, "main", "operating_day = $day", values | {"rule": rules[0] if rules else "s-lmp"}, "5 MINUTE"
    )
    amounts = sql(AMOUNTS.format(s="main", w="operating_day = $day"), store.root, values)
    other = next((rule for rule in ("elmp", *rules[1:]) if rule in rules[1:]), None)
    tables["winners"] = _changes(amounts.filter(rule=other or ""), amounts.filter(rule=rules[0] if other else ""))
    tables["books"] = pl.DataFrame(
        [
            {"policy": "", "rule": rule, **{k: float(v) for k, v in row.items()}}
            for rule, row in summary["rules"].items()
        ]
    )
    tables["frontier"] = _peak_hour_frontier(store, day)
    return Figures(
        f"{summary['system']}, {day}",
        summary,
        rules[0] if rules else "s-lmp",
        f"{other} against {rules[0]}" if other else "",
        tables,
    )


def _of_study(store: Store, study: str | None, policy: str | None, day: date | str | None) -> Figures:
    if not study and not list((store.root / "studies").glob("*/*/market=settlement")):
        raise InputError(f"{store.root}: nothing to report on yet. Run `rsced demo` or `rsced backtest`.")
    summary = study_results(store.root, study, None, *([parse_day(day)] * 2 if day else []))
    policies = summary["policies"]
    values = {key: summary[key] for key in ("study", "first", "last")}
    first = next(iter(policies))
    policy = policy or list(policies)[-1]
    if policy not in policies:
        raise InputError(f"No policy '{policy}' in {summary['study']}. It has: {', '.join(policies)}.")
    rule = next(iter(policies[policy]["rules"]))
    where = "study = $study AND operating_day BETWEEN $first AND $last"
    step = "5 MINUTE" if summary["days"] <= 2 else "1 HOUR" if summary["days"] <= 40 else "1 DAY"
    tables = _details(
        store, "backtest", f"{where} AND policy = $policy", values | {"policy": policy, "rule": rule}, step
    )
    amounts = sql(AMOUNTS.format(s="backtest", w=f"{where} AND rule = $rule"), store.root, values | {"rule": rule})
    tables["winners"] = _changes(amounts.filter(policy=policy), amounts.filter(policy=first))
    tables["books"] = pl.DataFrame(
        [{"policy": name, "rule": r, **row} for name, each in policies.items() for r, row in each["rules"].items()]
    )
    points = [
        (name, each["model"], each["alpha"], each["cost_usd"], each["expected_shed_mwh"])
        for name, each in policies.items()
    ]
    tables["frontier"] = pl.DataFrame(points, ["label", "model", "alpha", "cost", "risk"], orient="row")
    return Figures(
        summary["study"],
        summary,
        f"{rule}, policy {policy}",
        f"{policy} against {first}, under {rule}" * (policy != first),
        tables,
    )


def _details(store: Store, schema: str, where: str, values: dict[str, Any], step: str) -> dict[str, pl.DataFrame]:
    texts = {name: query.format(s=schema, w=where, step=f"INTERVAL {step}") for name, query in QUERIES.items()}
    tables = {
        name: sql(text, store.root, {k: v for k, v in values.items() if f"${k}" in text})
        for name, text in texts.items()
    }
    buses = tables["buses"]
    if len(buses) > MAPPED_BUSES:
        tables["buses"] = buses.clear()
    elif buses["x"].has_nulls():
        tables["buses"] = buses.with_columns(**_layout(buses["bus"].to_list(), tables["branches"]))
    return tables


def _layout(buses: list[str], branches: pl.DataFrame) -> dict[str, pl.Series]:
    """Where no places are given: distances that best match the number of branches between buses."""
    position = {name: at for at, name in enumerate(buses)}
    ends = tuple([position[name] for name in branches[end]] for end in ("from_bus", "to_bus"))
    hops = shortest_path(
        sp.csr_array((np.ones(len(branches)), ends), shape=(len(buses),) * 2), directed=False, unweighted=True
    )
    squared = np.minimum(hops, hops[np.isfinite(hops)].max() + 1) ** 2
    sizes, axes = np.linalg.eigh(-(squared - squared.mean(axis=0) - squared.mean(axis=1)[:, None] + squared.mean()) / 2)
    scaled = np.pad(axes * np.sqrt(sizes.clip(0)), ((0, 0), (1, 0)))
    return {"x": pl.Series(scaled[:, -1]), "y": pl.Series(scaled[:, -2])}


def _changes(new: pl.DataFrame, old: pl.DataFrame) -> pl.DataFrame:
    both = pl.concat([new.select("participant", "usd"), old.select("participant", -pl.col("usd"))])
    changes = (
        both.group_by("participant")
        .agg(pl.col("usd").sum())
        .filter(pl.col("usd").abs() > 0.005)
        .sort("usd", "participant")
    )
    return changes if len(changes) <= 2 * SHOWN else pl.concat([changes.head(SHOWN), changes.tail(SHOWN)])


def _peak_hour_frontier(store: Store, day: date) -> pl.DataFrame:
    """The day-ahead hour of highest load, cleared again at each alpha with the same units online."""
    stored = StoredDay(store, day)
    points = {}
    if stored.settings.model == "rsced" and stored.day_ahead.read(["runs"])["runs"]["status"][0] != "fallback":
        own = stored_inputs(store, stored.day_ahead.manifest, live=False)
        hour = int(stored.forward_tables["intervals"]["load_mw"].arg_max() or 0)
        for alpha in ALPHAS:
            inputs = Inputs(own.system, own.settings.model_copy(update={"alpha": alpha, "look_ahead_h": 0}))
            forward = stored.forward(inputs.case)
            period = inputs.day_ahead(day).periods[hour]
            fed = np.isin(np.arange(len(period.online)), [inputs.case.storage.unit, inputs.case.storage.charge])
            held = [np.where(fed, forward.mw[hour], bound) for bound in (-np.inf, np.inf)]
            outcome = Clearer().clear(period.committed(forward.online[hour]).within(*held)).outcome
            point = (
                round(outcome.energy_cost + outcome.reserve_cost, 2),
                round(float(period.probability @ outcome.recourse.shed_mw), 6),
            )
            points.setdefault(point, []).append(alpha)
    rows = [
        ("alpha " + " to ".join(map(str, dict.fromkeys([a[0], a[-1]]))), "rsced", float(a[0]), *point)
        for point, a in points.items()
    ]
    return pl.DataFrame(rows, ["label", "model", "alpha", "cost", "risk"], orient="row")
