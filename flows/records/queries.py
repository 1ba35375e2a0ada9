"""Questions put to a store."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import duckdb
import polars as pl

from ...data.errors import CheckError, InputError
from ...data.schema import SCHEMA
from ...data.store.ready_views import READY
from ...data.store.store import DEFAULT_STORE, Store
from ...data.store.views import connect


def open_views(store: Store, query: str | None = None) -> duckdb.DuckDBPyConnection:
    try:
        return connect(store.root, store.shows, query)
    except duckdb.Error as error:
        raise CheckError(f"{store.root}: a file is damaged or missing ({error}). Run `rsced audit`.") from None


def sql(query: str, store: str | Path = DEFAULT_STORE, parameters: dict[str, Any] | None = None) -> pl.DataFrame:
    """Run a query on the store's views. Statements that could write a file are refused."""
    opened = Store(store)
    with suppress(duckdb.IOException, CheckError):  # upkeep may have packed a file away just now
        return _query(opened, query, parameters)
    try:
        return _query(opened, query, parameters)
    except duckdb.IOException as error:
        raise InputError(str(error)) from None


def _query(store: Store, query: str, parameters: dict[str, Any] | None) -> pl.DataFrame:
    with open_views(store, query) as connection:
        try:
            statements = connection.extract_statements(query)
            if not statements or not all(_only_reads(connection, statement) for statement in statements):
                raise InputError("Give a query that only reads, such as: SELECT * FROM runs")
            return to_frame(connection.sql(query, params=parameters))
        except duckdb.CatalogException as error:
            raise InputError(f"{str(error).splitlines()[0]}\nThe views are: {', '.join([*SCHEMA, *READY])}.") from None
        except duckdb.IOException:
            raise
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
