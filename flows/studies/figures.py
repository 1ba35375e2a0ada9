"""The tables behind a report's charts, for a day or a study."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from ...data.clock import parse_day
from ...data.errors import InputError
from ...data.store.ready_views import HOURS
from ...data.store.store import DEFAULT_STORE, Store
from ..records.queries import sql
from ..records.summary import summarise
from .bus_layout import bus_coordinates
from .frontier import peak_hour_frontier, policy_frontier
from .results import IN_STUDY, study_results

MAPPED_BUSES = 2500  # a larger network is not drawn
WINNERS_SHOWN = 8  # and as many losers
QUERIES = {
    "buses": """
        SELECT bus, avg(price_usd_per_mwh) AS price, any_value(x) AS x, any_value(y) AS y
        FROM {schema}.prices
        LEFT JOIN (
            SELECT bus, any_value(x) AS x, any_value(y) AS y FROM {schema}.buses WHERE {where} GROUP BY 1
        ) USING (bus)
        WHERE {where} AND rule = $rule AND market = 'day_ahead'
        GROUP BY 1 ORDER BY 1
    """,
    "branches": """
        SELECT branch, from_bus, to_bus, coalesce(max(abs(mw) / limit_mw), 0) AS loading
        FROM {schema}.flows WHERE {where} AND market = 'day_ahead'
        GROUP BY ALL ORDER BY 1
    """,
    "prices": """
        SELECT market, time_bucket(INTERVAL {step}, interval_start) AS time, avg(energy_usd_per_mwh) AS price,
            min(price_usd_per_mwh) AS low, max(price_usd_per_mwh) AS high
        FROM {schema}.prices WHERE {where} AND rule = $rule
        GROUP BY ALL ORDER BY ALL
    """,
    "stack": """
        SELECT time_bucket(INTERVAL {step}, interval_start) AS time, kind,
            sum(mw) / count(DISTINCT interval_start) AS mw
        FROM {schema}.dispatch WHERE {where} AND market = 'real_time'
        GROUP BY ALL ORDER BY ALL
    """,
    "contingencies": """
        SELECT contingency, sum(usd_per_h * hours) AS usd FROM (
            SELECT contingency, run_id, abs(rent_usd_per_h) AS usd_per_h FROM {schema}.constraints
            WHERE {where} AND market = 'day_ahead' AND branch IS NOT NULL AND contingency IS NOT NULL
            UNION ALL
            SELECT 'unit:' || unit, run_id, -own_outage_usd_per_mwh * mw
            FROM (FROM {schema}.unit_prices WHERE {where} AND market = 'day_ahead' AND rule = $rule)
            JOIN (SELECT run_id, interval_start, unit, mw FROM {schema}.dispatch WHERE {where})
            USING (run_id, interval_start, unit)
        )
        JOIN (SELECT DISTINCT run_id, {hours} AS hours FROM {schema}.intervals WHERE {where}) USING (run_id)
        GROUP BY 1 HAVING usd > 0.005 ORDER BY 2 DESC, 1 LIMIT 10
    """,
}
PAYMENTS = """
    SELECT policy, rule, participant, sum(amount_usd)::DOUBLE AS usd FROM {schema}.ledger WHERE {where} GROUP BY ALL
