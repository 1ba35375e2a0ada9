"""A backup is whole or absent, passes its audit, and the market carries on from it."""

import multiprocessing
import os
import shutil
import tarfile
import time
from datetime import datetime, timedelta
from pathlib import Path

import duckdb
import pytest
from helpers import rsced, store_at, write_market, write_rows

from rsced.data.errors import StoreError
from rsced.data.store import backup as backing_up
from rsced.data.store.store import Store
from rsced.flows import CheckError, InputError, audit, backup, ingest, run, sql
from rsced.flows.live.packing import pack
from rsced.flows.records import auditing

DAY = "2020-03-01"
INTERVALS = "SELECT count(*), count(DISTINCT interval_start) FROM history.runs WHERE market = 'real_time'"


@pytest.fixture(scope="module")
def morning(tmp_path_factory):
    """A live store with two intervals, not packed."""
    folder = tmp_path_factory.mktemp("morning")
    market = write_market(folder / "market", 80, 92)
    (market / "settings.toml").write_text('model = "ed"\nrules = ["s-lmp"]\nlook_ahead_h = 0\nrecommit_h = 0\n')
    ingest(market, store_at(folder / "store").root)
    for at in ("00:00", "00:05"):
        run("real-time", folder / "store", at=f"{DAY} {at}")
    return folder / "store"


@pytest.fixture
def store(morning, tmp_path):
    return shutil.copytree(morning, tmp_path / "store")


def test_the_market_carries_on_from_a_backup_with_its_waiting_files(store, tmp_path):
    waiting = write_rows(store / "inbox/outages.csv", f"unit,start | A,{DAY} 00:10")
    os.utime(waiting, (time.time() - 60,) * 2)
    os.mkfifo(store / "inbox/pipe")
    (store / "inbox/link.csv").symlink_to(waiting)
    for name in ("alerts/log.jsonl", "cache/index", "prefect/prefect.db", "staging/tmp1/x"):
        write_rows(store / name, "x")
    (tmp_path / "copy").mkdir()

    made = backup(tmp_path / "copy", store)
    shutil.rmtree(store)
    assert [path.name for path in made.left_out] == ["link.csv", "pipe"]
    assert [path.name for path in tmp_path.iterdir()] == ["copy"]
    assert {"alerts", "cache", "prefect", "staging", "locks"} & set(os.listdir(made.folder)) == {"alerts"}
    found = audit(made.folder, made.head)
    assert (found.faults, found.publications) == ([], made.publications)

    run("inbox", made.folder, at=f"{DAY} 00:06")
    assert sql("SELECT count(*) FROM inputs WHERE kind = 'outages'", made.folder).item() == 1
    run("real-time", made.folder, at=f"{DAY} 00:15")
    assert sql(INTERVALS, made.folder).row(0) == (4, 4)


def once_before(monkeypatch, owner, name, action):
    """Do something just before the first call of a function."""
    function = getattr(owner, name)

    def after_action(*arguments):
        monkeypatch.setattr(owner, name, function)
        action()
        return function(*arguments)

    monkeypatch.setattr(owner, name, after_action)


def test_a_day_that_is_packed_meanwhile_is_copied_as_its_pack(store, tmp_path, monkeypatch):
    once_before(monkeypatch, backing_up._Copier, "_copy_checked", lambda: pack(Store(store), "real_time", DAY))
    made = backup(tmp_path / "copy", store)
    assert [path.name for path in made.folder.glob("record/market=real_time/*/*")] == ["000003"]
    assert audit(made.folder, audit(store).head).faults == []


def test_a_file_that_is_ingested_meanwhile_is_in_the_record_and_not_offered_again(store, tmp_path, monkeypatch):
    waiting = write_rows(store / "inbox/offers.csv", "unit,mw,price_usd_per_mwh | B,100,51")
    once_before(monkeypatch, backing_up, "finished_lines", lambda: (ingest(waiting, store), waiting.unlink()))
    made = backup(tmp_path / "copy", store)
    assert not list((made.folder / "inbox").iterdir())
    assert sql("SELECT count(*) FROM inputs WHERE kind = 'offers'", made.folder).item() == 2


@pytest.mark.parametrize("step", ["file_faults", pytest.param("check_books", marks=pytest.mark.slow)])
def test_an_audit_does_not_take_packing_for_damage(store, monkeypatch, step):
    once_before(monkeypatch, auditing, step, lambda: pack(Store(store), "real_time", DAY))
    assert audit(store).faults == []


