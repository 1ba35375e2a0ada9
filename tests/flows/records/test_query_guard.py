"""A query cannot write any file, and those that only read still run."""

import duckdb
import polars as pl
import pytest

from rsced.flows import InputError, sql
from rsced.flows.records.query_guard import BARRED_FUNCTIONS, TABLE_FUNCTIONS, open_session, require_only_reads

# The store's own.
NOT_BUILT_IN = {"ledger_as_of"}
WRITERS = [
    "FROM enable_profiling(format = 'json', save_location = '{file}')",
    "FROM enable_logging(storage = 'file', storage_path = '{folder}/log')",
    """FROM system.main."Enable_Profiling" /* x */ (save_location = '{file}')""",
    "WITH written AS (COPY runs TO '{file}') SELECT 1",
    "WITH written AS (DELETE FROM runs) SELECT 1",
    "FROM force_checkpoint()",
    "FROM json_execute_serialized_sql(json_serialize_sql('FROM checkpoint()'))",
    "SELECT json_serialize_plan($$COPY runs TO '{file}'$$)",
    "SELECT write_log('x')",
]
WRAPPINGS = [
    "{}; SELECT 1",
    "SELECT 1; {}",
    "SELECT (SELECT count(*) FROM ({}))",
    "FROM runs UNION ALL BY NAME ({})",
    "SUMMARIZE {}",
    "DESCRIBE {}",
    "FROM query($q${}$q$)",
    "FROM query($a$FROM query($b${}$b$)$a$)",
    "FROM query('' || $q${}$q$)",
    "PIVOT ({}) ON a USING count(*)",
    "PIVOT runs ON market USING max((SELECT count(*) FROM ({}))) GROUP BY status",
    "PIVOT runs ON market IN ({})",
    "FROM range((SELECT 1 FROM ({})))",
]
STATEMENTS = [
    "COPY (PIVOT runs ON market) TO '{file}'",
    "CREATE TABLE t AS PIVOT runs ON market",
    "ATTACH '{folder}/new.duckdb'",
    "CALL enable_profiling(save_location = '{file}')",
    "PRAGMA profiling_output = '{file}'",
    "SET log_query_path = '{file}'",
    "EXPLAIN ANALYZE COPY runs TO '{file}'",
    "CREATE MACRO m() AS TABLE FROM checkpoint(); FROM m()",
    "CREATE PERSISTENT SECRET (TYPE http)",
    "INSTALL '{folder}/none.duckdb_extension'",
    "LOAD '{folder}/none.duckdb_extension'",
    "CHECKPOINT",
]


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def session():
    with open_session() as connection:
        yield connection


@pytest.fixture(scope="module")
def functions(session):
    return session.sql("SELECT DISTINCT function_name, function_type FROM duckdb_functions() ORDER BY ALL").fetchall()


@pytest.mark.parametrize("writer", WRITERS[:4])
def test_a_query_cannot_write(own_store, tmp_path, writer):
    before = contents(tmp_path)
    with pytest.raises(InputError, match="only reads"):
        sql(writer.format(file=own_store / "store.json", folder=tmp_path) + "; SELECT 1", own_store)
    assert contents(tmp_path) == before


def test_a_writer_is_refused_wherever_it_stands_before_anything_runs(session, tmp_path):
    wrapped = [wrapping.replace("{}", writer) for wrapping in WRAPPINGS for writer in WRITERS]
    for query in (*wrapped, *STATEMENTS):
        with pytest.raises(InputError, match="only reads"):
            require_only_reads(session, query.format(file=tmp_path / "file", folder=tmp_path))
    assert not contents(tmp_path)


def test_each_function_that_duckdb_lists_is_refused_or_known_to_read(session, functions):
    allowed = set()
    for name, kind in functions:
        if kind in ("table", "table_macro", "pragma"):
            try:
                require_only_reads(session, f'PRAGMA "{name}"' if kind == "pragma" else f'FROM "{name}"()')
                allowed.add(name)
            except InputError:
                pass
    assert allowed == TABLE_FUNCTIONS - NOT_BUILT_IN

    # A new scalar function with an effect fails this test until somebody has looked at it.
    with_effects = session.sql("SELECT DISTINCT function_name FROM duckdb_functions() WHERE has_side_effects")
    assert {name for (name,) in with_effects.fetchall()} - BARRED_FUNCTIONS == {
        *("current_connection_id", "current_query", "current_query_id", "current_transaction_id", "error"),
        *("currval", "nextval", "setval"),  # there is no sequence, and none can be made
        *("gen_random_uuid", "random", "setseed", "sleep_ms", "stats", "uuid", "uuidv4", "uuidv7", "vector_type"),
    }


