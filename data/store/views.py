"""The DuckDB views over the record. They hold no data, and find new runs by file pattern."""

import re
from pathlib import Path
from typing import NamedTuple

import duckdb

from ..schema import DATE, FLAG, MONEY, REAL, SCHEMA, TEXT, TIME, WHOLE, Table
from .ready_views import LEDGER_AS_OF, READY

CATALOG = "rsced.duckdb"
RECORD = "record"
STUDIES = "studies"
LIVE = "-live"  # ends the folder name of a publication that is still to be packed
# Folders of tables without rows, so that every file pattern matches something.
EMPTY = [
    f"{RECORD}/market=none/day=none/000000",
    f"{RECORD}/market=none/day=none/000000{LIVE}",
    f"{STUDIES}/none/none/market=none/day=none/000000",
]
# A word of a query that lists the views, or that may name any of them in a string.
NEEDS_EVERY_VIEW = re.compile("show$|tables$|information_schema|duckdb_|pragma_|sqlite_|pg_|query$|query_table")

# The newest version of each run, unless the day-ahead run that it settles against was superseded.
CURRENT_RUNS = r"""
    WITH newest AS (FROM {runs} QUALIFY version = max(version) OVER (PARTITION BY regexp_replace(run_id, '-v\d+$', '')))
    FROM newest WHERE coalesce(day_ahead_run_id, run_id) IN (SELECT run_id FROM newest)
"""
LAST_POSTING = " QUALIFY posting = max(posting) OVER (PARTITION BY study, policy, market, operating_day)"
SQL_TYPES = {
    TEXT: "VARCHAR",
    REAL: "DOUBLE",
    WHOLE: "INTEGER",
    FLAG: "BOOLEAN",
    DATE: "DATE",
    TIME: "TIMESTAMP",
    MONEY: "DECIMAL(18, 2)",
}


class Location(NamedTuple):
    """The files that a set of views reads."""

    root: Path
    top: str  # the folder that the plain views show: the live books, or the studies
    format_version: int


def connect(location: Location, query: str | None = None) -> duckdb.DuckDBPyConnection:
    """Open a private session on the record. It never opens the catalog file, so it neither blocks nor is blocked."""
    connection = duckdb.connect(config={"autoinstall_known_extensions": False})
    connection.execute("SET TimeZone = 'UTC'; SET enable_progress_bar = false; SET parquet_metadata_cache = true")
    create_views(connection, location, query=query)
    return connection


def create_views(
    connection: duckdb.DuckDBPyConnection, location: Location, portable: bool = False, query: str | None = None
) -> None:
    """Create the views over a store: the plain ones, and those of its backtests.

    Each view costs a search for its files, so with a `query`, only those that it can need are made.
    """
    root_sql = _root_sql(location.root, portable)
    wanted = _names_needed(query)
    _create_schemas(connection, wanted, root_sql, location, current="main", history="history")
    if wanted & {"backtest", "backtest_history"}:
        _create_schemas(
            connection, wanted, root_sql, location._replace(top=STUDIES), current="backtest", history="backtest_history"
        )
    if "ledger_as_of" in wanted:
        runs_then = CURRENT_RUNS.format(runs="(FROM history.runs WHERE published_at <= moment)")
        connection.execute(LEDGER_AS_OF.format(runs_then))


def _create_schemas(
    connection: duckdb.DuckDBPyConnection,
    wanted: set[str],
    root_sql: str,
    location: Location,
    *,
    current: str,
    history: str,
) -> None:
    """Create two schemas over one folder: `history` with every version of each run, `current` with the newest."""
    connection.execute(f"CREATE SCHEMA {history}; CREATE SCHEMA IF NOT EXISTS {current}")
    for name, table in SCHEMA.items():
        if name in wanted:
            is_stored = table.since <= location.format_version
            rows_sql = _history_sql(root_sql, location.top, name) if is_stored else _no_rows_sql(table)
            connection.execute(f"CREATE VIEW {history}.{name} AS {rows_sql}")
            connection.execute(f"CREATE VIEW {current}.{name} AS {_current_sql(name, current, history)}")
            connection.execute(f"COMMENT ON VIEW {current}.{name} IS {_quoted(table.about)}")
    for name in READY.keys() & wanted:
        connection.execute(f"CREATE VIEW {current}.{name} AS {READY[name].sql.format(s=current)}")


