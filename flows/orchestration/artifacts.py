"""The summary of a publication that Prefect's UI shows."""

from typing import NamedTuple

import polars as pl

from ...data.schema import OPERATOR, Tables
from ...settlement.positions import HOURS
from ..live.alerts import title
from ..market.steps import Published

TOTALS = {
    "Load, MWh": "load_mw",
    "Energy cost, $": "energy_cost_usd_per_h",
    "Reserve cost, $": "reserve_cost_usd_per_h",
    "Risk cost, $": "risk_cost_usd_per_h",
    "Shortage, MWh": "shortage_mw",
    "Violations, MWh": "violation_mw",
}


class Artifact(NamedTuple):
    """A page in Prefect's UI. Those with one key are versions of each other."""

    markdown: str
    key: str


def artifact_of(published: Published) -> Artifact:
    """A publication's summary, filed under its market."""
    return Artifact(markdown_summary(published), key=published.entry.manifest.market.replace("_", "-"))


def markdown_summary(published: Published) -> str:
    """A table of a market run's status, totals and prices, and of what the operator nets under each rule."""
    tables = published.tables
    rows = _market_rows(tables) if "runs" in tables else []
    rows += _operator_rows(tables["ledger"])
    lines = [f"# {title(published)}", "", "| | |", "|---|--:|"]
    lines += [f"| {name} | {value} |" for name, value in rows]
    return "\n".join(lines)


def _market_rows(tables: Tables) -> list[tuple[str, str]]:
    runs = tables["runs"]
    statuses = sorted(set(runs["status"]))
    flags = sorted(set(",".join(runs["flags"]).split(",")) - {""})
    rows = [("Status", ", ".join(statuses + flags))]

    for name, column in TOTALS.items():
        total = tables["intervals"].select((pl.col(column) * HOURS).sum()).item()
        rows.append((name, f"{total:,.2f}"))

    leading_rule = tables["prices"]["rule"][0]
    prices = tables["prices"].filter(rule=leading_rule)["price_usd_per_mwh"]
    rows.append(("Prices, $/MWh", f"{prices.min():,.2f} to {prices.max():,.2f}"))
    return rows


def _operator_rows(ledger: pl.DataFrame) -> list[tuple[str, str]]:
    by_rule = ledger.filter(participant=OPERATOR).group_by("rule").agg(pl.col("amount_usd").sum()).sort("rule")
    return [(f"Operator nets under {rule}, $", f"{float(usd):,.2f}") for rule, usd in by_rule.rows()]
