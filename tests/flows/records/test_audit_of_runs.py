"""The audit tests that runs join up: each interval once, and each run from the state before it."""

import json
from datetime import timedelta

import polars as pl
import pytest
from forging import forged
from helpers import store_at, write_rows
from small_markets import FIRST, Market

from rsced.flows import audit, ingest, run, sql
from rsced.flows.market import whole_day

UNITS = "unit,bus,max_mw,ramp_mw_per_min,committable | slow,A,300,1,no | peak,B,300,,no"
SETTINGS = {"real_time_minutes": 30, "rules": ["s-lmp"], "look_ahead_h": 0, "recommit_h": 0}
MARKET = Market(UNITS, "slow,300,20 | peak,300,90", {"load:B": lambda hour: 100 + 2 * hour}, None, SETTINGS, days=2)


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    """Publication 1 has the runs up to 01:00. A derate has 01:00 dispatched again, in 2, and 3 has 01:30 and 02:00.

    A meter reading is then settled, though the day is not complete.
    """
    folder = tmp_path_factory.mktemp("live")
    store = folder / "store"
    ingest(MARKET.write(folder / "market"), store)
    run("real-time", store, at="2026-03-02 01:00")
    derate = write_rows(folder / "outages-1.csv", "unit,start,limit_mw | slow,2026-03-02 01:00,40")
    ingest(derate, store, known_at="2026-03-02 01:05")
    run("real-time", store, at="2026-03-02 01:06")
    run("real-time", store, at="2026-03-02 02:00")
    ingest(write_rows(folder / "meter.csv", "time,unit,mwh,minutes | 2026-03-02 00:00,slow,90,60"), store)
    run("settle", store)
    return store


def faults_after(store, folder, market, number, change, day="2026-03-02"):
    def forge(draft):
        if (draft.market, draft.day, draft.number) == (market, day, number):
            change(draft)

    return "\n".join(audit(forged(store, folder / "forged", forge)).faults)


def state_of(store, run_id):
    return sql(f"SELECT state FROM history.states WHERE run_id = '{run_id}'", store).item()


def test_a_true_day_that_is_not_complete_passes(live):
    assert sql("SELECT max(posting), max(version) FROM ledger JOIN runs USING (run_id)", live).row(0) == (1, 2)
    assert audit(live).faults == []


def test_a_run_that_started_from_a_superseded_state_is_caught(live, tmp_path):
    stale = state_of(live, "rt-20260302-0100-v1")
    faults = faults_after(live, tmp_path, "real_time", 3, lambda draft: draft.change_recipe(before=stale))
    assert "run rt-20260302-0130-v1 did not start from the state that rt-20260302-0100-v2 left: peak in" in faults


def test_a_wrong_state_between_runs_that_were_published_together_is_caught(live, tmp_path):
    def hand_on_too_little(draft):
        states = draft.tables["states"]["state"].to_list()
        first = json.loads(states[0])
        first["units"]["slow"][1] = 50
        draft.tables["states"] = draft.tables["states"].with_columns(state=pl.Series([json.dumps(first), *states[1:]]))

    faults = faults_after(live, tmp_path, "real_time", 1, hand_on_too_little)
    assert "run rt-20260302-0000-v1 has slow at 100.417 MW, but hands it on at 50.000 MW" in faults
    assert "run rt-20260302-0030-v1 has slow 21.417 MW beyond its ramp" in faults


def test_a_skipped_interval_is_caught(live, tmp_path):
    def skip(draft):
        gone = "rt-20260302-0030-v1"
        draft.tables = {name: rows.filter(pl.col("run_id") != gone) for name, rows in draft.tables.items()}
        draft.fields["runs"] = [run_id for run_id in draft.fields["runs"] if run_id != gone]

    assert "no real-time run bills the interval at 2026-03-02 00:30" in faults_after(
        live, tmp_path, "real_time", 1, skip
    )


def test_an_interval_that_two_current_runs_bill_is_caught(live, tmp_path):
    def keep_both(draft):
        """Under another name, the second dispatch of 01:00 no longer supersedes the first."""
        draft.fields["runs"] = ["rt-20260302-0105-v2"]
        draft.tables = {
            name: rows.with_columns(run_id=pl.lit("rt-20260302-0105-v2")) for name, rows in draft.tables.items()
        }

    faults = faults_after(live, tmp_path, "real_time", 2, keep_both)
    assert "01:00 is billed 2 times, by rt-20260302-0100-v1 and rt-20260302-0105-v2" in faults


def test_a_settlement_of_a_superseded_run_is_caught(live, tmp_path):
    def settle_the_old(draft):
        draft.change_recipe(runs=[run_id.replace("-v2", "-v1") for run_id in draft.fields["recipe"].runs])

    assert "posting 1 leaves out run rt-20260302-0100-v2" in faults_after(
        live, tmp_path, "settlement", 1, settle_the_old
    )


def test_only_a_backtests_day_may_start_afresh(tmp_path):
    inputs = MARKET.inputs(tmp_path)
    store = store_at(tmp_path / "store")
    for book in (store, store.book("study", "policy")):
        whole_day.run_market("day_ahead", inputs, book, FIRST.date())
        whole_day.run_market("day_ahead", inputs, book, FIRST.date() + timedelta(days=1), "free")
    (fault,) = audit(store.root).faults
    assert fault.startswith("2026-03-03: run da-20260303-v1 did not start from the state that da-20260302-v1 left")
