"""Read-only SQL on a store's views."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import duckdb
import polars as pl

from ...data.errors import CheckError, InputError
from ...data.schema import SCHEMA
from ...data.store.ready_views import READY
from ...data.store.store import DEFAULT_STORE, Store
from ...data.store.views import Location, connect

MICROSECONDS_A_DAY = 86_400_000_000


def sql(query: str, store: str | Path = DEFAULT_STORE, parameters: dict[str, Any] | None = None) -> pl.DataFrame:
    """Run a query on the store's views. Statements that could write a file are refused."""
    opened = Store(store)
    with suppress(duckdb.IOException, CheckError):  # upkeep may have packed a file away just now
        return _query(opened, query, parameters)
    try:
        return _query(opened, query, parameters)
    except duckdb.IOException as error:
        raise InputError(str(error)) from None


def open_views(store: Store, query: str | None = None) -> duckdb.DuckDBPyConnection:
    """A DuckDB connection with the store's views, or with those that `query` needs."""
    try:
        return connect(Location(store.root, store.shows, store.format_version), query)
    except duckdb.Error as error:
        raise CheckError(f"{store.root}: a file is damaged or missing ({error}). Run `rsced audit`.") from None


def _query(store: Store, query: str, parameters: dict[str, Any] | None) -> pl.DataFrame:
    with open_views(store, query) as connection:
        try:
            statements = connection.extract_statements(query)
            if not statements or not all(_only_reads(connection, statement) for statement in statements):
                raise InputError("Give a query that only reads, such as: SELECT * FROM runs")
            return _to_frame(connection.sql(query, params=parameters))
        except duckdb.CatalogException as error:
            first_line = str(error).splitlines()[0]
            views = ", ".join([*SCHEMA, *READY])
            raise InputError(f"{first_line}\nThe views are: {views}.") from None
        except duckdb.IOException:
            raise  # the caller tries again
        except duckdb.Error as error:
            raise InputError(str(error)) from None


def _only_reads(connection: duckdb.DuckDBPyConnection, statement: duckdb.Statement) -> bool:
    if statement.type != duckdb.StatementType.MULTI:
        return statement.type == duckdb.StatementType.SELECT
    # Any statement with a PIVOT in it has the type MULTI. It only reads if it can stand as a subquery.
    text = statement.query.rstrip().rstrip(";")
    try:
        return len(connection.extract_statements(f"FROM ({text}\n)")) == 1
    except duckdb.ParserException:
        return False


def _to_frame(result: duckdb.DuckDBPyRelation | None) -> pl.DataFrame:
    """A result as a Polars frame, which can hold neither calendar intervals nor two columns of one name."""
    import pyarrow as pa

    if result is None:
        raise InputError("The query returns no table. End it with a SELECT.")
    table: Any = result.to_arrow_table()
    for position, column in enumerate(table.columns):
        if pa.types.is_interval(column.type):
            durations = pa.array([_microseconds(interval) for interval in column.to_pylist()], pa.duration("us"))
            table = table.set_column(position, table.field(position).name, durations)
    return pl.DataFrame(table.rename_columns(_numbered_if_repeated(table.column_names)))


def _microseconds(interval: Any) -> int | None:
    """The length of a calendar interval, with a month as 30 days."""
    if interval is None:
        return None
    days = interval.months * 30 + interval.days
    return days * MICROSECONDS_A_DAY + interval.nanoseconds // 1000


def _numbered_if_repeated(names: list[str]) -> list[str]:
    unique = []
    for position, name in enumerate(names):
        repeats = names[:position].count(name)
        unique.append(f"{name}_{repeats}" if repeats else name)
    return unique
