"""Days on which something goes wrong, and what each party is then due. Each answer is worked out in its docstring."""

import pytest
from small_markets import RT, TURBINE, Market, during, mwh, near, number, paid, price_range

from rsced.flows import InputError, sql, statement

PLAIN = "unit,bus,max_mw,committable"
KINDS = "unit,bus,max_mw,committable,kind"
NOON_PEAK = {"load:B": during(12, 16, 230, 150)}
SLOW = "unit,bus,max_mw,ramp_mw_per_min,committable | slow,A,300,2,no | peak,B,300,,no", "slow,300,20 | peak,300,1000"


def working(store, unit, charge="make_whole"):
    return statement(unit, store).filter(charge=charge)["working"].to_list()


def test_a_tripped_unit_buys_its_schedule_back(tmp_path):
    """It sold 200 MW at $25 and is out for six hours at $500. The $600,000 is its own to bear."""
    units = f"{PLAIN} | base,A,200,yes | mid,A,100,no | peak,B,300,no"
    trip = {"outages": "unit,start,end,issued_at | base,2026-03-02 12:00,2026-03-02 18:00,2026-03-02 12:00"}
    store = Market(units, "base,200,20 | mid,100,25 | peak,300,500", {"load:B": 250}, tables=trip).run(tmp_path)
    assert paid(store, "resource = 'base' AND charge = 'make_whole'") == 0
    assert paid(store, "resource = 'base'") == near(120_000 - 600_000)
    left_out = "SELECT left_out, sum(minutes) FROM uplift_working WHERE rule = 's-lmp' AND market = 'real_time'"
    assert sql(f"{left_out} AND left_out IS NOT NULL GROUP BY 1", store).rows() == [("outage", 360)]


def test_a_turbine_that_never_ran_gets_nothing(tmp_path):
    """It buys back at the price that it sold at, and had no cost."""
    meter = {"meter": "time,unit,mwh,minutes | 2026-03-02 12:00,ct,0,240"}
    store = Market(TURBINE, "base,200,20 | ct,100,50", NOON_PEAK, tables=meter).run(tmp_path)
    assert paid(store, "resource = 'ct'") == 0


def test_an_hour_off_the_dispatch_is_left_out_and_the_statement_says_so(tmp_path):
    """Each hour loses 500 + 60 x ($50 - $20). Three of the four count, and so does the start."""
    meter = {"meter": "time,unit,mwh,minutes | 2026-03-02 13:00,ct,30,60 | 2026-03-02 14:00,ct,58,60"}
    store = Market(TURBINE, "base,200,20 | ct,100,50", NOON_PEAK, tables=meter).run(tmp_path)
    assert paid(store, "resource = 'ct' AND charge = 'make_whole'") == 2000 + 3 * 2300
    assert working(store, "ct") == [
        "Cost 16,000.00 and income 4,800.00. Left out: 2,300.00 for 13:00 to 14:00 (meter off the dispatch). "
        "Due for the day: 8,900.00."
    ]


def test_a_raised_offer_earns_no_uplift(tmp_path):
    """Committed at $50, the turbine offers $9,000 from 06:00. It is still due 2,000 + 4 x 500 + 240 MWh x $30."""
    offers = "unit,mw,price_usd_per_mwh,issued_at | base,200,20, | ct,100,50, | ct,100,9000,2026-03-02 06:00"
    store = Market(TURBINE, "", NOON_PEAK, tables={"offers": offers}).run(tmp_path)
    assert paid(store, "resource = 'ct' AND charge = 'make_whole'") == 11_200


