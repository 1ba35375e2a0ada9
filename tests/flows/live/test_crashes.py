"""kill -9, a full disk and two writers: no partial run is seen, nothing is lost, and nobody is paid twice."""

import multiprocessing
import shutil
import signal

import crashing
import duckdb
import numpy as np
import pytest
from helpers import write_market, write_rows

from rsced.flows import audit, ingest, run, sql

CONTEXT = multiprocessing.get_context("forkserver")
CONTEXT.set_forkserver_preload(["crashing"])
BOOKS = "SELECT interval_start, participant, charge, posting, amount_usd FROM history.ledger ORDER BY ALL"
SHAPES = """
    SELECT run_id, (SELECT count(*) FROM dispatch d WHERE d.run_id = r.run_id),
        (SELECT sum(amount_usd) FROM ledger l WHERE l.run_id = r.run_id)
    FROM runs r WHERE market = 'real_time' ORDER BY 1
"""


def in_process(function, *arguments):
    (process := CONTEXT.Process(target=function, args=arguments)).start()
    return process


def status(process):
    process.join(120)
    return process.exitcode


@pytest.fixture(scope="module")
def morning(tmp_path_factory):
    """A store with two intervals, a meter file, the books after the work, and its number of writes."""
    folder = tmp_path_factory.mktemp("crash")
    market = write_market(folder / "market", 80, 92)
    (market / "settings.toml").write_text('model = "ed"\nrules = ["s-lmp"]\nlook_ahead_h = 0\nrecommit_h = 0\n')
    write_rows(market / "actuals.csv", "time,minutes,load:2 | 2020-03-01 00:00,60,92")
    ingest(market, folder / "store")
    run("real-time", folder / "store", at="2020-03-01 00:05")
    meter = write_rows(folder / "meter.csv", "time,unit,mwh | 2020-03-01 00:05,A,9")
    whole = shutil.copytree(folder / "store", folder / "whole")
    writes = 10 * status(in_process(crashing.work_until, whole, meter, -1))
    assert writes >= 100
    return folder / "store", meter, sql(BOOKS, whole).rows(), writes


@pytest.fixture
def store(morning, tmp_path):
    return shutil.copytree(morning[0], tmp_path / "store")


def assert_sound_and_finishes(store, morning):
    with duckdb.connect(store / "rsced.duckdb", read_only=True) as client:
        seen = client.sql(SHAPES).fetchall()
    whole = [(f"rt-20200301-00{minute}-v1", 2, 0) for minute in ("00", "05", "10")]
    assert seen in (whole[:2], whole)
    assert audit(store).faults == []
    crashing.work(store, morning[1])
    assert sql(BOOKS, store).rows() == morning[2]


@pytest.mark.parametrize("point", [*range(10), *(pytest.param(n, marks=pytest.mark.slow) for n in range(10, 100))])
def test_killed_at_a_write(store, morning, point):
    fatal = int(np.random.default_rng(0).permutation(morning[3])[point]) + 1
    assert status(in_process(crashing.work_until, store, morning[1], fatal)) == -signal.SIGKILL
    assert_sound_and_finishes(store, morning)
    assert point % 10 or audit(store).faults == []


@pytest.mark.parametrize("free_bytes", [0, 100, 3000, 5000])
def test_a_full_disk(store, morning, free_bytes):
    assert status(in_process(crashing.work_on_a_full_disk, store, morning[1], free_bytes)) == 3
    assert_sound_and_finishes(store, morning)


def test_a_torn_journal_line_is_taken_back(store, morning):
    with (store / "journal.jsonl").open("a") as journal:
        journal.write('{"path": "record/mar')
    assert_sound_and_finishes(store, morning)
    assert audit(store).faults == []


def test_three_writers_at_once(store, morning):
    assert [status(each) for each in [in_process(crashing.work, store, morning[1]) for _ in range(3)]] == [0] * 3
    assert_sound_and_finishes(store, morning)
