"""The DuckDB views over the record. They hold no data, and find new runs by file pattern."""

from pathlib import Path

import duckdb

from ..schema import SCHEMA

CATALOG = "rsced.duckdb"
RECORD = "record"
EMPTY = "market=none/day=none/0000"  # tables without rows, so that every view has a file to read

CURRENT_RUNS = """
    WITH newest AS (
        FROM history.runs QUALIFY version = max(version) OVER (PARTITION BY market, interval_start)
    )
    FROM newest WHERE day_ahead_run_id IN (SELECT run_id FROM newest WHERE market = 'day_ahead')
"""


def _text(value: str) -> str:
    return "'" + value.replace("'", "''") + "'"


def _as_pattern(path: str) -> str:
    """SQL for a path in which *, ? and [ stand for themselves."""
    return rf"regexp_replace({path}, '[*?\[]', '[\0]', 'g')"


def create_views(connection: duckdb.DuckDBPyConnection, root: Path, portable: bool = False) -> None:
    """If `portable`, look beside the database file, which DuckDB reveals as its default spill folder."""
    folder = _text(root.resolve().as_posix())
    if portable:
        spill = "current_setting('temp_directory')"
        folder = f"CASE WHEN suffix({spill}, '{CATALOG}.tmp') THEN parse_dirpath({spill}) ELSE {folder} END"
    connection.execute("CREATE SCHEMA history")
    for name, table in SCHEMA.items():
        files = f"{_as_pattern(folder)} || '/{RECORD}/*/*/*/{name}.parquet'"
        connection.execute(f"CREATE VIEW history.{name} AS FROM read_parquet({files}, hive_partitioning = false)")
        current = f"FROM history.{name} WHERE run_id IN (SELECT run_id FROM main.runs)"
        connection.execute(f"CREATE VIEW main.{name} AS {CURRENT_RUNS if name == 'runs' else current}")
        connection.execute(f"COMMENT ON VIEW main.{name} IS {_text(table.about)}")


def connect(root: Path) -> duckdb.DuckDBPyConnection:
    """A private session on the record. It never opens the catalog file, so it neither blocks nor is blocked."""
    connection = duckdb.connect(config={"autoinstall_known_extensions": False})
    connection.execute("SET TimeZone = 'UTC'; SET enable_progress_bar = false")
    create_views(connection, root)
    return connection
