"""The DuckDB views over the record. They hold no data, and find new runs by file pattern."""

import re
from pathlib import Path

import duckdb

from ..schema import SCHEMA
from .ready_views import AS_OF, READY

CATALOG = "rsced.duckdb"
RECORD = "record"
STUDIES = "studies"
LIVE = "-live"
EMPTY = [f"{top}/market=none/day=none/{end}" for top, end in ((RECORD, "000000"), (RECORD, f"000000{LIVE}"))]
EMPTY.append(f"{STUDIES}/none/none/market=none/day=none/000000")

CURRENT_RUNS = r"""
    WITH newest AS (FROM {runs} QUALIFY version = max(version) OVER (PARTITION BY regexp_replace(run_id, '-v\d+$', '')))
    FROM newest WHERE coalesce(day_ahead_run_id, run_id) IN (SELECT run_id FROM newest)
"""
LAST_POSTING = " QUALIFY posting = max(posting) OVER (PARTITION BY study, policy, market, operating_day)"


def _text(value: str) -> str:
    return "'" + value.replace("'", "''") + "'"


def _as_pattern(path: str) -> str:
    """SQL for a path in which *, ? and [ stand for themselves."""
    return rf"regexp_replace({path}, '[*?\[]', '[\0]', 'g')"


def _history(folder: str, top: str, name: str) -> str:
    """While a day is being packed, its live publications are there twice. The pack counts."""

    def files(pattern: str, table: str = name) -> str:
        return f"read_parquet({folder} || '/{top}/{pattern}/{table}.parquet', hive_partitioning = false)"

    if top == STUDIES:
        return f"FROM {files('*/*/*/*/*')}"
    if not SCHEMA[name].of_runs:
        return f"SELECT DISTINCT * FROM {files('*/*/*')}"
    packed = f"SELECT 1 FROM {files('*/*/??????', 'runs')} AS packed WHERE packed.run_id = live.run_id"
    return f"FROM {files('*/*/??????')} UNION ALL FROM {files(f'*/*/*{LIVE}')} AS live WHERE NOT EXISTS ({packed})"


def create_views(
    connection: duckdb.DuckDBPyConnection, root: Path, shows: str, portable: bool = False, query: str | None = None
) -> None:
    """If `portable`, look beside the database file, which DuckDB reveals as its default spill folder.

    Each view costs a search for its files, so with a `query`, only those that it can need are made.
    """
    folder = _text(root.resolve().as_posix())
    if portable:
        spill = "current_setting('temp_directory')"
        folder = f"CASE WHEN suffix({spill}, '{CATALOG}.tmp') THEN parse_dirpath({spill}) ELSE {folder} END"
    wanted = _needed(query)
    families = [("main", "history", shows), ("backtest", "backtest_history", STUDIES)]
    for current, history, top in families[: 1 + bool(wanted & {"backtest", "backtest_history"})]:
        connection.execute(f"CREATE SCHEMA {history}; CREATE SCHEMA IF NOT EXISTS {current}")
        for name, table in ((name, table) for name, table in SCHEMA.items() if name in wanted):
            connection.execute(f"CREATE VIEW {history}.{name} AS {_history(_as_pattern(folder), top, name)}")
            rows = f"FROM {history}.{name}" + f" WHERE run_id IN (SELECT run_id FROM {current}.runs)" * table.of_runs
            rows += LAST_POSTING * ("posting" in table.own and name != "ledger")
            rows = CURRENT_RUNS.format(runs=f"{history}.runs") if name == "runs" else rows
            connection.execute(f"CREATE VIEW {current}.{name} AS {rows}")
            connection.execute(f"COMMENT ON VIEW {current}.{name} IS {_text(table.about)}")
        for name in READY.keys() & wanted:
            connection.execute(f"CREATE VIEW {current}.{name} AS {READY[name].sql.format(s=current)}")
    if "ledger_as_of" in wanted:
        connection.execute(AS_OF.format(CURRENT_RUNS.format(runs="(FROM history.runs WHERE published_at <= moment)")))


def _needed(query: str | None) -> set[str]:
    words = set(re.findall(r"\w+", (query or "show").lower()))
    if any(
        re.match("show$|tables$|information_schema|duckdb_|pragma_|sqlite_|pg_|query$|query_table", word)
        for word in words
    ):
        return {*SCHEMA, *READY, "ledger_as_of", "backtest"}
    inner = " ".join(READY[name].sql for name in READY.keys() & words) + " ledger" * ("ledger_as_of" in words)
    return words | set(re.findall(r"\w+", inner)) | {"runs"}


def connect(root: Path, shows: str, query: str | None = None) -> duckdb.DuckDBPyConnection:
    """A private session on the record. It never opens the catalog file, so it neither blocks nor is blocked."""
    connection = duckdb.connect(config={"autoinstall_known_extensions": False})
    connection.execute("SET TimeZone = 'UTC'; SET enable_progress_bar = false; SET parquet_metadata_cache = true")
    create_views(connection, root, shows, query=query)
    return connection