def test_a_bad_target_is_refused(store, tmp_path):
    (tmp_path / "link").symlink_to(store)
    write_rows(tmp_path / "full/mine.txt", "x")
    reasons = {
        "store": "inside the store",
        "link/backups/1": "inside the store",
        "full": "not an empty folder",
        "full/mine.txt": "not an empty folder",
        "full/mine.txt/copy": "cannot be created",
    }
    for target, reason in reasons.items():
        with pytest.raises(InputError, match=reason):
            backup(tmp_path / target, store)
    with pytest.raises(InputError, match="no store here"):
        backup(tmp_path / "copy", tmp_path / "full")
    assert sorted(os.listdir(tmp_path)) == ["full", "link", "store"]


@pytest.mark.parametrize("pattern", ["record/*ahead/*/*/ledger.parquet", "record/*time/*/*/manifest.json", "inputs/*"])
@pytest.mark.parametrize("damage", [Path.unlink, lambda path: path.write_text("x")], ids=["missing", "changed"])
def test_a_damaged_store_gives_no_backup(store, tmp_path, pattern, damage):
    damage(min(store.glob(pattern)))
    with pytest.raises(CheckError, match="damaged"):
        backup(tmp_path / "copy", store)
    assert os.listdir(tmp_path) == ["store"]


def test_a_full_disk_leaves_nothing(store, tmp_path, monkeypatch):
    def fail(*arguments):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(backing_up, "_copy_as_found", fail)
    with pytest.raises(StoreError, match="No space left"):
        backup(tmp_path / "copy", store)
    assert os.listdir(tmp_path) == ["store"]


@pytest.mark.slow
def test_a_format_1_store_is_copied_as_it_is_with_views_that_can_be_attached(tmp_path):
    with tarfile.open(Path(__file__).parents[2] / "release/format_1.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    done = rsced("backup", tmp_path / "copy", "--store", tmp_path / "store")
    head = (tmp_path / "head.txt").read_text()
    assert (done.returncode, done.stdout.split()[-1]) == (0, head)
    assert (Store(tmp_path / "copy").format_version, audit(tmp_path / "copy", head).faults) == (1, [])
    with duckdb.connect() as client:
        client.execute(f"ATTACH '{tmp_path}/copy/rsced.duckdb' AS copy (READ_ONLY)")
        counted = client.sql("SELECT count(*) FROM copy.ledger").fetchall()
    assert counted == sql("SELECT count(*) FROM ledger", tmp_path / "store").rows()
    assert rsced("backup", tmp_path / "copy", "--store", tmp_path / "store").returncode == 2


def keep_writing(store, stop):
    at = datetime.fromisoformat(f"{DAY} 00:05")
    while not stop.is_set() and at.hour < 20:
        at += timedelta(minutes=5)
        offer = write_rows(store.parent / "offers.csv", f"unit,mw,price_usd_per_mwh | B,100,{at:%H%M}.5")
        ingest(offer, store, known_at=at - timedelta(minutes=1))
        run("real-time", store, at=at)


def keep_packing(store, stop):
    while not stop.wait(1):
        for market in ("real_time", "inputs"):
            for day in Store(store).days(market):
                pack(Store(store), market, day)


@pytest.mark.slow
def test_backups_and_queries_while_a_writer_and_a_packer_run(store, tmp_path):
    context = multiprocessing.get_context("spawn")
    stop = context.Event()
    workers = [context.Process(target=work, args=(store, stop)) for work in (keep_writing, keep_packing)]
    for worker in workers:
        worker.start()
    backups = []
    counts = []
    try:
        while len({made.head for made in backups}) < 6 and all(worker.is_alive() for worker in workers):
            backups.append(backup(tmp_path / f"copy-{len(backups)}", store))
            counts += [sql(INTERVALS, store).row(0) for _ in range(5)]
    finally:
        stop.set()
        for worker in workers:
            worker.join(120)
    assert [worker.exitcode for worker in workers] == [0, 0]
    assert counts == sorted(counts) and all(runs == intervals for runs, intervals in counts)

    for made in {made.head: made for made in backups}.values():
        assert audit(made.folder, made.head).faults == []
    restored = backups[-1].folder
    runs, _ = sql(INTERVALS, restored).row(0)
    run("real-time", restored, at=datetime.fromisoformat(DAY) + timedelta(minutes=5 * runs))
    run("settle", restored)
    assert sql(INTERVALS, restored).row(0) == (runs + 1, runs + 1)
    assert audit(restored).faults == audit(store, backups[-1].head).faults == []
