"""kill -9, a full disk and three writers: no partial run is seen, nothing is lost, and nobody is paid twice."""

import multiprocessing
import os
import random
import re
import shutil
import signal
import time
from collections import Counter
from dataclasses import dataclass, field
from itertools import zip_longest
from pathlib import Path

import crashing
import duckdb
import pytest
from crashing import DAY, STEPS
from helpers import store_at, write_market, write_rows

from rsced.flows import audit, ingest, run, sql

CONTEXT = multiprocessing.get_context("forkserver")
# Imported once, and not by each process. The server does not have the tests' own folder on its path.
PRELOADED = ("data.store.backup", "flows.live.jobs", "flows.live.withdrawing")
CONTEXT.set_forkserver_preload(["pytest", "pyarrow", *(f"rsced.{module}" for module in PRELOADED)])
KILL_POINTS = int(os.environ.get("KILL_POINTS", 50))  # `make test-kills` asks for 1,000
ORDER = list(STEPS)
BOOKS = """
    SELECT run_id, interval_start, participant, charge, posting, amount_usd, (SELECT count(*) FROM inputs),
        (SELECT count(*) FROM withdrawals)
    FROM history.ledger ORDER BY ALL
"""
SHAPES = """
    SELECT run_id, (SELECT count(*) FROM history.dispatch d WHERE d.run_id = r.run_id),
        (SELECT sum(amount_usd) FROM history.ledger l WHERE l.run_id = r.run_id)
    FROM history.runs r WHERE market = 'real_time' ORDER BY 1
"""
SCRATCH = re.compile(r"(staging/tmp|locks/|\.backup\.partial/).*")  # nothing reads what these hold


@dataclass
class Morning:
    """The work done without a fault: the folder as each step found it, and the results."""

    before: dict[str, Path]
    writes: dict[str, int]  # by step
    books: list
    shapes: list  # of the real-time runs
    states_verified: set = field(default_factory=set)


def in_process(function, *arguments):
    (process := CONTEXT.Process(target=function, args=arguments)).start()
    return process


def status(process):
    process.join(120)
    return process.exitcode


def copied(folder, target):
    """Parquet files never change, so a link will do."""
    return shutil.copytree(
        folder, target, copy_function=lambda old, new: (os.link if old.endswith(".parquet") else shutil.copy2)(old, new)
    )


def seen_by_a_client(store):
    with duckdb.connect(store / "rsced.duckdb", read_only=True) as client:
        return client.sql(SHAPES).fetchall()


@pytest.fixture(scope="module")
def morning(tmp_path_factory):
    top = tmp_path_factory.mktemp("crash")
    folder = top / "work"
    market = write_market(top / "market", 80, 92)
    (market / "settings.toml").write_text('model = "ed"\nrules = ["s-lmp"]\nlook_ahead_h = 0\nrecommit_h = 0\n')
    write_rows(market / "actuals.csv", f"time,minutes,load:2 | {DAY} 00:00,60,92")
    ingest(market, store_at(folder / "store").root)
    run("real-time", folder / "store", at=f"{DAY} 00:05")
    write_rows(folder / "meter.csv", f"time,unit,mwh | {DAY} 00:05,A,9")
    write_rows(folder / "offers-wrong.csv", "unit,mw,price_usd_per_mwh | B,100,500")
    trip = write_rows(folder / "store/inbox/outages.csv", f"unit,start | A,{DAY} 00:12")
    os.utime(trip, (time.time() - 60,) * 2)

    before = {}
    writes = {}
    counter = CONTEXT.RawValue("i")
    for number, step in enumerate(STEPS):
        before[step] = copied(folder, top / str(number))
        assert status(in_process(crashing.work_until, folder, step, -1, counter)) == 0
        writes[step] = counter.value
    books = sql(BOOKS, folder / "store").rows()
    assert books[0][-1] == 1, "the offer was not withdrawn"
    return Morning(before, writes, books, seen_by_a_client(folder / "store"))


@pytest.fixture
def folder(morning, tmp_path):
    return copied(morning.before["dispatch"], tmp_path / "work")


