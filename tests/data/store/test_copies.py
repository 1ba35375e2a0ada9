"""A copy of a store shows its own rows to a DuckDB client, or says that it cannot. It never shows the original's."""

import shutil

import duckdb
import pytest

from rsced.data.store.store import Store
from rsced.flows import backup

IN_COPY = 289
IN_ORIGINAL = 290
RUNS = "SELECT count(*) FROM {}history.runs"
REFUSAL = "would show the files in"


@pytest.fixture(scope="module")
def folder(paper_store, tmp_path_factory):
    """A store, with a copy by hand and a backup, both from before its last run."""
    folder = tmp_path_factory.mktemp("copies")
    backup(folder / "original", paper_store)
    backup(folder / "backup", folder / "original")
    shutil.copytree(folder / "original", folder / "copy")
    shutil.copy(folder / "copy/rsced.duckdb", folder / "copy/renamed.duckdb")
    original = Store(folder / "original")
    first = next(original.entries("day_ahead", "2020-03-01"))
    original.publish("day_ahead", "2020-03-01", first.manifest, first.read(["runs"]))
    return folder


def session(folder, opened=None, attached=()):
    client = duckdb.connect(folder / opened / "rsced.duckdb", read_only=True) if opened else duckdb.connect()
    for name in attached:
        client.execute(f"ATTACH '{folder / name}/rsced.duckdb' AS {name}_db (READ_ONLY)")
    return client


def count(client, query):
    """None for a refusal."""
    try:
        return client.sql(query).fetchall()[0][0]
    except duckdb.InvalidInputException as error:
        assert REFUSAL in str(error)
        return None


@pytest.mark.parametrize(
    ("opened", "attached", "shown"),
    [
        ("copy", [], [IN_COPY]),
        (None, ["original"], [IN_ORIGINAL]),
        (None, ["copy"], [None]),
        (None, ["original", "backup"], [IN_ORIGINAL, IN_COPY]),
        (None, ["original", "copy"], [None, None]),
        ("original", ["copy"], [None, None]),
        ("copy", ["original"], [None, None]),
        ("original", ["backup"], [IN_ORIGINAL, None]),
        ("backup", ["original"], [IN_COPY, None]),
    ],
)
def test_each_catalog_shows_its_own_runs_or_refuses(folder, opened, attached, shown):
    prefixes = [""] * bool(opened) + [f"{name}_db." for name in attached]
    with session(folder, opened, attached) as client:
        assert [count(client, RUNS.format(prefix)) for prefix in prefixes] == shown


@pytest.mark.parametrize(
    "query",
    [
        "SELECT version FROM {}.runs LIMIT 1",
        "SELECT count(*) FROM {}.revenue",
        "SELECT count(*) FROM {}.ledger_as_of(now())",
        "SELECT count(*) FROM {}.history.runs WHERE operating_day = '2031-01-01'",
        "SELECT count(*) FROM {}.prices WHERE operating_day = '2031-01-01'",
        "SELECT count(*) FROM {}.backtest.runs",
        "SELECT count(*) FROM {}.inputs",
    ],
)
def test_every_kind_of_view_refuses_even_where_the_original_has_no_row(folder, query):
    with session(folder, attached=["copy"]) as client:
        assert count(client, query.format("copy_db")) is None
    with session(folder, "original", ["backup"]) as client:
        assert count(client, query.format("backup_db")) is None


def test_the_refusal_says_how_to_read_the_copy(folder):
    with session(folder, attached=["copy"]) as client:
        with pytest.raises(duckdb.Error, match=REFUSAL) as refusal:
            client.sql(RUNS.format("copy_db.")).fetchall()
        client.execute(str(refusal.value).partition("and run: ")[2])
        assert count(client, RUNS.format("copy_db.")) == IN_COPY


def test_another_spill_folder_or_file_name_does_not_lead_to_the_original(folder, tmp_path):
    for name, shown in (("copy", None), ("backup", IN_COPY), ("original", IN_ORIGINAL)):
        with session(folder, name) as client:
            client.execute(f"SET temp_directory = '{tmp_path}'")
            assert count(client, RUNS.format("")) == shown
    with duckdb.connect(folder / "copy/renamed.duckdb", read_only=True) as client:
        assert count(client, RUNS.format("")) is None