def test_a_day_ahead_profit_does_not_cover_a_real_time_instruction(tmp_path):
    """The turbine earns 40 MW x ($80 - $50) day-ahead at 08:00. At noon real time starts it, for a loss of $100."""
    units = "unit,bus,max_mw,min_mw,start_usd,committable,fast_start | base,A,200,,,no, | ct,B,40,10,100,yes,yes"
    morning = during(8, 9, 245, 150)
    actuals = {"load:B": lambda hour: 230 if 12 <= hour < 13 else morning(hour)}
    offers = "base,200,20 | ct,40,50 | dear,10,80"
    store = Market(f"{units} | dear,B,10,,,no,", offers, {"load:B": morning}, actuals).run(tmp_path)
    assert paid(store, "resource = 'ct' AND market = 'day_ahead'") == 40 * 80
    assert paid(store, "resource = 'ct' AND market = 'real_time' AND charge = 'make_whole'") >= 100


def test_prices_keep_their_bounds(tmp_path):
    """Three outages overload one corridor at 12:00, and at 13:00 there is a shortage too."""
    lines = "branch,from_bus,to_bus,reactance_pu,rating_mw | 1,A,B,0.1,100 | 2,A,B,0.1,100 | 3,A,B,0.1,100"
    actuals = {"load:B": lambda hour: {12: 241, 13: 260}.get(int(hour), 200)}
    settings = {"model": "psced", "voll": 3500, "contingencies": ["branch"]}
    market = Market(f"{PLAIN} | g,A,250,no", "g,250,20", {"load:B": 200}, actuals, settings, {"branches": lines})
    store = market.run(tmp_path)
    assert number(store, "SELECT max(price_usd_per_mwh) FROM prices") == 3500
    assert price_range(store, "market = 'real_time' AND hour(interval_start) = 13") == (3500, 3500)
    assert paid(store, "resource = 'g' AND charge = 'lost_opportunity'") == 0
    dual = "SELECT price_usd_per_mwh - clipped_usd_per_mwh FROM prices WHERE rule = 's-lmp' AND bus = 'B'"
    at_noon = "market = 'real_time' AND interval_start = '2026-03-02 12:00'"
    violation_price = number(store, f"SELECT penalty_usd_per_h / violation_mw FROM intervals WHERE {at_noon}")
    assert number(store, f"{dual} AND {at_noon}") == near(20 + 3 * violation_price)  # six rows, half a MW on each


def test_an_offer_below_the_floor_is_refused(tmp_path):
    """It would make over-generation raise the price."""
    market = Market(f"{KINDS} | wind,A,100,,wind | gas,A,100,no,", "wind,100,-1000 | gas,100,40", {"load:A": 150})
    with pytest.raises(InputError, match=r"offers\.csv.*wind.*price_floor"):
        market.inputs(tmp_path)


def test_reserve_is_paid_once(tmp_path):
    """r sells the same energy and reserve in both markets, so a real-time spike owes it nothing."""
    units = (
        "unit,bus,max_mw,min_mw,committable,outages_per_year |"
        "n,A,50,50,no,200 | r,A,100,0,no, | m,B,100,100,no, | last,B,10,0,no, | peak,B,100,0,no,"
    )
    offers = "n,50,5 | r,100,20 | m,100,30 | last,10,40 | peak,100,1000"
    settings = {"model": "rsced", "contingencies": ["unit"]}
    store = Market(units, offers, {"load:B": 205}, {"load:B": during(12, 13, 211, 205)}, settings).run(tmp_path)
    assert paid(store, "resource = 'r' AND market = 'real_time'") == pytest.approx(0, abs=2)


def test_hindsight_is_reported_and_not_paid(tmp_path):
    """The slow unit ramped as fast as it could through a spike that nobody foresaw."""
    store = Market(*SLOW, {"load:B": 100}, {"load:B": during(12, 12.5, 200, 100)}).run(tmp_path)
    assert paid(store, "resource = 'slow' AND charge = 'lost_opportunity'") == 0
    hindsight = "SELECT usd FROM hindsight_loc WHERE unit = 'slow' AND market = 'real_time' AND rule = "
    assert number(store, hindsight + "'s-lmp'") > 10_000


