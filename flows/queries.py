"""Questions put to a store."""

from datetime import date
from pathlib import Path
from typing import Any

import duckdb
import polars as pl

from ..data.errors import CheckError, InputError
from ..data.schema import SCHEMA
from ..data.store.store import DEFAULT_STORE, Store
from ..data.store.views import connect

MARKETS = """
    SELECT market, sum(load_mw * h) AS load_mwh,
        sum(energy_cost_usd_per_h * h) + any_value(starts_usd) AS production_cost_usd,
        sum(reserve_cost_usd_per_h * h) AS reserve_cost_usd, sum(risk_cost_usd_per_h * h) AS risk_cost_usd,
        avg(reserve_up_mw) AS reserve_up_mw, avg(reserve_down_mw) AS reserve_down_mw,
        sum(expected_shed_mw * h) AS expected_shed_mwh, max(shed_probability) AS shed_probability,
        max(max_shed_mw) AS max_shed_mw, sum(violation_mw * h) AS violation_mwh,
        sum(shortage_mw * h) AS shortage_mwh, sum(overgeneration_mw * h) AS overgeneration_mwh, any_value(gap) AS gap
    FROM (SELECT *, minutes / 60 AS h FROM intervals WHERE operating_day = $day)
    JOIN (SELECT market, sum(start_stop_usd) AS starts_usd FROM dispatch WHERE operating_day = $day GROUP BY ALL)
        USING (market)
    JOIN (SELECT market, max(gap) AS gap FROM runs WHERE operating_day = $day GROUP BY ALL) USING (market)
    GROUP BY market ORDER BY market
"""
BOOKS = """
    SELECT rule,
        -sum(amount_usd * (starts_with(participant, 'load:') AND charge = 'energy')::INT) AS load_payment_usd,
        sum(amount_usd * (operator AND charge IN
            ('energy', 'own_outage', 'reserve_up', 'reserve_down', 'reserve_policy', 'uncertainty'))::INT)
            AS merchandising_surplus_usd,
        sum(amount_usd * (NOT operator AND charge = 'lost_opportunity')::INT) AS lost_opportunity_usd,
        sum(amount_usd * (NOT operator AND charge = 'make_whole')::INT) AS make_whole_usd,
        sum(amount_usd * operator::INT) AS operator_usd
    FROM (SELECT *, participant = 'operator' AS operator FROM ledger WHERE operating_day = $day)
    GROUP BY rule ORDER BY rule DESC
"""
CONTINGENCIES = """
    SELECT kind, count(DISTINCT contingency) AS count FROM contingencies WHERE operating_day = $day
    GROUP BY ALL ORDER BY kind
"""


def open_views(store: Store) -> duckdb.DuckDBPyConnection:
    try:
        return connect(store.root)
    except duckdb.Error as error:
        raise CheckError(f"{store.root}: a file is damaged or missing ({error}). Run `rsced audit`.") from None


def sql(query: str, store: str | Path = DEFAULT_STORE) -> pl.DataFrame:
    """Run a query on the store's views. Statements that could write a file are refused."""
    with open_views(Store(store)) as connection:
        try:
            statements = connection.extract_statements(query)
            if not statements or not all(_only_reads(connection, statement) for statement in statements):
                raise InputError("Give a query that only reads, such as: SELECT * FROM runs")
            return to_frame(connection.sql(query))
        except duckdb.CatalogException as error:
            raise InputError(f"{error}\nThe views are: {', '.join(SCHEMA)}.") from None
        except duckdb.Error as error:
            raise InputError(str(error)) from None


def _only_reads(connection: duckdb.DuckDBPyConnection, statement: duckdb.Statement) -> bool:
    """Any statement with a PIVOT in it has the type MULTI. It only reads if it can stand as a subquery."""
    if statement.type != duckdb.StatementType.MULTI:
        return statement.type == duckdb.StatementType.SELECT
    try:
        return len(connection.extract_statements(f"FROM ({statement.query.rstrip().rstrip(';')}\n)")) == 1
    except duckdb.ParserException:
        return False


def to_frame(result: duckdb.DuckDBPyRelation | None) -> pl.DataFrame:
    """Polars has no calendar interval, so those become durations, with a month as 30 days."""
    import pyarrow as pa

    if result is None:
        raise InputError("The query returns no table. End it with a SELECT.")
    table: Any = result.to_arrow_table()
    for at, column in enumerate(table.columns):
        if pa.types.is_interval(column.type):
            spans = [
                v and (v.months * 30 + v.days) * 86_400_000_000 + v.nanoseconds // 1000 for v in column.to_pylist()
            ]
            table = table.set_column(at, table.field(at).name, pa.array(spans, pa.duration("us")))
    names = table.column_names
    unique = [f"{name}_{names[:at].count(name)}" if name in names[:at] else name for at, name in enumerate(names)]
    return pl.DataFrame(table.rename_columns(unique))


def summarise(store: Store, day: date) -> dict[str, Any]:
    """A day's totals, read back from the store."""
    manifest = store.latest("day_ahead", day)
    if manifest is None:
        raise InputError(f"{store.root}: no run for {day}.")
    with open_views(store) as connection:
        markets, books, kinds = (
            to_frame(connection.sql(query, params={"day": day})).to_dicts() for query in (MARKETS, BOOKS, CONTINGENCIES)
        )
    return {
        "system": manifest.recipe.system,
        "day": day,
        "store": store.root,
        "settings": manifest.recipe.settings,
        "notes": manifest.notes,
        "contingencies": {row["kind"]: row["count"] for row in kinds},
        "markets": {row.pop("market"): row for row in markets},
        "rules": {row.pop("rule"): row for row in books},
    }
