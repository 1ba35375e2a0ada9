"""`rsced status`, and the log of alerts that it reads."""

import json
import shutil
import subprocess
import sys
import tarfile
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from types import SimpleNamespace

import pytest
from helpers import store_at, write_market, write_rows, write_series
from typer.testing import CliRunner

from rsced.cli.main import app
from rsced.data.clock import now
from rsced.data.store.store import Store
from rsced.flows import InputError, RscedError, ingest, run, status
from rsced.flows.live import inbox
from rsced.flows.live.alert_log import alerts_between, log_if_alert
from rsced.flows.live.alerts import Event
from rsced.flows.live.catalog import InputCatalog
from rsced.flows.live.settling import days_to_settle

DAYS = [date(2026, 3, 2) + timedelta(days=offset) for offset in range(3)]
SETTINGS = 'model = "ed" | rules = ["s-lmp"] | time_zone = "Asia/Tokyo" | real_time_minutes = 30 | look_ahead_h = 0'


@pytest.fixture(scope="module")
def opening(tmp_path_factory):
    """A store with only inputs. Its zone is nine hours ahead of UTC."""
    folder = tmp_path_factory.mktemp("status")
    market = write_market(folder / "market", 80, days=DAYS, zone="Asia/Tokyo")
    write_rows(market / "settings.toml", SETTINGS)
    ingest(market, store_at(folder / "opening").root)
    return folder / "opening"


@pytest.fixture(scope="module")
def running(opening):
    """It has run through its first day, to 00:30 on the second."""
    store = shutil.copytree(opening, opening.with_name("it's [running]"))
    run("real-time", store, day=DAYS[0])
    run("real-time", store, at="2026-03-03 00:30")
    return store


@pytest.fixture
def store(running, tmp_path):
    return shutil.copytree(running, tmp_path / "store")


def reasons(store, at):
    return " ".join(status(store, at)["reasons"])


def contents(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*")}


def test_a_market_that_keeps_up_is_well_and_nothing_is_written_or_slowly_imported(running):
    before = contents(running)
    words = ["-X", "importtime", "-m", "rsced.cli", "status", "--store", running, "--at", "2026-03-03 00:45", "--json"]
    done = subprocess.run([sys.executable, *words], capture_output=True, text=True)
    facts = json.loads(done.stdout)
    assert (done.returncode, facts["well"], facts["reasons"]) == (0, True, [])
    assert facts["last_interval"]["start"] == "2026-03-02 15:30:00"
    assert facts["day_ahead"] == {"day": "2026-03-04", "gate": "2026-03-03 01:00:00", "run_id": None, "status": "open"}
    assert {feed["kind"]: feed["reaches"] for feed in facts["feeds"]}["actuals"] == "2026-03-04 15:00:00"
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert imported & {"duckdb", "prefect", "highspy", "scipy", "polars", "numpy", "pandas"} == {"duckdb"}
    assert contents(running) == before


@pytest.mark.parametrize(
    ("at", "reason", "earlier"),
    [
        ("2026-03-03 01:04", "Real time is 4 min behind", "2026-03-03 01:02"),
        ("2026-03-03 05:01", "Not settled: 2026-03-02", "2026-03-03 04:59"),
        ("2026-03-03 10:36", "market for 2026-03-04 has not cleared", "2026-03-03 10:34"),
        ("2026-03-05 00:01", "The forecasts ran out", "2026-03-04 23:59"),
        ("5 March 2026 00:31", "The actuals ran out 31 min ago", "2026-03-04T15:29Z"),
    ],
)
def test_each_thing_becomes_overdue_at_its_time(running, at, reason, earlier):
    assert reason in reasons(running, at)
    assert reason[:12] not in reasons(running, earlier)


def test_unsettled_days_are_those_that_settlement_would_take_also_once_packed(store, tmp_path):
    def unsettled():
        days = status(store, "2026-03-03 00:55")["unsettled_days"]
        assert days == days_to_settle(InputCatalog(Store(store)))
        return days

    assert unsettled() == DAYS[:1]
    before = status(store, "2026-03-03 00:55")["last_interval"]
    run("upkeep", store, at="2026-03-04 00:10")
    assert (unsettled(), status(store, "2026-03-03 00:55")["last_interval"]) == ([], before)
    meter = write_rows(tmp_path / "meter.csv", "time,unit,mwh | 2026-03-02 12:00,A,7")
    ingest(meter, store, known_at="2026-03-03 00:35")
    assert unsettled() == DAYS[:1]


def test_days_left_out_are_named(store, tmp_path):
    later = [date(2026, 3, 20), date(2026, 3, 21)]
    files = [write_series(tmp_path / "forecasts.csv", "day_ahead", {"load:2": 80}, later, "Asia/Tokyo")]
    ingest(files, store, known_at="2026-03-19 09:00")
    run("real-time", store, at="2026-03-20 00:00")
    facts = status(store, "2026-03-20 00:01")
    assert facts["days_left_out"] == [date(2026, 3, day) for day in range(4, 20)]
    assert "Left out: 2026-03-04" in " ".join(facts["reasons"])
    assert "rt-20260319-1500-v1" in " ".join(facts["reasons"])  # it had no readings
    assert "Left out" not in reasons(store, "2026-05-01")


def test_a_rejection_and_an_alert_of_a_job_run_by_hand_are_shown(store, tmp_path, monkeypatch):
    monkeypatch.setattr(inbox, "QUIET_S", -1)
    write_rows(store / "inbox/nonsense.csv", "a,b | 1,2")
    run("inbox", store)
    outage = write_rows(tmp_path / "outages.csv", "unit,start | A,2026-03-03 00:31 | B,2026-03-03 00:31")
    ingest(outage, store, known_at="2026-03-03 00:31")
    run("real-time", store, at="2026-03-03 00:32")
    assert {"input.rejected", "alert.shortage"} <= {alert["name"] for alert in status(store)["alerts"]}
    assert "nonsense.csv" not in reasons(store, datetime.now(UTC) + timedelta(hours=25))
    assert "shortage" not in reasons(store, datetime.now(UTC) + timedelta(minutes=16))

    result = CliRunner().invoke(app, ["status", "--store", str(store)])
    verdict, details = result.output.split("\n\n")
    assert result.exit_code == 1
    assert "Rejected in the last day: nonsense.csv" in verdict
    assert "a shortage of up to 80.0 MW" in verdict
    assert "must begin with its kind" in details


def test_a_full_disk_and_a_serve_that_died_are_reasons(store, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=40_000_000))
    (store / "locks/serve.json").write_text('{"pid": 7}')
    died, disk = status(store, "2026-03-03 00:45")["reasons"]
    assert ("without being stopped" in died, disk) == (True, "Only 40 MB of disk are free.")