def test_pay_as_bid_balances(tmp_path):
    """The wind does not come. Gas makes 150 MW at $30 all day, and load pays for it."""
    units = f"{KINDS} | wind,A,100,,wind | gas,B,200,no,"
    store = Market(units, "gas,200,30", {"load:B": 150, "wind": 100}, {"load:B": 150, "wind": 0}).run(tmp_path)
    assert paid(store, "resource = 'load:B'", "pay-as-bid") == -108_000
    assert paid(store, "participant = 'operator'", "pay-as-bid") == 0


def test_pay_as_bid_with_a_bid(tmp_path):
    """Every MWh costs $20, so firm load pays 100 MW x $20 x 24 hours, whatever the smelter would have paid."""
    units = f"{KINDS} | gas,A,200,no, | smelter,B,40,,bid"
    store = Market(units, "gas,200,20 | smelter,40,100", {"load:B": 100}).run(tmp_path)
    assert paid(store, "resource = 'load:B'", "pay-as-bid") == -48_000
    assert paid(store, "resource = 'smelter'", "pay-as-bid") == -40 * 20 * 24
    assert paid(store, "participant = 'operator'", "pay-as-bid") == 0


@pytest.mark.parametrize(("mw", "feasible_share"), [(50, 1), (125, 0.8)])
def test_a_right_across_a_link(mw, feasible_share, tmp_path):
    """B is an island of its own behind a full link of 100 MW. A MW of it is due ($50 - $10) x 24 hours."""
    tables = {
        "buses": "bus | A | B | C",
        "branches": "branch,from_bus,to_bus,reactance_pu | L,A,C,0.1",
        "links": "link,from_bus,to_bus,min_mw,max_mw | cable,A,B,-100,100",
        "ftrs": f"ftr,participant,source,sink,mw | F,trader,A,B,{mw}",
    }
    units = f"{PLAIN} | cheap,A,300,no | dear,B,300,no"
    store = Market(units, "cheap,300,10 | dear,300,50", {"load:B": 150}, tables=tables).run(tmp_path)
    assert paid(store, "participant = 'trader'") == mw * feasible_share * 40 * 24
    assert number(store, "SELECT DISTINCT feasible_share FROM rights") == near(feasible_share)


def test_a_dead_bus_drags_no_hub_down(tmp_path):
    """C has nothing on it and its line is out. The hub of B and C stays at $50."""
    tables = {
        "buses": "bus | A | B | C",
        "branches": "branch,from_bus,to_bus,reactance_pu | L,A,B,0.1 | M,B,C,0.1",
        "outages": "branch,start,end | M,2026-03-02 06:00,2026-03-02 18:00",
        "zones": "zone,bus,weight | hub,B,1 | hub,C,1",
    }
    store = Market(f"{PLAIN} | gas,A,200,no", "gas,200,50", {"load:B": 100}, tables=tables).run(tmp_path)
    assert number(store, "SELECT min(price_usd_per_mwh) FROM zone_prices WHERE market = 'day_ahead'") == 50
    assert price_range(store) == (50, 50)


def test_tlmp_pays_a_ramping_unit_its_own_offer(tmp_path):
    """While its ramp holds the slow unit back, load pays the peaker's $1,000, and the slow unit gets its $20."""
    store = Market(*SLOW, {"load:B": 100}, {"load:B": during(12, 12.5, 200, 100)}).run(tmp_path)
    at_noon = f"market = '{RT}' AND interval_start = '2026-03-02 12:00'"
    assert price_range(store, at_noon, "tlmp") == (1000, 1000)
    own = f"SELECT unit, energy_usd_per_mwh FROM unit_prices WHERE rule = 'tlmp' AND {at_noon}"
    assert dict(sql(own, store).rows()) == {"slow": 20, "peak": 1000}


