"""Ties, ratings, bids, losses, shortages and fixed reserves, each on a day that is worked out in its docstring."""

import pytest
from small_markets import DA, RT, Market, mwh, near, number, paid, price_range

from rsced.flows import InputError, sql
from rsced.models.markets import losses

STORES = "unit,bus,max_mw,committable,kind,storage_mwh,initial_mwh,charge_mw,efficiency"
CHEAP_AND_DEAR = "unit,bus,max_mw,committable | cheap,A,300,no | dear,B,300,no", "cheap,300,10 | dear,300,50"
LOSSY = Market(
    "unit,bus,max_mw,committable | far,A,400,no | near,B,400,no",
    "far,400,20 | near,400,24",
    {"load:B": 250},
    settings={"losses": True, "real_time_minutes": 30},
    tables={"branches": "branch,from_bus,to_bus,reactance_pu,resistance_pu | L,A,B,0.3,0.1"},
)
QUICK = {"real_time_minutes": 30}


def awards(store):
    rows = sql("SELECT DISTINCT reserve || ':' || unit, round(mw, 6) FROM awards", store).rows()
    assert len(dict(rows)) == len(rows), "an award differs between intervals"
    return dict(rows)


def reserve_prices(store):
    return dict(sql("SELECT DISTINCT reserve, round(price_usd_per_mwh, 6) FROM requirements", store).rows())


def test_equal_offers_share_in_proportion(tmp_path):
    """Wind farms of 100 and 300 MW at one price, and 100 MW of load."""
    units = "unit,bus,max_mw,kind | w1,A,100,wind | w2,B,300,wind"
    store = Market(units, "w1,100,-20 | w2,300,-20", {"load:A": 100}).run(tmp_path)
    assert sorted(sql("SELECT DISTINCT unit, mw FROM dispatch", store).rows()) == [("w1", 25), ("w2", 75)]


def test_equal_offers_share_as_far_as_a_line_allows(tmp_path):
    units = "unit,bus,max_mw,kind | w1,A,100,wind | w2,A,100,wind | w3,B,200,wind"
    line = {"branches": "branch,from_bus,to_bus,reactance_pu,rating_mw | L,A,B,0.1,20"}
    store = Market(units, "w1,100,5 | w2,100,5 | w3,200,5", {"load:A": 100}, None, QUICK, line).run(tmp_path)
    assert sorted(sql("SELECT DISTINCT unit, mw FROM dispatch", store).rows()) == [("w1", 40), ("w2", 40), ("w3", 20)]


@pytest.mark.parametrize("normal_mw", ["100", ""])
def test_a_stated_emergency_rating_holds(normal_mw, tmp_path):
    """After an outage one line carries everything, and may carry 100 MW."""
    header = "branch,from_bus,to_bus,reactance_pu,rating_mw,emergency_mw"
    lines = {"branches": f"{header} | 1,A,B,0.1,{normal_mw},100 | 2,A,B,0.1,{normal_mw},100"}
    store = Market(*CHEAP_AND_DEAR, {"load:B": 150}, None, QUICK | {"model": "psced"}, lines).run(tmp_path)
    assert (mwh(store, "cheap", DA), mwh(store, "cheap", RT)) == (near(2400), near(2400))


def test_a_series_caps_a_bid(tmp_path):
    """The smelter would take 40 MW at this price, but its series allows only 10."""
    units = "unit,bus,max_mw,kind,committable | gas,A,200,,no | smelter,B,40,bid,"
    store = Market(units, "gas,200,20 | smelter,40,100", {"load:B": 100, "smelter": 10}, None, QUICK).run(tmp_path)
    assert (mwh(store, "gas", DA), mwh(store, "gas", RT)) == (near(110 * 24), near(110 * 24))


def test_losses_are_those_of_the_flow(tmp_path):
    """The line loses flow^2 / 1,000. Near 90 MW the far unit, with its losses, costs as much as the near one."""
    store = LOSSY.run(tmp_path)
    both = "intervals JOIN flows USING (run_id, interval_start)"
    assert number(store, f"SELECT max(abs(loss_mw - mw * mw / 1000)) FROM {both}") <= 0.1
    assert 6 < number(store, "SELECT min(loss_mw) FROM intervals") < 11


def test_losses_that_do_not_settle_say_so(tmp_path, monkeypatch):
    monkeypatch.setattr(losses, "MOST_LINEARISATIONS", 1)
    assert sql("SELECT DISTINCT status FROM runs", LOSSY.run(tmp_path)).rows() == [("inexact_losses",)]


