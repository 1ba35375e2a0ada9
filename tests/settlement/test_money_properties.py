"""What must hold on any small market with trips, derates, lulls, false meter readings and changed offers."""

import io
from dataclasses import replace
from datetime import timedelta
from typing import NamedTuple

import numpy as np
import polars as pl
import pytest
from random_markets import seeds, troubled_market
from small_markets import FIRST, Market, number

from rsced.data.schema import KEY
from rsced.data.store.store import Store
from rsced.flows import sql
from rsced.flows.market.settling import NEEDS
from rsced.flows.market.stored import StoredDay, gather
from rsced.settlement.ledger import day_lines

COMMITTABLE = ["g0", "g1", "g2", "ct"]
UPLIFT = ["make_whole", "lost_opportunity"]
HOURS = 0.25
ROUNDING_USD = 1  # each of a day's lines is rounded to the cent
KINDS_OF_DAY = [
    {"model": "ed"},
    {"model": "rsced", "contingencies": ["branch", "unit"], "voll": 600, "price_floor": -45},
    {"model": "psced", "contingencies": ["branch"], "voll": 600, "price_floor": -45},
]


class Day(NamedTuple):
    market: Market
    store: object
    rng: np.random.Generator


@pytest.fixture(scope="module", params=seeds(3, 18))
def day(request, tmp_path_factory):
    seed = request.param
    settings = {"real_time_minutes": 15, "mip_gap": 0.005, "surplus_to": "load", "look_ahead_h": 4}
    market = troubled_market(seed, **settings, **KINDS_OF_DAY[seed % 3])
    if seed % 3:
        market = replace(market, tables=market.tables | {"reserves": "reserve,mw,shortage_usd_per_mwh | spin,30,500"})
    return Day(market, market.run(tmp_path_factory.mktemp("day")), np.random.default_rng(seed))


def frame_of(rows):
    return pl.read_csv(io.StringIO(rows.replace("|", "\n")), try_parse_dates=True)


def offered_usd_per_h(segments, mw):
    tops_mw = segments["mw"].to_numpy()
    bottoms_mw = np.append(0, tops_mw[:-1])
    return (np.clip(mw[:, None], bottoms_mw, tops_mw) - bottoms_mw) @ segments["price_usd_per_mwh"].to_numpy()


def least_cost_usd(market, store, unit):
    """From the market's own input tables: its real-time dispatch on the lower of its two offers, and its starts."""
    rows = sql(f"FROM dispatch WHERE unit = '{unit}' AND market = 'real_time' ORDER BY interval_start", store)
    offers = frame_of(market.tables["offers"]).filter(unit=unit)
    by_offer = [offered_usd_per_h(each, rows["mw"].to_numpy()) for each in offers.partition_by("issued_at")]
    terms = frame_of(market.units).filter(unit=unit).row(0, named=True)
    online = rows["online"].to_numpy()
    starts = (online[1:] & ~online[:-1]).sum()
    running_usd = HOURS * (np.min(by_offer, axis=0) + terms["no_load_usd_per_h"]) @ online
    return running_usd + starts * terms["start_usd"]


def stored_tables(store):
    stored = StoredDay(Store(store), FIRST.date())
    runs = stored.current_runs()
    return stored, gather(runs.values(), NEEDS, runs)


def uplift_cents(stored, tables):
    lines, _ = day_lines(tables, stored.day_ahead_tables, stored.settings)
    paid = lines.filter(pl.col("charge").is_in(UPLIFT)).drop_nulls("resource")
    return {(rule, unit): cents for rule, unit, cents in paid.group_by("rule", "resource").agg(pl.sum("cents")).rows()}


def assert_no_more(uplift, than):
    assert {key: cents for key, cents in uplift.items() if cents > than.get(key, 0) + 100 * ROUNDING_USD} == {}


def test_a_committed_unit_loses_nothing_when_all_its_intervals_count(day):
    hindered = set(sql("SELECT unit FROM conduct WHERE hindrance IS NOT NULL", day.store)["unit"])
    for unit in set(COMMITTABLE) - hindered:
        income = sql(f"SELECT sum(amount_usd)::DOUBLE FROM ledger WHERE resource = '{unit}' GROUP BY rule", day.store)
        assert (income.to_series().min() or 0) >= least_cost_usd(day.market, day.store, unit) - ROUNDING_USD, unit


def test_no_false_meter_reading_raises_uplift(day):
    stored, tables = stored_tables(day.store)
    honest = uplift_cents(stored, tables)
    dispatch = tables["dispatch"].filter(pl.col("unit").is_in(COMMITTABLE))
    for share_false in (0.05, 0.5, 1):
        factor = np.where(day.rng.random(len(dispatch)) < share_false, day.rng.choice([0, 0.5, 0.97, 1.4]), 1)
        mwh = pl.col("mw") * HOURS * factor + (factor > 1)
        meter = dispatch.select(*KEY, posting=1, resource="unit", mwh=mwh, reading_start="interval_start")
        assert_no_more(uplift_cents(stored, tables | {"meter": meter}), than=honest)