def test_a_store_is_not_made_whole_for_energy_that_it_keeps(tmp_path):
    """It sold 100 MW at $40 for the last four hours, and at $20 runs at 10. It pays $7,200 and keeps 360 MWh,
    which are worth the $30 of other hours."""
    units = "unit,bus,min_mw,max_mw,committable,kind,storage_mwh | base,A,,600,no,, | csp,B,10,100,yes,csp,2000"
    forecasts = {"load:B": during(20, 24, 550, 350), "inflow:csp": 50}
    actuals = forecasts | {"load:B": during(20, 24, 150, 350)}
    store = Market(units, "base,200,20 | base,400,30 | base,600,40", forecasts, actuals).run(tmp_path)
    assert paid(store, "resource = 'csp' AND market = 'real_time'") == -7200
    kept = "SELECT income_usd FROM uplift_working WHERE rule = 's-lmp' AND item = 'energy_kept'"
    assert number(store, kept) == near(360 * 30)


@pytest.mark.parametrize("min_up_h", [6, 30])
def test_an_offer_raised_before_the_next_auction_earns_nothing_in_a_minimum_run(min_up_h, tmp_path):
    """It starts at 22:00 on an offer of $50. Each hour that it must then run loses 500 + 60 MW x $30."""
    units = "unit,bus,max_mw,min_mw,no_load_usd_per_h,start_usd,committable,min_up_h | base,A,200,,,,no,"
    units += f" | ct,B,100,60,500,2000,,{min_up_h}"
    offers = "unit,mw,price_usd_per_mwh,issued_at | base,200,20, | ct,100,50, | ct,100,5000,2026-03-02 06:00"
    load = {"load:B": during(22, 24, 230, 150)}
    market = Market(units, "", load, None, {"real_time_minutes": 30}, {"offers": offers}, days=2 + min_up_h // 24)
    assert paid(market.run(tmp_path), "resource = 'ct' AND charge = 'make_whole'") == near(2000 + min_up_h * 2300)


def test_an_offer_raised_before_the_next_auction_earns_nothing_while_ramping_down(tmp_path):
    """It ends the day at 200 MW and falls by 60 an hour. All that it makes after midnight is paid at its old $10."""
    units = "unit,bus,max_mw,min_mw,ramp_mw_per_min,committable | base,A,300,,,no | steam,B,200,20,1,yes"
    offers = "unit,mw,price_usd_per_mwh,issued_at | base,300,5, | steam,200,10, | steam,200,5000,2026-03-02 06:00"
    load = {"load:B": during(0, 24, 500, 250)}
    store = Market(units, "", load, None, {"real_time_minutes": 30}, {"offers": offers}, days=2).run(tmp_path)
    next_day = "operating_day = '2026-03-03'"
    assert mwh(store, "steam", RT, next_day) > 200
    assert paid(store, f"resource = 'steam' AND {next_day}") == near(10 * mwh(store, "steam", RT, next_day))


def test_the_order_of_buses_does_not_decide_who_bears_an_odd_cent(tmp_path):
    """Two equal loads share a make-whole of $11,200.01."""
    units = TURBINE.replace("2000", "2000.01")
    loads = {"load:A": during(12, 16, 115, 75), "load:B": during(12, 16, 115, 75)}
    for order in ("AB", "BA"):
        tables = {"buses": "|".join(["bus", *order])}
        market = Market(units, "base,200,20 | ct,100,50", loads, None, {"real_time_minutes": 30}, tables)
        store = market.run(tmp_path / order)
        shares = [paid(store, f"resource = 'load:{bus}' AND charge = 'make_whole_share'") for bus in "AB"]
        assert shares == [-5600.01, -5600.00]


def test_a_reading_just_at_the_tolerance_shows_no_start(tmp_path):
    """The turbine's meter shows 1 MW, which is `meter_tolerance_mw`."""
    meter = {"meter": "time,unit,mwh,minutes | 2026-03-02 12:00,ct,4,240"}
    store = Market(TURBINE, "base,200,20 | ct,100,50", NOON_PEAK, None, {"real_time_minutes": 10}, meter).run(tmp_path)
    assert paid(store, "resource = 'ct' AND charge = 'make_whole'") == 0