def test_no_built_in_macro_or_view_hides_a_function_that_is_refused(session, functions):
    definitions = session.sql("SELECT function_name, macro_definition FROM duckdb_functions()").fetchall()
    definitions += session.sql("SELECT view_name, sql FROM duckdb_views()").fetchall()
    table_functions = {name for name, kind in functions if kind in ("table", "table_macro")}
    refused = table_functions - TABLE_FUNCTIONS | BARRED_FUNCTIONS
    hidden = {
        (name, called)
        for name, text in definitions
        for called in refused
        if text and f"{called}(" in text.lower().replace('"', "")
    }
    assert {called for _, called in hidden} <= {"duckdb_logs"}, hidden  # which reads a log that is never on


@pytest.mark.slow
def test_no_function_that_is_allowed_writes_to_a_path_that_it_is_given(functions, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "mine.csv").write_text("a\n1\n")
    before = contents(tmp_path)
    answered = 0
    with open_session() as connection:
        for name, kind in functions:
            for arguments in ("", "'mine.csv'", "'new'", "'mine.csv', 'new'"):
                query = f'{"FROM" if kind.startswith("table") else "SELECT"} "{name}"({arguments})'
                try:
                    require_only_reads(connection, query)
                    connection.sql(query).to_arrow_table()
                    answered += 1
                except (InputError, duckdb.Error):
                    pass
    assert answered > 500
    assert contents(tmp_path) == before
    assert [path.name for path in tmp_path.iterdir()] == ["mine.csv"]


def test_a_query_too_deep_to_check_is_a_plain_error(session):
    with pytest.raises(InputError, match="nested too deeply"):
        require_only_reads(session, "SELECT " + " + ".join(["a"] * 600))


def test_the_session_has_nowhere_to_spill_and_keeps_its_settings(session, paper_store):
    names = ("temp_directory", "autoinstall_known_extensions", "autoload_known_extensions", "lock_configuration")
    query = "SELECT " + ", ".join(f"current_setting('{name}')" for name in names)
    assert sql(query, paper_store).row(0) == ("", False, False, True)
    with pytest.raises(duckdb.Error, match="locked"):
        session.execute("SET temp_directory = 'spill'")


@pytest.mark.parametrize(
    ("query", "rows"),
    [
        ("SELECT count(*) FROM '{folder}/mine.csv' JOIN runs USING (market)", [(1,)]),
        ("SELECT * FROM read_parquet('{folder}/mine.parquet')", [("day_ahead",)]),
        ("PIVOT runs ON market USING count(*) GROUP BY status", [("cleared", 1, 288)]),
        ("PIVOT (SELECT 'é' AS e, market FROM runs) -- on\n ON market USING count(*)", [("é", 1, 288)]),
        ("PIVOT (SELECT market FROM runs) ON market IN (SELECT 'real_time')", [(288,)]),
        ("PIVOT runs JOIN (SELECT run_id FROM runs) USING (run_id) ON market GROUP BY version", [(1, 1, 288)]),
        ("WITH p AS (PIVOT (SELECT market FROM runs) ON market) FROM p, (PIVOT (SELECT 1 AS a) ON a)", [(1, 288, 1)]),
        ("FROM (SELECT market FROM runs) PIVOT (count(*) FOR market IN ('day_ahead'))", [(1,)]),
        ("SELECT count(*) > 30 FROM (SHOW TABLES)", [(True,)]),
        ("SELECT column_name FROM (DESCRIBE revenue) LIMIT 1", [("study",)]),
        ("SELECT count FROM (SUMMARIZE runs) LIMIT 1", [(289,)]),
        ("SELECT 1; SELECT count(*) FROM query('FROM runs'), query_table('loads') LIMIT 0", []),
        ("SELECT 'enable_profiling(' AS copy", [("enable_profiling(",)]),
    ],
)
def test_queries_that_only_read_still_run(paper_store, tmp_path, query, rows):
    mine = pl.DataFrame({"market": ["day_ahead"]})
    mine.write_csv(tmp_path / "mine.csv")
    mine.write_parquet(tmp_path / "mine.parquet")
    assert sql(query.format(folder=tmp_path), paper_store).rows() == rows
