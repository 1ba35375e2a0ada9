"""The pieces of `rsced serve`, without a server."""

import os
import sys
import threading
from datetime import date, datetime, timedelta
from queue import SimpleQueue
from types import SimpleNamespace

import pytest
from helpers import store_at, wait_for, write_market, write_rows

from rsced.data.clock import now
from rsced.data.store.store import Store
from rsced.flows import InputError, ingest, run, serve
from rsced.flows.launch import parts, watcher
from rsced.flows.live.alert_log import alerts_between
from rsced.flows.live.alerts import Event
from rsced.flows.live.catalog import InputCatalog
from rsced.flows.live.deployments import schedules_in_force
from rsced.flows.live.serve_lock import serve_state, serving
from rsced.flows.live.timetable import Order, StoreWatch, Timetable
from rsced.flows.orchestration.handover import Handover

DAYS = [date(2026, 3, day) for day in (7, 8, 9)]  # Chicago's clocks go forward on the 8th


@pytest.fixture
def store(tmp_path):
    market = write_market(tmp_path / "market", 80, days=DAYS, zone="America/Chicago")
    ingest(market, store_at(tmp_path / "store").root)
    return Store(tmp_path / "store")


def orders_between(timetable, store, first, last, step=timedelta(minutes=30)):
    """Each order, with the moment at which it was given."""
    catalog = InputCatalog(store)
    moments = [first + number * step for number in range((last - first) // step + 1)]
    return [(moment, order) for moment in moments for order in timetable.scheduled(catalog, moment)]


def test_daily_jobs_keep_their_local_times_across_a_clock_change(store):
    start = datetime(2026, 3, 7, 12)
    timetable = Timetable(["day-ahead", "upkeep"], start)
    given = orders_between(timetable, store, start, datetime(2026, 3, 8, 23))
    assert [(f"{moment:%d %H:%M}", order.job, f"{order.at:%H:%M}") for moment, order in given] == [
        ("07 16:00", "day-ahead", "16:00"),
        ("08 10:00", "upkeep", "09:32"),
        ("08 15:00", "day-ahead", "15:00"),
    ]


@pytest.mark.parametrize(
    "change", ['gate_closure = "14:00"', 'gate_closure = "07:00"', 'time_zone = "Europe/Berlin"', 'time_zone = "UTC"']
)
def test_each_day_gets_its_gate_once_and_on_time_after_a_change(store, tmp_path, change):
    sent = datetime(2026, 3, 7, 7)
    timetable = Timetable(["day-ahead"], sent)
    assert list(timetable.scheduled(InputCatalog(store), sent)) == []
    zone = "" if "zone" in change else '| time_zone = "America/Chicago"'
    ingest(write_rows(tmp_path / "settings.toml", f'model = "ed" | {change} {zone}'), store.root, known_at=f"{sent}Z")

    catalog = InputCatalog(store)
    given = orders_between(timetable, store, sent, datetime(2026, 3, 8, 23))
    days = [order.day or catalog.local_day(order.at) + timedelta(days=1) for _, order in given]
    assert days == DAYS[1:]
    assert [moment for moment, _ in given] == [catalog.gate_closure(day) for day in days]
    schedule = schedules_in_force(catalog, datetime(2026, 3, 8, 23))["day-ahead"]
    assert schedule["timezone"] in change or schedule["cron"] in ("0 14 * * *", "0 7 * * *")


def test_a_start_and_a_long_job_each_leave_one_run_to_do(store):
    start = datetime(2026, 3, 7, 17, 2)
    timetable = Timetable(["real-time", "day-ahead", "upkeep"], start)
    catalog = InputCatalog(store)
    at_start = [Order("real-time", start), Order("day-ahead", datetime(2026, 3, 7, 16))]
    assert list(timetable.scheduled(catalog, start)) == at_start
    assert list(timetable.scheduled(catalog, start + timedelta(minutes=2))) == []
    later = list(timetable.scheduled(catalog, start + timedelta(hours=2)))
    assert later == [Order("real-time", datetime(2026, 3, 7, 19), is_scheduled=True)]


def test_an_outage_that_is_still_being_checked_gets_a_redispatch_of_its_own(store, tmp_path, monkeypatch):
    start = datetime(2026, 3, 7, 6)
    moment = start + timedelta(seconds=30)
    monkeypatch.setattr("rsced.flows.live.overdue.now", lambda: moment)
    timetable = Timetable(["real-time"], start)
    run("real-time", store.root, at=f"{start}Z")
    for unit, known_s in (("A", 10), ("B", 20)):
        outage = write_rows(tmp_path / f"outages-{unit}.csv", f"unit,start | {unit},2026-03-07T06:00Z")
        ingest(outage, store.root, known_at=f"{start + timedelta(seconds=known_s)}Z")
        [order] = timetable.waiting(InputCatalog(store), moment)
        assert run(order.job, store.root, at=f"{order.at}Z")
    assert timetable.waiting(InputCatalog(store), moment) == []


def test_a_watch_sees_an_ingest_and_a_new_minute(store, tmp_path):
    watch = StoreWatch(store)
    moment = datetime(2026, 3, 7, 12)
    assert [watch.has_news(moment), watch.has_news(moment + timedelta(seconds=59))] == [True, False]
    ingest(write_rows(tmp_path / "offers.csv", "unit,mw,price_usd_per_mwh | A,200,21"), store.root)
    assert [watch.has_news(moment), watch.has_news(moment)] == [True, False]
    assert watch.has_news(moment + timedelta(minutes=1))


def test_a_job_is_finished_in_its_own_thread_when_prefect_fails_halfway():
    threads = []
    told = []

    def job():
        for name in "abc":
            threads.append(threading.current_thread())
            yield Event(name, name)

    def flow_run():
        with pytest.raises(ZeroDivisionError):
            handover.do_in_flow(lambda event: 1 / 0)

    handover = Handover(job(), lambda event, is_emitted: told.append((event.name, is_emitted)))
    thread = threading.Thread(target=flow_run)
    thread.start()
    handover.can_go_on.wait()
    handover.finish()
    assert (threads, told, handover.error) == ([thread] * 3, [("b", False), ("c", False)], None)


def test_a_flow_run_that_comes_late_does_not_repeat_the_job():
    def job():
        yield Event("a", "a")
        raise InputError("no good")

    told = []
    handover = Handover(job(), lambda event, is_emitted: told.append(event.name))
    handover.finish()
    handover.do_in_flow(told.append)
    assert (told, str(handover.error)) == (["a"], "no good")


def test_the_watcher_outlives_an_unforeseen_error_and_reports_it_once(store, monkeypatch):
    outcomes = [KeyError("odd"), KeyError("odd"), [Event("input.offers", "stored")], KeyboardInterrupt()]

    def take_inbox(store):
        outcome = outcomes.pop(0)
        if isinstance(outcome, BaseException):
            raise outcome
        return outcome

    told = []
    monkeypatch.setattr(watcher, "take_inbox", take_inbox)
    monkeypatch.setattr(watcher, "QUIET_S", 0)
    with pytest.raises(KeyboardInterrupt):
        watcher.watch_inbox(store.root, False, SimpleNamespace(tell=told.append, tell_inbox_is_empty=lambda: None))
    assert [event.name for event in told] == ["alert.job-failed", "input.offers"]
    [logged] = alerts_between(store.root, now() - timedelta(hours=1), now())
    assert "KeyError: 'odd'" in logged["text"]


def read_if_there(path):
    """A log is missing for a moment as it is set aside."""
    try:
        return path.read_text()
    except FileNotFoundError:
        return ""


def test_a_parts_log_is_bounded_and_its_restarts_slow_down(tmp_path, monkeypatch):
    monkeypatch.setattr(parts, "LOG_BYTES", 1000)
    talk = "import sys; print('noise\\n' * 500 + 'last', file=sys.stderr); print('{\"hello\": 1}')"
    part = parts.Part("talker", [sys.executable, "-c", talk], os.environ, tmp_path / "talker.log", SimpleQueue())
    part.start()
    assert part.messages.get(timeout=60) == {"hello": 1}
    part.process.wait(60)
    wait_for(lambda: "last" in "".join(read_if_there(tmp_path / name) for name in ("talker.log", "talker.log.1")))
    assert sum(path.stat().st_size for path in tmp_path.iterdir()) <= 2000

    monkeypatch.setattr(parts, "time", SimpleNamespace(monotonic=lambda: part.started_s))
    pauses_s = []
    for _ in range(7):
        part.plan_restart()
        pauses_s.append(round(part.start_at_s - part.started_s))
    assert pauses_s == [0, 1, 3, 7, 15, 30, 30]


def test_a_second_serve_is_refused(store):
    with serving(store.root, "http://127.0.0.1:1"):
        assert serve_state(store.root)["running"]
        with pytest.raises(InputError, match=f"already served, by process {os.getpid()}"):
            serve(store.root)
    assert not serve_state(store.root)["running"]


@pytest.mark.parametrize("arguments", [{"name": "a/b"}, {"name": " "}, {"port": 0}, {"port": 70_000}], ids=str)
def test_a_bad_name_or_port_is_refused(arguments, tmp_path):
    with pytest.raises(InputError, match="cannot be used"):
        serve(tmp_path / "store", demo=True, **arguments)
    assert not (tmp_path / "store").exists()
