"""One participant's ledger lines over a period."""

from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from ...data.clock import parse_day
from ...data.errors import InputError, some, suggest
from ...data.store.store import DEFAULT_STORE
from .queries import sql
from .uplift_notes import LINE, make_whole_notes, opportunity_notes

PERIOD = """operating_day BETWEEN $first AND $last
    AND ($policy IS NULL OR policy = $policy) AND ($study IS NULL OR study = $study)"""
LINES = """
    SELECT interval_start, run_id, posting, resource, charge, detail, coalesce(quantity_mwh, 1) AS quantity,
        if(quantity_mwh IS NULL, 'sum', 'MWh') AS per, coalesce(price_usd_per_mwh, amount_usd) AS price_usd, amount_usd,
        study, policy, market, operating_day
    FROM {schema}ledger WHERE participant = $participant AND rule = $rule AND {period} ORDER BY ALL
"""
ACCOUNTS = "SELECT DISTINCT participant, rule FROM {schema}ledger WHERE {period} ORDER BY ALL"
WORKING = """
    FROM {history}.{table}
    JOIN (SELECT run_id, interval_start, minutes AS interval_minutes FROM {schema}intervals WHERE {period})
    USING (run_id, interval_start)
    WHERE rule = $rule AND unit IN $units AND {period}
"""


def statement(
    participant: str,
    store: str | Path = DEFAULT_STORE,
    first: date | str | None = None,
    last: date | str | None = None,
    rule: str = "s-lmp",
    study: str | None = None,
    policy: str | None = None,
) -> pl.DataFrame:
    """What a participant was paid (positive) and charged under one rule.

    A lump sum has the quantity 1. An uplift line has its `working` in words.
    """
    period = {
        "first": parse_day(first) if first else date.min,
        "last": parse_day(last) if last else date.max,
        "policy": policy,
        "study": study,
    }
    schema = "backtest." if study or policy else ""
    lines = sql(LINES.format(schema=schema, period=PERIOD), store, {"participant": participant, "rule": rule, **period})
    if lines.is_empty():
        accounts = sql(ACCOUNTS.format(schema=schema, period=PERIOD), store, period)
        if accounts.is_empty():
            raise InputError(
                f"{store}: nothing was settled in that period. List the days with: rsced sql 'FROM rule_comparison'"
            )
        _require_among(accounts, "participant", participant)
        _require_among(accounts, "rule", rule)
    if lines.select("study", "policy").n_unique() > 1:
        raise InputError("Several backtests cover that period. Choose one with --study and --policy.")
    return _with_working(lines, store, schema, period | {"rule": rule}).drop(
        "study", "policy", "market", "operating_day"
    )


def _with_working(lines: pl.DataFrame, store: str | Path, schema: str, parameters: dict[str, Any]) -> pl.DataFrame:
    """Each posting's own, even where a later one has changed it."""
    units = lines.filter(pl.col("charge").is_in(["make_whole", "lost_opportunity"]))["resource"].drop_nulls().unique()
    if units.is_empty():
        return lines.with_columns(working=pl.lit(None, pl.String))

    def rows_of(table: str) -> pl.DataFrame:
        query = WORKING.format(
            table=table, schema=schema, history="backtest_history" if schema else "history", period=PERIOD
        )
        return sql(query, store, parameters | {"units": units.to_list()})

    notes = pl.concat([make_whole_notes(lines, rows_of("make_whole")), opportunity_notes(rows_of("opportunity"))])
    return lines.join(notes, LINE, "left", maintain_order="left")


def _require_among(accounts: pl.DataFrame, column: str, name: str) -> None:
    names = accounts[column].unique(maintain_order=True)
    if name not in names:
        hint = suggest(name, names) or f" There are {some(names)}."
        raise InputError(f"No {column} '{name}' in that period.{hint}")