"""


@dataclass(frozen=True)
class Figures:
    """All that a report shows."""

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
    """The figures of a day or a study: by default the last live day, or else the last study."""
    opened = Store(store)
    live_days = opened.days("real_time")
    if study or policy or not live_days:
        return _of_study(opened, study, policy, day)
    return _of_day(opened, parse_day(day or live_days[-1]))


def _of_day(store: Store, day: date) -> Figures:
    """A day under its leading rule. Winners and losers compare another rule with that one."""
    summary = summarise(store, day)
    if "real_time" not in summary["markets"]:
        raise InputError(f"{store.root}: {day} has no real-time run yet. Choose another --day.")
    rule, *other_rules = list(summary["rules"]) or ["s-lmp"]
    where = "operating_day = $day"
    tables = _detail_tables(store, "main", where, {"day": day, "rule": rule}, step=_time_step(days=1))

    payments = sql(PAYMENTS.format(schema="main", where=where), store.root, {"day": day})
    if other_rules:
        other_rule = "elmp" if "elmp" in other_rules else other_rules[0]
        compared = f"{other_rule} against {rule}"
        tables["winners"] = _largest_changes(payments.filter(rule=other_rule), payments.filter(rule=rule))
    else:
        compared = ""
        tables["winners"] = _largest_changes(payments.clear(), payments.clear())

    tables["books"] = pl.DataFrame(_book_rows("", summary["rules"]))
    tables["frontier"] = peak_hour_frontier(store, day)
    return Figures(title=f"{summary['system']}, {day}", summary=summary, shown=rule, compared=compared, tables=tables)


def _of_study(store: Store, study: str | None, policy: str | None, day: date | str | None) -> Figures:
    """A study, with one policy in detail, by default the last. Winners and losers compare it with the first."""
    summary = _study_summary(store, study, day)
    policies = summary["policies"]
    first_policy = next(iter(policies))
    policy = policy or list(policies)[-1]
    if policy not in policies:
        raise InputError(f"No policy '{policy}' in {summary['study']}. It has: {', '.join(policies)}.")
    shared_rules = [rule for rule in policies[policy]["rules"] if rule in policies[first_policy]["rules"]]
    rule = next(iter(shared_rules or policies[policy]["rules"]), "s-lmp")

    parameters = {"study": summary["study"], "days": summary["dates"], "rule": rule}
    tables = _detail_tables(
        store,
        schema="backtest",
        where=f"{IN_STUDY} AND policy = $policy",
        parameters=parameters | {"policy": policy},
        step=_time_step(summary["days"]),
    )
    payments = sql(PAYMENTS.format(schema="backtest", where=f"{IN_STUDY} AND rule = $rule"), store.root, parameters)
    if not shared_rules:  # books under different rules cannot be compared
        payments = payments.clear()
    tables["winners"] = _largest_changes(payments.filter(policy=policy), payments.filter(policy=first_policy))
    book_rows = [row for name, results in policies.items() for row in _book_rows(name, results["rules"])]
    tables["books"] = pl.DataFrame(book_rows)
    tables["frontier"] = policy_frontier(policies)
    return Figures(
        title=summary["study"],
        summary=summary,
        shown=f"{rule}, policy {policy}",
        compared="" if policy == first_policy or not shared_rules else f"{policy} against {first_policy}, under {rule}",
        tables=tables,
    )


def _study_summary(store: Store, study: str | None, day: date | str | None) -> dict[str, Any]:
    if not study and not any((store.root / "studies").glob("*/*/market=settlement")):
        raise InputError(f"{store.root}: nothing to report on yet. Run `rsced demo` or `rsced backtest`.")
    if day:
        return study_results(store.root, study, first=parse_day(day), last=parse_day(day))
    return study_results(store.root, study)


def _time_step(days: int) -> str:
    """The SQL interval over which a chart of so many days takes its means."""
    if days <= 2:
        return "1 MINUTE"  # so each interval stands alone
    return "1 HOUR" if days <= 40 else "1 DAY"


def _book_rows(policy: str, totals_by_rule: dict[str, dict[str, Any]]) -> list[dict[str, Any]]:
    rows = []
    for rule, totals in totals_by_rule.items():
        amounts_usd = {name: float(usd) for name, usd in totals.items()}
        rows.append({"policy": policy, "rule": rule, **amounts_usd})
    return rows


def _detail_tables(
    store: Store, schema: str, where: str, parameters: dict[str, Any], step: str
) -> dict[str, pl.DataFrame]:
    """The result of each of QUERIES, with a place on the map for every bus."""
    tables = {}
    for name, template in QUERIES.items():
        query = template.format(schema=schema, where=where, step=step, hours=HOURS)
        used = {key: value for key, value in parameters.items() if f"${key}" in query}  # DuckDB refuses any other
        tables[name] = sql(query, store.root, used)

    buses = tables["buses"]
    if len(buses) > MAPPED_BUSES:
        tables["buses"] = buses.clear()
    elif buses["x"].has_nulls():
        x, y = bus_coordinates(buses["bus"].to_list(), tables["branches"])
        tables["buses"] = buses.with_columns(x=pl.Series(x), y=pl.Series(y))
    return tables


def _largest_changes(new: pl.DataFrame, old: pl.DataFrame) -> pl.DataFrame:
    """The participants whose net payment falls most and rises most from `old` to `new`."""
    signed = pl.concat([new.select("participant", "usd"), old.select("participant", -pl.col("usd"))])
    changes = signed.group_by("participant").agg(pl.col("usd").sum())
    changes = changes.filter(pl.col("usd").abs() > 0.005).sort("usd", "participant")
    if len(changes) <= 2 * WINNERS_SHOWN:
        return changes
    return pl.concat([changes.head(WINNERS_SHOWN), changes.tail(WINNERS_SHOWN)])
