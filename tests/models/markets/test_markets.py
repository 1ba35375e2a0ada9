"""Commitment and real time: small days solved on paper, and a windy winter day of RTS-GMLC."""

from datetime import date

import numpy as np
import pytest
from helpers import DAY, output, run_day, thermal, write_csv, write_system

from rsced.data.readers.systems import read_system
from rsced.flows import Settings, audit, sql
from rsced.flows.market.demo_settings import DEMO_SETTINGS
from rsced.flows.market.inputs import Inputs


def test_a_started_unit_stays_on_for_its_minimum_time(tmp_path):
    units = [thermal("A", 1, 0, 200, 20), thermal("B", 2, 10, 100, 50, start=100, min_up=3)]
    system = write_system(tmp_path / "system", [80] * 12 + [130] + [80] * 11, units=units)
    mw = output(run_day(system, tmp_path / "store", model="ed", mip_gap=0), "day_ahead", "B")
    assert sorted(mw[mw > 0]) == [10, 10, 30]


def test_a_slow_unit_starts_and_stops_at_five_minute_ramps(tmp_path):
    units = [thermal("A", 1, 0, 200, 20), thermal("B", 2, 10, 100, 50, start=100, ramp=1)]
    hourly = [80] * 10 + [160] * 4 + [80] * 10
    store = run_day(write_system(tmp_path / "system", hourly, units=units), tmp_path / "store", model="ed", mip_gap=0)
    assert np.flatnonzero(output(store, "day_ahead", "B")).tolist() == list(
        range(9, 15)
    )  # 37.5 MW at most in an edge hour
    mw = output(store, "real_time", "B")
    running = mw[mw > 0]
    assert (running[0], running[-1], len(running)) == (10, 10, 6 * 12)
    assert np.abs(np.diff(running)).max() == pytest.approx(5)


def test_look_ahead_keeps_a_unit_on_for_the_morning(tmp_path):
    units = [thermal("A", 1, 0, 200, 20), thermal("B", 2, 10, 30, 50, start=5000)]
    system = write_system(tmp_path / "system", [130] * 22 + [80] * 2, units=units)
    with_it, without = (run_day(system, tmp_path / f"{h}", model="ed", look_ahead_h=h, mip_gap=0) for h in (12, 0))
    assert output(with_it, "day_ahead", "B")[-2:].tolist() == [10, 10]
    assert output(without, "day_ahead", "B")[-2:].tolist() == [0, 0]


def test_security_commits_a_unit_that_plain_dispatch_leaves_off(tmp_path):
    """Either 50 MW line must carry the whole transfer, up to its preventive limit of 60 MW."""
    system = write_system(tmp_path / "system", [80] * 24, lines=2)
    plain, secure = (run_day(system, tmp_path / model, model=model) for model in ("ed", "psced"))
    assert set(output(plain, "real_time", "B")) == {0}
    assert set(output(secure, "real_time", "B")) == {20}


def test_probabilities_come_from_the_outage_rates(tmp_path):
    store = run_day(write_system(tmp_path / "system", [40] * 24, lines=2), tmp_path / "store", exposure_h=24)
    found = sql("SELECT probability FROM contingencies", store)["probability"].to_list()
    assert found == pytest.approx([1 - np.exp(-0.5 / 8760 * 24)] * 2)


def test_series_may_come_in_any_order(tmp_path):
    system = write_system(tmp_path, np.arange(24.0))
    rows = [{"Year": 2020, "Month": 3, "Day": 1, "Period": n + 1, "1": n} for n in reversed(range(24))]
    write_csv(system / "DAY_AHEAD.csv", rows)
    assert [
        period.load_mw.sum()
        for period in Inputs(read_system(system), Settings(look_ahead_h=0)).day_ahead(DAY).intervals
    ] == list(range(24))


def test_rts_gmlc_offers_and_the_ends_of_the_year():
    system = read_system()
    case = system.case
    unit = system.case.units.names.index("101_CT_1")
    assert (len(case.buses), len(case.branches.names), case.links.max_mw.tolist()) == (73, 120, [100])
    cost = case.units.offers.cost_usd_per_h(case.units.pmax_mw)[unit]
    assert cost == pytest.approx((8 * 13114 + 4 * 9456 + 4 * 9476 + 4 * 10352) / 1000 * 10.3494)
    inputs = Inputs(system, Settings())
    inputs.check_covers(date(2020, 1, 1))
    assert "repeat the day before" in inputs.day_ahead(date(2020, 12, 31)).notes[-1]


@pytest.mark.slow
def test_a_windy_winter_day(tmp_path):
    store = run_day("rts-gmlc", tmp_path / "store", date(2020, 1, 29), **DEMO_SETTINGS)
    share = "SELECT sum(mw) FILTER (unit LIKE '%WIND%') / sum(mw) FROM dispatch WHERE market = 'day_ahead'"
    assert sql(share, store).item() > 0.35
    assert sql("SELECT count(*), max(gap) <= 0.01 FROM runs", store).row(0) == (289, True)
    assert audit(store).faults == []
