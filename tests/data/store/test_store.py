"""The record, its views and the audit."""

import io
import json
import shutil
import subprocess
import sys

import duckdb
import polars as pl
import pytest
from helpers import paper_system, planned, rsced, run_day

from rsced.data.errors import RscedError
from rsced.data.store.manifest import Manifest, hash_file
from rsced.data.store.store import Store
from rsced.flows import InputError, audit, sql
from rsced.flows.market import steps

DAY_AHEAD = "record/market=day_ahead/day=2020-03-01/000001"
PUBLIC_VIEWS = {
    "runs": "run_id, market, operating_day, status",
    "dispatch": "run_id, market, interval_start, unit, mw",
    "loads": "run_id, market, interval_start, bus, mw",
    "prices": "run_id, market, rule, interval_start, bus, price_usd_per_mwh",
    "ledger": "run_id, market, rule, interval_start, participant, charge, amount_usd",
}


@pytest.mark.parametrize("view", PUBLIC_VIEWS)
def test_a_plain_client_reads_a_moved_store(own_store, view):
    moved = own_store.rename(own_store.with_name("it's [moved]"))
    with duckdb.connect(moved / "rsced.duckdb", read_only=True) as client:
        markets = client.sql(f"SELECT DISTINCT market FROM (SELECT {PUBLIC_VIEWS[view]} FROM {view})").fetchall()
    assert sorted(markets) == [("day_ahead",), ("real_time",)]


def test_an_open_client_does_not_block_a_run(own_store, tmp_path):
    code = "import duckdb, sys; c = duckdb.connect(sys.argv[1]); print(flush=True); input()\n"
    code += "print(c.sql('SELECT max(version) FROM runs').fetchall()[0][0])"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", code, own_store / "rsced.duckdb"], **pipes) as analyst:
        analyst.stdout.readline()
        run_day(paper_system(tmp_path / "system"), own_store, model="ed", voll=500)
        assert analyst.communicate("\n")[0].strip() == "2"


def test_the_same_run_again_changes_nothing_and_a_new_one_supersedes(own_store, tmp_path):
    system = paper_system(tmp_path / "system")
    paid = "SELECT sum(abs(amount_usd)) FROM ledger"
    before = sql(paid, own_store).item()
    run_day(system, own_store, model="ed")
    assert sql("SELECT count(*) FROM history.runs", own_store).item() == 289
    run_day(system, own_store, model="ed", voll=500)
    assert sql("SELECT count(*), min(version) FROM runs", own_store).row(0) == (289, 2)
    assert sql("SELECT count(*) FROM history.runs", own_store).item() == 2 * 289
    assert sql(paid, own_store).item() == before
    assert audit(own_store).faults == []


def test_inputs_are_kept_under_their_hashes(paper_store):
    digest = Manifest.read(paper_store / DAY_AHEAD).recipe.inputs["gen.csv"]
    assert digest == hash_file(paper_store.parent / "system/gen.csv") == hash_file(paper_store / "inputs" / digest)


def test_of_two_writers_one_publishes(tmp_path):
    run = planned(paper_system(tmp_path / "system"), tmp_path / "store", model="ed")
    tables = steps.settle(run, steps.clear(run))
    steps.publish(run, tables, [])
    with pytest.raises(RscedError, match="another process"):
        steps.publish(run, tables, [])
    assert sql("SELECT count(*) FROM history.runs", tmp_path / "store").item() == 1


def add_a_cent(store):
    path = store / DAY_AHEAD / "ledger.parquet"
    ledger = pl.read_parquet(path.read_bytes())
    pl.concat([ledger, ledger.head(1).with_columns(pl.col("amount_usd") * 0 + 1)]).write_parquet(path)


def add_a_cent_and_rehash(store):
    add_a_cent(store)
    manifest = Manifest.read(folder := store / DAY_AHEAD)
    manifest.outputs["ledger.parquet"] = hash_file(folder / "ledger.parquet")
    (folder / "manifest.json").write_text(Manifest(**manifest.model_dump()).to_text())


def drop_a_journal_line(store):
    (store / "journal.jsonl").write_text("".join((store / "journal.jsonl").read_text().splitlines(True)[::2]))


def test_a_head_kept_elsewhere_shows_that_the_end_was_cut_off(own_store):
    head = audit(own_store).head
    journal = own_store / "journal.jsonl"
    shutil.rmtree(own_store / "record/market=settlement")
    journal.write_text("".join(journal.read_text().splitlines(True)[:-1]))
    assert audit(own_store).faults == []
    assert "no longer holds the head" in audit(own_store, head).faults[0]


@pytest.mark.parametrize(
    ("damage", "expected"),
    [
        (add_a_cent, "ledger.parquet: changed"),
        (add_a_cent_and_rehash, "not the one in the journal"),
        (lambda store: (store / DAY_AHEAD / "prices.parquet").unlink(), "prices.parquet: missing"),
        (lambda store: (store / DAY_AHEAD / "more.parquet").write_text("x"), "added after"),
        (lambda store: (store / DAY_AHEAD / "manifest.json").write_text("{"), "not a manifest"),
        (lambda store: next((store / "inputs").iterdir()).write_text("x"), "the copy of"),
        (lambda store: shutil.rmtree(store / DAY_AHEAD), "day-ahead run is missing"),
        (lambda store: shutil.rmtree(store / "record/market=settlement"), "000001: missing"),
        (lambda store: shutil.copytree(store / DAY_AHEAD, store / f"{DAY_AHEAD[:-1]}2"), "added after"),
        (drop_a_journal_line, "the line above it was changed or removed"),
    ],
)
def test_the_audit_finds_damage(own_store, damage, expected):
    assert audit(own_store).faults == []
    damage(own_store)
    assert expected in "\n".join(audit(own_store).faults)


def test_the_audit_command_exits_with_its_verdict(own_store):
    assert rsced("audit", "--store", own_store).returncode == 0
    add_a_cent(own_store)
    failed = rsced("audit", "--store", own_store)
    assert (failed.returncode, "ledger.parquet" in failed.stderr) == (1, True)


def test_sql_formats(paper_store):
    query = (
        "SELECT participant, sum(amount_usd) AS usd FROM ledger WHERE rule = 's-lmp' AND participant = 'B' GROUP BY 1"
    )
    command = ["sql", query, "--store", paper_store, "--format"]
    assert json.loads(rsced(*command, "json").stdout) == [{"participant": "B", "usd": 1650}]
    assert rsced(*command, "csv").stdout == "participant,usd\nB,1650.00\n"
    assert rsced(*command, "table").stdout.split()[-2:] == ["B", "1650.00"]
    binary = subprocess.check_output([sys.executable, "-m", "rsced.cli", *command, "parquet"])
    assert pl.read_parquet(io.BytesIO(binary)).rows() == [("B", 1650)]


@pytest.mark.parametrize("query", ["COPY runs TO 'runs.csv'", "DROP VIEW runs", "SELECT 1; EXPORT DATABASE 'x'", ""])
def test_sql_only_reads(paper_store, query, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="only reads"):
        sql(query, paper_store)
    assert not list(tmp_path.iterdir())


def test_a_newer_format_or_a_foreign_folder_is_refused(own_store, tmp_path):
    with pytest.raises(InputError, match="neither a store nor an empty folder"):
        Store.create(tmp_path)
    (own_store / "store.json").write_text('{"format_version": 99}')
    with pytest.raises(InputError, match="Upgrade rsced"):
        sql("FROM runs", own_store)