def _root_sql(root: Path, portable: bool) -> str:
    """SQL for the store's folder as the start of a file pattern, in which its own *, ? and [ stand for themselves.

    If `portable`, that is the folder of the database file, which DuckDB reveals through its default spill folder.
    """
    folder = _quoted(root.resolve().as_posix())
    if portable:
        spill = "current_setting('temp_directory')"
        folder = f"CASE WHEN suffix({spill}, '{CATALOG}.tmp') THEN parse_dirpath({spill}) ELSE {folder} END"
    return rf"regexp_replace({folder}, '[*?\[]', '[\0]', 'g')"


def _history_sql(root_sql: str, top: str, name: str) -> str:
    """SQL for every row of a table that was ever published."""

    def files(pattern: str, table: str = name) -> str:
        options = "hive_partitioning = false" + _schema_option(SCHEMA[table])
        return f"read_parquet({root_sql} || '/{top}/{pattern}/{table}.parquet', {options})"

    if top == STUDIES:
        return f"FROM {files('*/*/*/*/*')}"
    if not SCHEMA[name].of_runs:
        return f"SELECT DISTINCT * FROM {files('*/*/*')}"
    # While a day is being packed, its live publications are there twice. The pack counts.
    not_live = "*/*/??????"
    live = f"*/*/*{LIVE}"
    in_a_pack = f"SELECT 1 FROM {files(not_live, 'runs')} AS packed WHERE packed.run_id = live.run_id"
    return f"FROM {files(not_live)} UNION ALL FROM {files(live)} AS live WHERE NOT EXISTS ({in_a_pack})"


def _schema_option(table: Table) -> str:
    """Has DuckDB fill in the columns that older files lack. Unlike `union_by_name`, it need not open them all first."""
    if not table.added:
        return ""
    columns = [
        f"'{name}': {{name: '{name}', type: '{SQL_TYPES[kind]}', default_value: {table.implied.get(name, 'NULL')}}}"
        for name, kind in table.types.items()
    ]
    return f", schema = MAP {{{', '.join(columns)}}}"


def _no_rows_sql(table: Table) -> str:
    """SQL for a table that the store's format does not have yet."""
    columns = [f'NULL::{SQL_TYPES[kind]} AS "{name}"' for name, kind in table.types.items()]
    return f"SELECT {', '.join(columns)} WHERE false"


def _current_sql(name: str, current: str, history: str) -> str:
    """SQL for the rows of a table that nothing has superseded."""
    if name == "runs":
        return CURRENT_RUNS.format(runs=f"{history}.runs")
    table = SCHEMA[name]
    sql = f"FROM {history}.{name}"
    if table.of_runs:
        sql += f" WHERE run_id IN (SELECT run_id FROM {current}.runs)"
    if "posting" in table.own and name != "ledger":  # the ledger's postings add up; the others replace each other
        sql += LAST_POSTING
    return sql


def _names_needed(query: str | None) -> set[str]:
    """The names of all that a query can need, among other words. Without a query, everything."""
    words = _words_in((query or "").lower())
    if not query or any(NEEDS_EVERY_VIEW.match(word) for word in words):
        return {*SCHEMA, *READY, "ledger_as_of", "backtest"}
    needed = words | {"runs"}
    for name in READY.keys() & words:
        needed |= _words_in(READY[name].sql)
    if "ledger_as_of" in words:
        needed.add("ledger")
    return needed


def _words_in(sql: str) -> set[str]:
    return set(re.findall(r"\w+", sql))


def _quoted(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"
