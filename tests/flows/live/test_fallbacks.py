"""When feeds, the solver or the operator stop, the market goes on with what it knows."""

from dataclasses import replace

import highspy
import pytest
from live_markets import MARKET, OFFERS, Live, changed
from small_markets import Market, during, series_rows

from rsced.data.errors import SolverError
from rsced.flows import audit, replay, run
from rsced.models.parts import recourse

FEED_STOPS = "time,load:B,wind | 2026-03-02 00:00,310,90"
HALF_HOURS = {"real_time_minutes": 30}


def break_the_solver(monkeypatch):
    def fail(*_):
        raise RuntimeError("HiGHS is broken")

    monkeypatch.setattr(highspy.Highs, "run", fail)


def test_without_readings_it_follows_the_forecast_and_obeys_a_trip(tmp_path):
    """The last reading was 10 MW above the load's forecast, and 10 MW below the wind's."""
    market = replace(MARKET, forecasts={"load:B": during(0, 1, 300, 240), "wind": 100})
    live = Live.opened(tmp_path, changed(market, actuals=FEED_STOPS), until="01:10")
    live.send("01:11", outages="unit,start | coal,2026-03-02 01:11")
    assert "alert.fallback" in [event.name for event in live.run_to("01:12")]
    live.run_to("01:30")
    assert live.output("00:55") == {"coal": 150, "gas": 70, "wind": 90}
    assert live.output("01:05") == {"coal": 150, "gas": 10, "wind": 90}
    assert live.output("01:10") == live.output("01:30") == {"coal": 0, "gas": 160, "wind": 90}
    assert live.rows("SELECT count(*), min(proof) FROM runs WHERE status = 'fallback'") == [(12, "optimal")]
    assert replay("rt-20260302-0130", live.store).differences == []

    live.send("01:31", offers=OFFERS + "gas,200,99", actuals="time,load:B,wind | 2026-03-02 01:30,200,100")
    run("upkeep", live.store, at="2026-03-02 04:32")
    live.send("01:36", offers=OFFERS + "gas,200,77", actuals="time,load:B,wind | 2026-03-02 01:25,210,100")
    run("upkeep", live.store, at="2026-03-02 04:32")
    assert (live.output("01:25")["gas"], live.price("01:25")) == (110, 40)  # on the offer of its own time
    live.is_sound()


def test_a_plainer_dispatch_comes_before_a_repeat(tmp_path, monkeypatch):
    settings = {"model": "rsced", "contingencies": "unit", "outage_probability": 0.01}
    live = Live.opened(tmp_path, changed(settings=settings), until="00:25")

    def fail(*_):
        raise SolverError("The cuts do not converge.")

    monkeypatch.setattr(recourse.RecourseCuts, "__init__", fail)
    (alert,) = [event for event in live.run_to("00:30") if event.name == "alert.fallback"]
    assert "The cuts do not converge. It was cleared without contingencies." in alert.text
    assert live.rows("SELECT model, proof FROM runs WHERE status = 'fallback'") == [("ed", "optimal")]
    assert live.output("00:30") == {"coal": 150, "gas": 50, "wind": 100}
    live.is_sound()


def test_without_a_solver_the_last_dispatch_moves_as_far_as_ramps_allow(tmp_path, monkeypatch):
    units = "unit,bus,max_mw,ramp_mw_per_min,committable | coal,A,150,,no | gas,B,300,20,no"
    live = Live.opened(tmp_path, Market(units, "coal,150,20 | gas,300,40", {"load:B": 200}, days=2), until="00:00")
    live.send("00:03", outages="unit,start | coal,2026-03-02 00:05")
    break_the_solver(monkeypatch)
    live.run_to("00:10")
    assert [live.output(at) for at in ("00:05", "00:10")] == [{"coal": 0, "gas": 150}, {"coal": 0, "gas": 200}]
    assert live.rows("SELECT shortage_mw FROM intervals WHERE market = 'real_time' ORDER BY interval_start") == [
        (0,),
        (50,),
        (0,),
    ]
    assert live.price("00:05") == 9100
    assert live.price("00:10") == 40
    run("day-ahead", live.store, "2026-03-03")
    assert live.output("2026-03-03 12:00", "day_ahead") == {"coal": 0, "gas": 200}
    assert live.rows("SELECT count(*), list(DISTINCT proof) FROM runs WHERE status = 'fallback'") == [(3, ["feasible"])]

    monkeypatch.undo()
    live.run_to("00:15")
    run("day-ahead", live.store, at="2026-03-02 10:30")
    run("upkeep", live.store, at="2026-03-02 11:00")
    assert live.statuses() == {"cleared"}
    live.is_sound()


def test_a_day_ahead_fallback_takes_a_forecast_that_comes_late(tmp_path):
    first_day = series_rows(MARKET.forecasts, 60, 24)
    live = Live.opened(tmp_path, changed(forecasts=first_day), until="00:00")
    run("day-ahead", live.store, at="2026-03-02 10:00")
    assert live.output("2026-03-03 00:00", "day_ahead") == {"coal": 150, "gas": 10, "wind": 140}  # as the day before
    (event,) = run("day-ahead", live.store, at="2026-03-02 10:30")
    assert "da-20260303-v1 is still a fallback" in event.text
    live.send("10:40", forecasts="time,load:B,wind | 2026-03-03 00:00,330,20", outages="unit,limit_mw | coal,120")
    run("day-ahead", live.store, at="2026-03-02 11:00")
    assert live.output("2026-03-03 00:00", "day_ahead") == {"coal": 120, "gas": 190, "wind": 20}
    assert audit(live.store, deep=True).faults == []


@pytest.mark.parametrize("finish", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_after_a_long_stop_it_says_which_days_it_left_out(tmp_path, finish):
    live = Live.opened(tmp_path, changed(replace(MARKET, days=10), HALF_HOURS), until="22:00")
    (alert,) = [event for event in live.run_to("2026-03-10 00:30") if event.is_alert]
    assert "2026-03-03 to 2026-03-09 were left out" in alert.text
    assert alert.text.endswith("rsced run real-time --day 2026-03-03")
    counts = "SELECT count(*) FROM runs WHERE market = 'real_time' GROUP BY operating_day ORDER BY operating_day"
    assert live.rows(counts) == [(48,), (2,)]
    if finish:
        for day in ("2026-03-03", "2026-03-09"):
            run("real-time", live.store, day)
        assert live.rows(counts) == [(48,)] * 8 + [(2,)]
        live.is_sound()
        assert live.rows("SELECT count(DISTINCT operating_day) FROM ledger WHERE posting = 0") == [(9,)]


@pytest.mark.slow
@pytest.mark.parametrize("model", ["rsced", "cvar-ed"])
def test_forecast_risk_without_history_keeps_the_days_rules(tmp_path, model):
    settings = HALF_HOURS | {"model": model, "forecast_risk": True, "rules": "", "contingencies": "unit"}
    live = Live.opened(tmp_path, changed(settings=settings), until="23:30")
    assert live.rows("SELECT DISTINCT status, model FROM runs") == [("fallback", "rsced" if model == "rsced" else "ed")]
    assert live.rows("SELECT count(DISTINCT rule) FROM prices") == [(6 if model == "rsced" else 7,)]
    live.is_sound()
