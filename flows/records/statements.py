"""One participant's ledger lines over a period."""

from datetime import date
from pathlib import Path

import polars as pl

from ...data.clock import parse_day
from ...data.errors import InputError, some, suggest
from ...data.store.store import DEFAULT_STORE
from .queries import sql

PERIOD = """operating_day BETWEEN $first AND $last
    AND ($policy IS NULL OR policy = $policy) AND ($study IS NULL OR study = $study)"""
LINES = """
    SELECT interval_start, run_id, posting, resource, charge, detail, coalesce(quantity_mwh, 1) AS quantity,
        if(quantity_mwh IS NULL, 'sum', 'MWh') AS per, coalesce(price_usd_per_mwh, amount_usd) AS price_usd, amount_usd,
        study, policy
    FROM {ledger} WHERE participant = $participant AND rule = $rule AND {period} ORDER BY ALL
"""
ACCOUNTS = "SELECT DISTINCT participant, rule FROM {ledger} WHERE {period} ORDER BY ALL"


def statement(
    participant: str,
    store: str | Path = DEFAULT_STORE,
    first: date | str | None = None,
    last: date | str | None = None,
    rule: str = "s-lmp",
    study: str | None = None,
    policy: str | None = None,
) -> pl.DataFrame:
    """What a participant was paid (positive) and charged under one rule. A lump sum has the quantity 1."""
    period = {
        "first": parse_day(first) if first else date.min,
        "last": parse_day(last) if last else date.max,
        "policy": policy,
        "study": study,
    }
    ledger = "backtest.ledger" if study or policy else "ledger"
    lines = sql(LINES.format(ledger=ledger, period=PERIOD), store, {"participant": participant, "rule": rule, **period})
    if lines.is_empty():
        accounts = sql(ACCOUNTS.format(ledger=ledger, period=PERIOD), store, period)
        if accounts.is_empty():
            raise InputError(
                f"{store}: nothing was settled in that period. List the days with: rsced sql 'FROM rule_comparison'"
            )
        _require_among(accounts, "participant", participant)
        _require_among(accounts, "rule", rule)
    if lines.select("study", "policy").n_unique() > 1:
        raise InputError("Several backtests cover that period. Choose one with --study and --policy.")
    return lines.drop("study", "policy")


def _require_among(accounts: pl.DataFrame, column: str, name: str) -> None:
    names = accounts[column].unique(maintain_order=True)
    if name not in names:
        hint = suggest(name, names) or f" There are {some(names)}."
        raise InputError(f"No {column} '{name}' in that period.{hint}")