def test_a_shortage_is_shared_across_a_link(tmp_path):
    """Two islands have 170 MW for 250 MW of load, and their link is not full. So A goes without 80 x 100 / 250 MW."""
    tables = {
        "branches": "branch,from_bus,to_bus,reactance_pu",
        "links": "link,from_bus,to_bus,min_mw,max_mw | dc,A,B,-200,200",
    }
    units = "unit,bus,max_mw,committable | a,A,150,no | b,B,20,no"
    store = Market(units, "a,150,20 | b,20,50", {"load:A": 100, "load:B": 150}, tables=tables).run(tmp_path)
    assert paid(store, "participant = 'operator'") == 0
    assert price_range(store) == (near(9100), near(9100))
    assert sql("SELECT DISTINCT unserved_mw FROM loads WHERE bus = 'A'", store).rows() == [(32,)]


def test_a_battery_holds_reserve(tmp_path):
    """The battery can hold the 30 MW, so gas sets the price. Its offer leaves it no gain from discharging."""
    units = f"{STORES} | gas,A,100,no,,,,, | battery,A,50,,storage,200,100,50,0.9"
    reserves = {"reserves": "reserve,mw | spin,30"}
    store = Market(units, "gas,100,30 | battery,50,5", {"load:A": 90}, tables=reserves).run(tmp_path)
    assert price_range(store) == (near(30), near(30))
    assert number(store, "SELECT sum(shortage_mw) FROM requirements") == 0


def test_a_store_holds_only_what_its_energy_backs(tmp_path):
    """5 MWh last for 30 minutes at 10 MW. Gas has no headroom, so 20 MW go short."""
    units = f"{STORES} | gas,A,90,no,,,,, | dam,A,50,,storage,5,5,,"
    reserves = {"reserves": "reserve,mw,minutes | spin,30,30"}
    store = Market(units, "gas,90,30", {"load:A": 90}, None, QUICK, reserves).run(tmp_path)
    assert awards(store) == {"spin:dam": 10}


def test_an_offline_fast_start_holds_non_spinning_reserve(tmp_path):
    """It stays off, and can reach 20 MW in ten minutes. The slow unit holds nothing."""
    header = "unit,bus,max_mw,min_mw,ramp_mw_per_min,fast_start,committable"
    units = f"{header} | base,A,100,0,,,no | ct,B,50,10,2,yes, | slow,B,50,10,2,no,"
    reserves = {"reserves": "reserve,kind,mw | standby,non_spinning,20"}
    store = Market(units, "base,100,20 | ct,50,80 | slow,50,70", {"load:A": 100}, None, QUICK, reserves).run(tmp_path)
    assert awards(store) == {"standby:ct": 20}
    assert number(store, "SELECT count(*) FROM dispatch WHERE online AND unit != 'base'") == 0


def test_reserve_offers_and_the_shared_ramp(tmp_path):
    """x ramps 2 MW a minute: 10 MW of regulation, and then only 10 more of spin. y fills up, and sets both prices."""
    units = "unit,bus,max_mw,ramp_mw_per_min,committable | x,A,200,2,no | y,A,200,,no"
    tables = {
        "reserves": "reserve,kind,minutes,mw | reg,regulation,5,15 | spin,spinning,10,30",
        "reserve_offers": "unit,reserve,price_usd_per_mwh | x,reg,1 | x,spin,1 | y,reg,9 | y,spin,4",
    }
    store = Market(units, "x,200,20 | y,200,30", {"load:A": 100}, None, QUICK, tables).run(tmp_path)
    assert awards(store) == {"reg:x": 10, "spin:x": 10, "reg:y": 5, "spin:y": 20}
    assert reserve_prices(store) == {"reg": 9, "spin": 4}
    assert paid(store, "resource = 'x' AND charge = 'fixed_reserve'") == 24 * (10 * 9 + 10 * 4)


def test_a_stepped_shortage_curve(tmp_path):
    """Holding reserve on the cheap unit costs $30. The first 10 MW short cost $5, so they are not bought."""
    units = "unit,bus,max_mw,ramp_mw_per_min,committable | cheap,A,100,,no | dear,A,100,0.001,no"
    curve = {"reserves": "reserve,mw,shortage_mw,shortage_usd_per_mwh | spin,25,10,5 | spin,,,500"}
    store = Market(units, "cheap,100,20 | dear,100,50", {"load:A": 120}, None, QUICK, curve).run(tmp_path)
    day_ahead = "SELECT DISTINCT shortage_mw, price_usd_per_mwh FROM requirements WHERE market = 'day_ahead'"
    assert sql(day_ahead, store).rows() == [(10, 30)]


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"reserves": "reserve,mw,shortage_mw,shortage_usd_per_mwh | s,25,10,50 | s,,,5"}, "must not fall"),
        ({"reserves": "reserve,mw | s,25 | s,30"}, "used twice"),
        ({"reserves": "reserve,kind,direction,mw | s,non_spinning,down,25"}, "cannot be held"),
        ({"reserves": "reserve,mw | s,25", "reserve_offers": "unit,reserve,price_usd_per_mwh | cheap,t,1"}, "reserve"),
    ],
)
def test_faulty_reserve_tables_are_refused(tables, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        Market(*CHEAP_AND_DEAR, {"load:B": 150}, tables=tables).inputs(tmp_path)