def points(morning):
    """Every write of every step, in a seeded order in which the steps take turns."""
    rng = random.Random(0)
    by_step = [[(step, n) for n in rng.sample(range(1, count + 1), count)] for step, count in morning.writes.items()]
    return [point for turn in zip_longest(*by_step) for point in turn if point]


def state_of(folder, before):
    """What a kill left, but for scratch files. Two kills that leave the same are verified once."""
    found = set()
    for path in folder.rglob("*"):
        name = path.relative_to(folder).as_posix()
        earlier = before / name
        is_replaced = earlier.is_file() and earlier.stat().st_mtime_ns != path.stat().st_mtime_ns
        plain_name = re.sub("waiting-[0-9a-f]+", "waiting", SCRATCH.sub(r"\1", name))
        found.add((plain_name, is_replaced and not SCRATCH.search(name)))
    return frozenset(found), (folder / "store/journal.jsonl").stat().st_size


def assert_sound_and_finishes(folder, morning, step="dispatch"):
    """Only whole runs are seen, the audit passes, and doing the work again from this step gives the same books."""
    store = folder / "store"
    assert set(seen_by_a_client(store)) <= set(morning.shapes)
    assert audit(store).faults == []
    if step == "backup":
        crashing.work(folder, [step])
        store = folder / "backup"
    else:
        crashing.work(folder, ORDER[ORDER.index(step) : -1])
    assert sql(BOOKS, store).rows() == morning.books
    return store


def kill_and_verify(morning, point, folder, audit_after):
    step, fatal_write = point
    copied(morning.before[step], folder)
    assert status(in_process(crashing.work_until, folder, step, fatal_write)) == -signal.SIGKILL, point
    state = (step, state_of(folder, morning.before[step]))
    if state not in morning.states_verified:
        store = assert_sound_and_finishes(folder, morning, step)
        assert not audit_after or audit(store).faults == []
        morning.states_verified.add(state)
    shutil.rmtree(folder)


def test_there_are_a_thousand_points(morning):
    assert len(set(points(morning))) >= 1000
    assert min(morning.writes.values()) >= 20


@pytest.mark.parametrize("step", ["dispatch", "withdraw", "ingest a reading", "settle", "pack real time", "backup"])
def test_killed_at_a_write(morning, step, tmp_path):
    point = next(point for point in points(morning) if point[0] == step)
    kill_and_verify(morning, point, tmp_path / "work", audit_after=step == "backup")


@pytest.mark.slow
def test_killed_at_many_points(morning, tmp_path):
    chosen = points(morning)[:KILL_POINTS]
    assert len(chosen) == KILL_POINTS
    for step, fatal_write in chosen:
        kill_and_verify(morning, (step, fatal_write), tmp_path / f"{step}-{fatal_write}", audit_after=True)
    by_step = dict(Counter(step for step, _ in chosen))
    print(f"\n{len(chosen)} kills left {len(morning.states_verified)} distinct states: {by_step} of {morning.writes}")


@pytest.mark.parametrize("free_bytes", [0, 3000, *(pytest.param(size, marks=pytest.mark.slow) for size in (100, 5000))])
def test_a_full_disk(folder, morning, free_bytes):
    assert status(in_process(crashing.work_on_a_full_disk, folder, ORDER, free_bytes)) == 3
    assert_sound_and_finishes(folder, morning)


def test_a_torn_journal_line_is_taken_back(folder, morning):
    with (folder / "store/journal.jsonl").open("a") as journal:
        journal.write('{"path": "record/mar')
    assert audit(assert_sound_and_finishes(folder, morning)).faults == []


def test_three_writers_at_once(morning, tmp_path):
    folder = copied(morning.before["catch up"], tmp_path / "work")
    steps = ORDER[ORDER.index("catch up") : -1]
    assert [status(each) for each in [in_process(crashing.work, folder, steps) for _ in range(3)]] == [0] * 3
    assert_sound_and_finishes(folder, morning, "catch up")
