"""A real `rsced serve`, on a clock that the test moves on, while its parts are killed and its settings change."""

import os
import random
import signal
import sqlite3
import sys
import time
from contextlib import ExitStack, closing, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

import httpx
import psutil
import pytest
from helpers import background, rsced, wait_for, write_market, write_rows

from rsced.data.clock import now
from rsced.flows import audit, ingest, sql, status
from rsced.flows.orchestration.server import Embedded, free_port

pytestmark = pytest.mark.slow
PARTS = ["lasting", "watcher", "real-time", "day-ahead", "desk"]  # a word of each one's command; first the server's
INTERVAL = timedelta(minutes=5)


class Served:
    """A two-bus market whose first day is the day after tomorrow. Its gate closes at 01:00."""

    def __init__(self, folder, stack):
        self.folder = folder
        self.stack = stack
        self.store = folder / "store"
        self.log = folder / "serve.log"
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}/api"
        self.midnight = now().replace(hour=0, minute=0, second=0, microsecond=0) + timedelta(days=2)
        self.environment = os.environ | {
            "PYTHONPATH": str(Path(__file__).with_name("clock")),
            "CLOCK_FILE": str(folder / "clock"),
            "PREFECT_HOME": str(folder / "home"),
        }
        days = [self.midnight.date() + timedelta(days=offset) for offset in range(4)]
        market = write_market(folder / "market", 80, days=days)
        ingest([*market.glob("*.csv"), self.settings('gate_closure = "01:00"')], self.store)
        self.set_clock(self.midnight + 2 * INTERVAL)

    def settings(self, text):
        return write_rows(self.folder / "settings.toml", f'model = "ed" | rules = ["s-lmp"] | {text}')

    def set_clock(self, moment):
        self.moment = moment
        (self.folder / "clock.new").write_text(str((moment - now()).total_seconds()))
        (self.folder / "clock.new").replace(self.folder / "clock")

    def start(self):
        command = [sys.executable, "-m", "rsced.cli", "serve", "--store", self.store, "--port", self.port]
        errors = self.stack.enter_context(self.log.open("a"))
        self.process = self.stack.enter_context(background(*command, stderr=errors, env=self.environment))

    def command(self, *words):
        return rsced(*words, "--store", self.store, env=self.environment)

    def children(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def part(self, word):
        def find():
            with suppress(psutil.NoSuchProcess):
                return next((child for child in self.children() if word in child.cmdline()), None)

        return wait_for(find)

    def send(self, name, text):
        write_rows(self.store / "inbox" / f".{name}", text).rename(self.store / "inbox" / name)

    def wait_for_dispatch(self):
        """Until the interval that the clock was last set to has been published."""

        def has_caught_up():
            last = status(self.store)["last_interval"]
            return last and last["start"] >= self.moment

        wait_for(has_caught_up)

    def wait_for_line(self, text, count=1):
        wait_for(lambda: self.log.read_text().count(text) >= count)

    def ask(self, what, **body):
        try:
            return httpx.post(f"{self.url}/{what}/filter", json=body, trust_env=False).raise_for_status().json()
        except httpx.HTTPError:
            return {}

    def events(self, name):
        return self.ask("events", filter={"event": {"name": [f"rsced.{name}"]}}).get("events", [])

    def runs(self, flow, *states):
        return self.ask("flow_runs", flows={"name": {"any_": [flow]}}, flow_runs={"state": {"type": {"any_": states}}})

    def deployment(self, job):
        [found] = wait_for(lambda: self.ask("deployments", flows={"name": {"any_": [job]}}))
        return found

    def cron(self, job):
        schedules = [each["schedule"] for each in self.deployment(job)["schedules"]]
        return [(each["cron"], each["timezone"]) for each in schedules]

    def stop_and_audit(self):
        """Every interval has been dispatched once, apart from redispatches."""
        children = self.children()
        self.process.terminate()
        assert self.process.wait(60) == 0
        assert not any(map(is_alive, children))
        query = """SELECT interval_start, minutes FROM history.intervals WHERE market = 'real_time'
            AND run_id NOT IN (SELECT run_id FROM history.runs WHERE flags LIKE '%redispatch%') ORDER BY 1"""
        expected = self.midnight
        for start, minutes in sql(query, self.store).rows():
            assert start == expected
            expected += timedelta(minutes=minutes)
        assert expected > self.moment
        assert audit(self.store).faults == []
        assert "Traceback" not in self.log.read_text()


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


@pytest.fixture
def served(tmp_path):
    with ExitStack() as stack:
        yield Served(tmp_path, stack)


def test_no_interval_is_lost_or_doubled_whichever_process_is_killed(served):
    chance = random.Random(15)
    victims = [*PARTS, "real-time", "serve"]
    chance.shuffle(victims)
    served.start()
    served.wait_for_dispatch()
    second = served.command("serve")
    assert (second.returncode, f"already served, by process {served.process.pid}" in second.stderr) == (2, True)

    for number, victim in enumerate(victims):
        children = [served.part(word) for word in PARTS]
        served.set_clock(served.moment + chance.randint(1, 4) * INTERVAL)
        served.send(f"offers-{number}.csv", f"unit,mw,price_usd_per_mwh | A,200,{21 + number}")
        time.sleep(chance.uniform(0, 1.5))
        if victim == "serve":
            children[-1].suspend()  # not even a frozen one may stay
            served.process.kill()
            served.process.wait()
            assert status(served.store)["serve"]["died"]
            served.start()
            wait_for(lambda children=children: not any(map(is_alive, children)))
        else:
            children[PARTS.index(victim)].kill()
        served.wait_for_dispatch()
        served.wait_for_line("is being started again", count=sum(each != "serve" for each in victims[: number + 1]))

    wait_for(lambda: sql("SELECT count(*) FROM inputs WHERE name LIKE 'offers-%'", served.store).item() == len(victims))
    wait_for(lambda: served.events("alert.restarted"))
    wait_for(lambda: not served.runs("real-time", "PENDING", "RUNNING"))
    logged = [alert for alert in status(served.store, served.moment + INTERVAL)["alerts"] if "again" in alert["text"]]
    assert len(logged) == len(victims) - 1
    served.stop_and_audit()


def test_new_settings_are_taken_up_and_prefect_keeps_its_say(served):
    day_ahead_gates = "SELECT gate FROM runs WHERE market = 'day_ahead' ORDER BY 1"
    served.start()
    served.wait_for_dispatch()
    assert served.cron("day-ahead") == [("0 1 * * *", "UTC")]

    changed = served.settings('gate_closure = "02:00" | real_time_minutes = 15 | time_zone = "Etc/UTC"')
    assert served.command("ingest", changed).returncode == 0
    wait_for(lambda: served.cron("day-ahead") == [("0 2 * * *", "Etc/UTC")])
    served.set_clock(served.midnight + timedelta(hours=1, minutes=45))
    served.wait_for_dispatch()
    time.sleep(3)  # for the day-ahead worker to look, too
    assert len(sql(day_ahead_gates, served.store)) == 1
    served.set_clock(served.midnight + timedelta(hours=2))
    wait_for(lambda: served.midnight + timedelta(hours=2) in sql(day_ahead_gates, served.store)["gate"])

    served.set_clock(served.midnight + timedelta(days=1, minutes=15))
    served.wait_for_dispatch()
    wait_for(lambda: served.cron("real-time") == [("*/15 * * * *", "UTC")])
    served.wait_for_line("Settlement 1 of")

    real_time = f"{served.url}/deployments/{served.deployment('real-time')['id']}"
    wait_for(lambda: httpx.post(f"{real_time}/pause_deployment", trust_env=False).is_success)

    # A run that is asked for in Prefect is done with its own parameters, and a failure reaches the terminal.
    request = f"{served.url}/deployments/{served.deployment('settle')['id']}/create_flow_run"
    wait_for(lambda: httpx.post(request, json={"parameters": {"day": "2001-01-01"}}, trust_env=False).is_success)
    served.wait_for_line("no real-time run for 2001-01-01")
    assert len(served.runs("settle", "FAILED")) == 1

    # Since that request was seen, so was the pause.
    last_start = served.moment
    served.set_clock(served.moment + timedelta(minutes=15))
    time.sleep(3)
    assert status(served.store)["last_interval"]["start"] == last_start
    wait_for(lambda: httpx.post(f"{real_time}/resume_deployment", trust_env=False).is_success)
    served.wait_for_dispatch()
    served.stop_and_audit()


def test_a_server_that_hangs_is_replaced_and_gets_the_alerts_that_it_missed(served):
    (served.store / "prefect").mkdir()
    (served.store / "prefect/prefect.db").write_text("not a database" * 100)
    served.send("outages-early.csv", f"unit,start | B,{served.midnight:%Y-%m-%dT%H:%M}Z")
    served.start()
    served.wait_for_dispatch()
    assert served.log.read_text().index("outages-early.csv was stored") < served.log.read_text().index("is published")
    wait_for(lambda: served.runs("real-time", "COMPLETED"))

    frozen = served.part("lasting")
    frozen.suspend()
    served.set_clock(served.moment + INTERVAL)
    served.wait_for_dispatch()
    outage = write_rows(served.folder / "outages.csv", f"unit,start | A,{served.moment:%Y-%m-%dT%H:%M}Z")
    ingested = served.command("ingest", outage)
    assert ingested.returncode == 0
    served.wait_for_line("a shortage of up to 80.0 MW")

    served.wait_for_line("The Prefect server does not answer")
    assert not is_alive(frozen)
    wait_for(lambda: served.events("alert.shortage") and served.events("alert.restarted"))
    completed = len(served.runs("real-time", "COMPLETED"))
    cleared = len(served.events("market.cleared"))
    served.set_clock(served.moment + INTERVAL)
    wait_for(lambda: len(served.runs("real-time", "COMPLETED")) > completed)
    wait_for(lambda: len(served.events("market.cleared")) > cleared)
    served.stop_and_audit()


def test_a_backlog_is_cleared_and_old_history_is_pruned(served):
    """After a first serve, its history is made eight days old, and its scheduled runs a day overdue."""
    database = served.store / "prefect/prefect.db"
    served.start()

    def has_history():
        """On a busy machine a run may go without Prefect, so intervals keep coming."""
        served.wait_for_dispatch()
        time.sleep(2)
        if served.ask("artifacts") and served.ask("task_runs") and served.ask("logs"):
            return True
        served.set_clock(served.moment + INTERVAL)
        return False

    wait_for(has_history)
    wait_for(lambda: served.events("market.cleared") and len(served.runs("inbox", "SCHEDULED")) > 30)
    served.process.kill()
    served.process.wait()

    def stamp(days_ago):
        return f"{datetime.now(UTC) - timedelta(days=days_ago):%Y-%m-%d %H:%M:%S.%f}"

    def ids(table, where="true"):
        with closing(sqlite3.connect(database, timeout=30)) as connection:
            return {row[0] for row in connection.execute(f"SELECT id FROM {table} WHERE {where}")}

    with closing(sqlite3.connect(database, timeout=30)) as connection, connection:
        connection.execute("UPDATE flow_run SET state_type = 'COMPLETED' WHERE state_type != 'SCHEDULED'")
        connection.execute("UPDATE flow_run SET end_time = ? WHERE state_type = 'COMPLETED'", [stamp(8)])
        overdue = "SET expected_start_time = ?1, next_scheduled_start_time = ?1 WHERE state_type = 'SCHEDULED'"
        connection.execute(f"UPDATE flow_run {overdue}", [stamp(1)])
        connection.execute("UPDATE events SET occurred = ?", [stamp(8)])
        connection.execute("UPDATE event_resources SET occurred = ?", [stamp(8)])
    tables = ["flow_run", "flow_run_state", "task_run", "log", "artifact", "events", "event_resources"]
    old = {table: ids(table) for table in tables}
    assert all(old.values())
    failure = write_rows(served.store / "prefect/failures/old", "a pickled error")
    os.utime(failure, (0, 0))

    served.set_clock(served.moment + 3 * INTERVAL)
    served.start()
    served.wait_for_dispatch()
    wait_for(lambda: not any(old[table] & ids(table) for table in tables))
    wait_for(has_history)
    assert len(served.runs("inbox", "COMPLETED", "RUNNING")) < 5
    assert not failure.exists()
    served.stop_and_audit()


def test_the_market_needs_no_answer_from_a_server_that_it_has_joined(served, tmp_path):
    """It is on loopback, so the proxy, which refuses everyone, has no part in this."""
    server = Embedded(tmp_path, served.port, ephemeral=False)
    served.stack.callback(server.stop)
    served.environment |= {"PREFECT_API_URL": server.url, "http_proxy": f"http://127.0.0.1:{free_port()}"}
    server.wait()
    served.start()
    wait_for(lambda: served.events("market.cleared"))
    server.process.send_signal(signal.SIGSTOP)
    for _ in range(2):  # the second while the first one's flow run still hangs
        served.set_clock(served.moment + INTERVAL)
        served.wait_for_dispatch()
    served.wait_for_line("The market goes on without it")
    served.stop_and_audit()
