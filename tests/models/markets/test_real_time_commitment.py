"""Real-time commitment is economic and sees the network. Each answer is worked out in its docstring."""

import numpy as np
import pytest
from random_markets import clock, seeds
from small_markets import RT, Market, during, mwh, near, number

UNITS = "unit,bus,max_mw,min_mw,ramp_mw_per_min,committable,fast_start,start_usd,kind,min_up_h,notice_h"
FORECAST = {"load:B": 250, "wind": 100}


def calm_spell(ct="100,10,,yes,yes,100,,,", begin_h=12, end_h=18, dear_price=900, **settings):
    """When the wind fails, 50 MW must come from the dear unit or from the $50 turbine."""
    units = f"{UNITS} | base,A,200,,,no,,,,, | ct,B,{ct} | dear,B,100,,,no,,,,, | wind,A,100,,,,,,wind,,"
    actuals = {"load:B": 250, "wind": during(begin_h, end_h, 0, 100)}
    return Market(units, f"base,200,20 | ct,100,50 | dear,100,{dear_price}", FORECAST, actuals, settings)


def test_a_turbine_starts_for_the_price_and_stops_when_it_no_longer_pays(tmp_path):
    store = calm_spell().run(tmp_path)
    assert mwh(store, "dear", RT) <= 50 / 3
    assert mwh(store, "ct", RT, "interval_start NOT BETWEEN '2026-03-02 12:00' AND '2026-03-02 18:15'") == 0


def test_a_turbine_starts_for_a_line(tmp_path):
    """It needs four intervals to reach 50 MW, and must then stay there until the wind is back."""
    units = f"{UNITS} | base,A,400,,,no,,,,, | ct,B,100,10,3,yes,yes,100,,, | wind,B,100,,,,,,wind,,"
    line = {"branches": "branch,from_bus,to_bus,reactance_pu,rating_mw | L,A,B,0.1,200"}
    actuals = {"load:B": 250, "wind": during(12.05, 20, 0, 100)}
    store = Market(units, "base,400,20 | ct,100,50", FORECAST, actuals, {"voll": 3500}, line).run(tmp_path)
    assert 0 < number(store, "SELECT count(*) FROM intervals WHERE violation_mw > 0.01") <= 4


def test_a_start_waits_for_its_notice(tmp_path):
    store = calm_spell(ct="100,10,,yes,yes,100,,,0.5").run(tmp_path)
    assert mwh(store, "dear", RT) == near(50 * 0.5)


def test_a_unit_that_is_not_fast_starts_on_the_hour(tmp_path):
    store = calm_spell(ct="100,10,,yes,no,100,,,0", begin_h=12.25).run(tmp_path)
    assert mwh(store, "dear", RT) == near(50 * 0.75)


def test_a_start_bears_its_whole_minimum_run(tmp_path):
    """It would save at most 50 MW x $10 an hour, and lose 50 MW x $30 in each hour of ten beyond the horizon."""
    store = calm_spell(ct="100,50,,yes,yes,0,,14,", begin_h=6, end_h=10, dear_price=60).run(tmp_path)
    assert mwh(store, "ct", RT) == 0


@pytest.mark.parametrize("settings", [{"recommit_h": 0}, {"recommit_h": 0, "fast_starts": False}])
def test_without_recommitment_no_unit_starts_for_the_price(settings, tmp_path):
    assert mwh(calm_spell(**settings).run(tmp_path), "ct", RT) == 0


@pytest.mark.parametrize("seed", seeds(2, 24))
def test_no_violation_or_shortage_outlasts_a_fast_starts_notice_and_ramp(seed, tmp_path):
    """B loses its wind or its steam unit. Then either the line or the base unit behind it is too small."""
    rng = np.random.default_rng(seed)
    notice_minutes = rng.choice([0, 6, 15, 30])
    ramp_mw_per_min = rng.choice([1, 3, 10])
    needed_mw = rng.integers(15, 70)
    begin_h = rng.integers(12, 240) / 12
    end_h = begin_h + rng.integers(2, 4)
    base_mw, line_mw = (200, 400) if seed % 2 else (400, 200)
    trips = seed % 4 >= 2
    turbine = f"100,10,{ramp_mw_per_min},yes,yes,{rng.integers(0, 800)},,{rng.integers(0, 3)},{notice_minutes / 60}"
    units = f"{UNITS} | base,A,{base_mw},,,no,,,,, | ct,B,{turbine} | local,B,100,,,no,,,{'' if trips else 'wind'},,"
    tables = {"branches": f"branch,from_bus,to_bus,reactance_pu,rating_mw | L,A,B,0.1,{line_mw}"}
    forecasts = {"load:B": 200 + needed_mw, "local": 100}
    actuals = forecasts | {"local": during(begin_h, end_h, 0, 100)}
    if trips:
        tables["outages"] = f"unit,start,end,issued_at | local,{clock(begin_h)},{clock(end_h)},{clock(begin_h)}"
        actuals = forecasts
    offers = f"base,{base_mw},20 | ct,100,{rng.integers(30, 300)} | local,100,1"
    store = Market(units, offers, forecasts, actuals, {"rules": ["s-lmp"]}, tables).run(tmp_path)
    troubled_minutes = number(store, "SELECT sum(minutes) FROM intervals WHERE violation_mw + shortage_mw > 0.001")
    waiting_minutes = 5 * np.ceil(notice_minutes / 5)  # a unit comes on as an interval begins
    assert troubled_minutes <= waiting_minutes + needed_mw / ramp_mw_per_min
    assert mwh(store, "ct", RT) > needed_mw / 2
