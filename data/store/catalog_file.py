"""The store's `rsced.duckdb`, which any DuckDB client can open. Its views find new runs by file pattern.

A view must name its files before the query runs, and DuckDB tells it where its own database lies only afterwards. So
each view takes its best guess at the store's folder, and fails if that is not where the database turns out to be.
"""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb

from ..schema import SCHEMA
from .views import CATALOG, LIVE, STUDIES, Location, create_views, quoted, read_parquet_sql

# The folder that the session names; or that of the catalog which it opened, as its spill folder reveals; or the first.
FOLDER = f"""coalesce(
    getvariable('rsced_store'),
    CASE WHEN parse_filename(current_setting('temp_directory')) = '{CATALOG}.tmp'
        THEN parse_dirpath(current_setting('temp_directory')) END,
    {{made_for}}
)"""
# True, or an error if this catalog is open from any other folder than the one that is read.
IS_IN_PLACE = r"""(
    SELECT CASE WHEN count(*) = 0 THEN true ELSE error(concat(
        'The store in ', min(own_folder), ' would show the files in ', {folder}, '. Detach any other copy of it, ',
        'and run: SET VARIABLE rsced_store = ''', replace(min(own_folder), '''', ''''''), ''''
    )) END
    FROM (SELECT database_oid, parse_dirpath(path) AS own_folder FROM duckdb_databases())
    JOIN duckdb_views() USING (database_oid)
    WHERE comment = {label} AND replace(own_folder, '\', '/') IS DISTINCT FROM replace({folder}, '\', '/')
)"""
DAY_OF_FOLDER = r"try_cast(regexp_extract(filename, 'day=([^/\\]*)[/\\][^/\\]*[/\\][^/\\]*$', 1) AS DATE)"


def write_catalog_file(path: Path, location: Location) -> None:
    """Write the views of the store at `location` into a new DuckDB file."""
    made_for = location.root.resolve().as_posix()
    label = quoted(f"Every version of each run. These views were made for {made_for}.")
    folder = FOLDER.format(made_for=quoted(made_for))
    with TemporaryDirectory() as plain_folder:  # DuckDB cannot write its log under a path with a question mark
        made = Path(plain_folder, path.name)
        with duckdb.connect(made, config={"temp_directory": f"{path.absolute()}.tmp"}) as connection:
            connection.begin()
            create_views(connection, location, partial(_checked_rows_sql, folder, label))
            connection.execute(f"COMMENT ON VIEW history.runs IS {label}")
            connection.commit()
        path.write_bytes(made.read_bytes())


def _checked_rows_sql(folder: str, label: str, top: str, name: str) -> str:
    return f"FROM ({_rows_sql(folder, top, name)}) WHERE {IS_IN_PLACE.format(folder=folder, label=label)}"


def _rows_sql(folder: str, top: str, name: str) -> str:
    """SQL for every row of a table that was ever published."""
    start = rf"regexp_replace({folder}, '[*?\[]', '[\0]', 'g')"  # the folder's own *, ? and [ stand for themselves

    def files(pattern: str, table: str = name, options: str = "") -> str:
        return read_parquet_sql(f"{start} || '/{top}/{pattern}/{table}.parquet'", table, options)

    def by_day(pattern: str, table: str = name) -> str:
        """With the day taken from the folder's name, a filter on it opens no other day's file."""
        rows = files(pattern, table, ", filename = true")
        return f"(SELECT * EXCLUDE (filename) REPLACE ({DAY_OF_FOLDER} AS operating_day) FROM {rows})"

    if not SCHEMA[name].of_runs:
        return f"FROM {files('*/*/*/*/*')}" if top == STUDIES else f"SELECT DISTINCT * FROM {files('*/*/*')}"
    if top == STUDIES:
        return f"FROM {by_day('*/*/*/*/*')}"
    not_live = "market=[!t]*/*/??????"
    live = f"market=[!ti]*/*/*{LIVE}"
    trading = "market=[tn]*/*/??????"  # with `none`, so that it matches. A book's folder has its name, and not its day.
    # While a day is being packed, its live publications are there twice. The pack counts.
    return f"""
        FROM {by_day(not_live)}
        UNION ALL FROM {by_day(live)} ANTI JOIN {by_day(not_live, "runs")} USING (operating_day, run_id)
        UNION ALL FROM {files(trading)}
    """