@pytest.mark.parametrize("raise_usd_per_mwh", [3, 400])
def test_no_raised_offer_raises_uplift(day, raise_usd_per_mwh):
    """From some hour on, committable units add to each price of the offer in force.

    A unit that lowered its offer is left alone: it may go back to the one that it was committed on.
    """
    stored, tables = stored_tables(day.store)
    offers = frame_of(day.market.tables["offers"]).group_by("unit", "mw").agg("price_usd_per_mwh")
    price = pl.col("price_usd_per_mwh").list
    lowered = offers.filter(price.last() < price.first())["unit"]
    is_raised = pl.col("unit").is_in(set(COMMITTABLE) - set(lowered))
    is_raised &= pl.col("interval_start") >= FIRST + timedelta(hours=int(day.rng.integers(12)))
    extra = raise_usd_per_mwh * is_raised
    place = ["interval_start", "unit"]
    as_committed = tables["offers"].filter(is_raised).join(tables["committed_offers"], place, "anti")
    sold = stored.day_ahead_tables["dispatch"].select("unit", hour="interval_start", sold_mw="mw")
    conduct = tables["conduct"].with_columns(hour=pl.col("interval_start").dt.truncate("1h"))
    conduct = conduct.join(sold, ["unit", "hour"])
    conduct = conduct.with_columns(pl.col("schedule_cost_usd_per_h") + extra * pl.col("sold_mw"))
    raised = {
        "offers": tables["offers"].with_columns(pl.col("price_usd_per_mwh") + extra),
        "committed_offers": pl.concat([tables["committed_offers"], as_committed]),
        "dispatch": tables["dispatch"].with_columns(pl.col("cost_usd_per_h") + extra * pl.col("mw")),
        "conduct": conduct.drop("hour", "sold_mw"),
    }
    assert_no_more(uplift_cents(stored, tables | raised), than=uplift_cents(stored, tables))


def test_a_trip_earns_nothing_in_the_intervals_that_it_spoils(day):
    trip = frame_of(day.market.tables["outages"]).drop_nulls("issued_at").filter(limit_mw=0).row(0, named=True)
    query = """SELECT max(counted_usd) FROM uplift_working WHERE resource = $unit AND market = 'real_time'
        AND interval_start >= $start AND interval_start < $end"""
    most_usd = sql(query, day.store, {name: trip[name] for name in ("unit", "start", "end")}).item()
    assert (most_usd or 0) <= 0


def test_prices_keep_their_bounds_and_their_components_add_up(day):
    stored, _ = stored_tables(day.store)
    parts = " + ".join(f"{part}_usd_per_mwh" for part in ("energy", "congestion", "loss", "security", "clipped"))
    assert number(day.store, f"SELECT max(abs({parts} - price_usd_per_mwh)) FROM prices") < 1e-6
    for view, price in (
        ("prices", "price_usd_per_mwh"),
        ("zone_prices", "price_usd_per_mwh"),
        ("unit_prices", "energy_usd_per_mwh"),
        ("unit_prices", "energy_usd_per_mwh + own_outage_usd_per_mwh"),
        ("unit_prices", "greatest(reserve_up_usd_per_mwh, reserve_down_usd_per_mwh)"),
    ):
        prices = sql(f"SELECT round({price}, 6) FROM {view} WHERE rule != 'pay-as-bid'", day.store).to_series()
        assert prices.is_between(stored.settings.price_floor, stored.settings.shortage_price).all(), price


def test_with_the_surplus_to_load_the_operator_ends_at_zero(day):
    query = "SELECT sum(amount_usd) FROM ledger WHERE participant = 'operator' GROUP BY rule"
    assert sql(query, day.store).to_series().to_list() == [0] * 6


def test_the_working_adds_up_to_each_units_uplift(day):
    query = """
        SELECT max(abs(coalesce(due, 0) - coalesce(paid, 0))) FROM (
            SELECT rule, resource, charge, market, greatest(sum(counted_usd), 0) AS due FROM uplift_working GROUP BY ALL
        ) FULL JOIN (
            SELECT rule, resource, charge, market, sum(amount_usd) AS paid FROM ledger
            WHERE charge IN ('make_whole', 'lost_opportunity') AND participant != 'operator' GROUP BY ALL
        ) USING (rule, resource, charge, market)"""
    assert number(day.store, query) < ROUNDING_USD / 2


@pytest.mark.parametrize("seed", [*seeds(1, 9), 9])  # in the last, a ramp pins a unit behind a full line
def test_ramps_cause_no_hindsight_loc_under_tlmp(seed, tmp_path):
    settings = {"recommit_h": 0, "fast_starts": False, "rt_look_ahead": seed % 3, "rules": ["s-lmp", "tlmp"]}
    if seed == 3:
        settings["method"] = "extensive"
    store = troubled_market(seed, real_time_minutes=15, mip_gap=0.005, **settings).run(tmp_path)
    assert number(store, "SELECT max(abs(clipped_usd_per_mwh)) FROM unit_prices") == 0
    hindsight = "SELECT sum(usd) FROM hindsight_loc WHERE market = 'real_time' AND rule = "
    assert number(store, hindsight + "'tlmp'") < 0.01 < number(store, hindsight + "'s-lmp'")