def test_a_store_without_live_runs_is_not_well(opening, paper_store):
    assert reasons(opening, "2026-03-02 00:00") == "No interval has been dispatched. Start `rsced serve`."
    assert status(opening, "2026-03-02 00:00")["at"] == datetime(2026, 3, 1, 15)
    assert "no live market here" in reasons(paper_store, "2020-03-01 00:00")


def test_a_store_of_format_1(tmp_path):
    with tarfile.open(Path(__file__).parents[2] / "release/format_1.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    facts = status(tmp_path / "store", "2026-03-03 00:12")
    assert (facts["reasons"], facts["unsettled_days"]) == ([], [])
    assert facts["last_interval"]["run_id"].startswith("rt-20260303-0010")


def test_bad_input_and_a_damaged_store_get_clear_errors(store, tmp_path):
    with pytest.raises(InputError, match="no store here"):
        status(tmp_path / "nowhere")
    for text in ("soon", "0001-01-01", "2026-02-30"):
        with pytest.raises(InputError, match="is not a time"):
            status(store, text)
    for name in ("runs.parquet", "manifest.json"):
        (Store(store).folders("real_time", DAYS[1])[-1] / name).write_text("[]")
        with pytest.raises(RscedError, match="rsced audit"):
            status(store)


def test_the_log_keeps_only_alerts_for_a_month_and_survives_a_torn_line(tmp_path):
    old, recent = (write_rows(tmp_path / f"alerts/{now().date() - timedelta(days=n)}.jsonl", "") for n in (31, 29))
    write_rows(tmp_path / f"alerts/{now().date()}.jsonl", '{"at": "20')
    for name in ("alert.fallback", "market.cleared", "trade.refused"):
        log_if_alert(tmp_path, Event(name, "m\udce4rz"))
    logged = alerts_between(tmp_path, now() - timedelta(hours=1), now())
    assert [entry["name"] for entry in logged] == ["alert.fallback", "trade.refused"]
    assert (old.exists(), recent.exists()) == (False, True)
    log_if_alert(recent, Event("alert.fallback", "where no folder can be made"))
