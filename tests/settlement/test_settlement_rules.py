"""Rules, uplift, owners, zones, rights and statements, on paper."""

import csv
import io
from decimal import Decimal

import numpy as np
import pytest
from helpers import amounts, hours, output, prices, rsced, run_market

from rsced.flows import InputError, sql, statement

BLOCK = "unit,bus,min_mw,max_mw,start_usd,fast_start | A,1,0,200,, | B,2,40,40,200,yes"
RIGHTS = "ftr,participant,source,sink,mw | "


@pytest.fixture(scope="module")
def block_store(tmp_path_factory):
    """At noon 120 MW need B, which runs only at 40 MW. A is then marginal, at $20."""
    tables = {
        "participants": "participant,unit,bus | =1+1,A, | =1+1,B, | <b>Town,,2",
        "zones": "zone,bus,weight | hub,1,1 | hub,2,3 | town,1, | town,2,",
    }
    return run_market(tmp_path_factory.mktemp("block"), hours(80, h12=120), units=BLOCK, **tables)


def test_elmp_lets_a_block_loaded_unit_set_the_price(block_store):
    """Relaxed, B costs 50 + 200 / 40."""
    for market, noon in (("day_ahead", 12), ("real_time", 150)):
        assert (prices(block_store, market)[noon], prices(block_store, market, "elmp")[noon]) == (20, 55)
    assert amounts(block_store, "charge = 'make_whole'")["operator"] == -(40 * 30 + 200)
    assert amounts(block_store, "charge = 'make_whole'", "elmp") == {}


def test_pay_as_bid_pays_each_unit_its_offer(tmp_path):
    store = run_market(tmp_path, hours(80, h12=130), hours(80, h12=90))
    noon = "hour(interval_start) = 12 AND market = "
    assert amounts(store, noon + "'day_ahead'", "pay-as-bid") == {"A": 2000, "B": 1500, "load:2": -3500}
    found = amounts(store, noon + "'real_time'", "pay-as-bid")
    assert (found["A"], found["B"]) == (pytest.approx(-200, abs=0.06), -1500)


def test_every_rule_sums_to_zero(block_store):
    found = sql(
        (
            "SELECT rule, max(abs(usd)) FROM (SELECT rule, sum(amount_usd) AS usd FROM ledger GROUP BY rule, "
            "run_id, posting) GROUP BY 1"
        ),
        block_store,
    )
    assert dict(found.rows()) == dict.fromkeys(["s-lmp", "n-lmp", "caiso", "elmp", "pay-as-bid", "tlmp"], 0)


def test_owners_gather_their_resources_but_make_whole_stays_by_unit(block_store):
    assert set(amounts(block_store)) == {"=1+1", "<b>Town", "operator"}
    assert sql("SELECT resource, amount_usd FROM uplift WHERE rule = 's-lmp'", block_store).rows() == [("B", 1400)]


def test_hubs_have_fixed_weights_and_zones_follow_load(block_store):
    query = "SELECT zone, price_usd_per_mwh FROM zone_prices WHERE rule = 'elmp' AND market = 'day_ahead'"
    assert dict(sql(query + " AND hour(interval_start) = 12", block_store).rows()) == {
        "hub": 20 / 4 + 55 * 3 / 4,
        "town": 55,
    }


def test_hindsight_loc_respects_ramps_and_is_not_paid(tmp_path):
    """One interval costs $80. B climbs 6 MW an interval, so it ran 6 MW. With foresight it would have run 12:

    that gains 6 * 30 there, and loses 6 * (50 - 49) on either side.
    """
    units = "unit,bus,max_mw,committable,ramp_mw_per_min | A,2,100,no, | B,2,12,no,1.2 | C,2,100,no,"
    actual = np.where(np.arange(288) == 100, 130, 80)
    store = run_market(
        tmp_path, 80, actual, units=units, offers="unit,mw,price_usd_per_mwh | A,100,49 | B,100,50 | C,100,80"
    )
    assert output(store, "real_time", "B")[99:102].tolist() == [0, 6, 0]
    hindsight = sql("SELECT unit, usd FROM hindsight_loc WHERE rule = 's-lmp' AND usd > 0.005", store)
    assert hindsight.rows() == [("B", pytest.approx((6 * 30 - 12) / 12))]
    assert amounts(store, "charge = 'lost_opportunity'") == {}


@pytest.mark.parametrize(
    ("rights", "paid", "feasible"),
    [
        ("f,F,1,2,60", {"F": 1800, "operator": -1800}, 1),
        ("f,F,1,2,150 | g,G,1,2,50", {"F": 2250, "G": 750, "operator": -3000}, 0.5),
        ("f,F,1,2,150 | g,G,2,1,50", {"F": 4500, "G": -1500, "operator": -3000}, 1),
    ],
)
def test_rights_are_paid_from_congestion_and_cut_when_it_falls_short(tmp_path, rights, paid, feasible):
    store = run_market(tmp_path, hours(80, h12=130), ftrs=RIGHTS + rights, settings={"rules": "s-lmp"})
    assert amounts(store, "charge = 'ftr'") == paid
    assert sql("SELECT DISTINCT feasible_share FROM rights", store).item() == pytest.approx(feasible)


def test_the_feasibility_test_covers_outages(tmp_path):
    branches = "branch,from_bus,to_bus,reactance_pu,rating_mw | L,1,2,0.1,50 | M,1,2,0.1,50"
    store = run_market(
        tmp_path, 40, branches=branches, ftrs=RIGHTS + "f,F,1,2,100", settings={"model": "psced", "rules": "s-lmp"}
    )
    assert sql("SELECT DISTINCT feasible_share FROM rights", store).item() == pytest.approx(0.6)


def test_caiso_underfunds_rights_that_s_lmp_pays(tmp_path):
    """B's own outage holds it to 80 MW. Folding that in drops its node from $50 to $10, on no line's account."""
    tables = {
        "buses": "bus | 1 | 2 | 3",
        "branches": "branch,from_bus,to_bus,reactance_pu,rating_mw | L,1,3,0.1,40 | M,2,3,0.1,",
        "units": "unit,bus,max_mw,committable | A,1,100,no | B,2,100,no | C,3,100,no",
        "offers": "unit,mw,price_usd_per_mwh | A,100,20 | B,100,10 | C,100,50",
        "ftrs": RIGHTS + "line,F,1,3,40 | node,G,2,3,80",
    }
    settings = {"model": "psced", "contingencies": "unit", "preventive_factor": 1, "rules": "s-lmp,caiso"}
    store = run_market(tmp_path, {"load:3": 100}, settings=settings, **tables)
    first = "charge = 'ftr' AND hour(interval_start) = 0"
    assert sql("SELECT DISTINCT feasible_share FROM rights", store).item() == 1
    assert amounts(store, first) == {"F": 3200, "operator": -3200}
    assert amounts(store, first, "caiso") == {"F": 1600, "G": 1600, "operator": -3200}


def test_a_statement_adds_up_to_the_ledger_in_every_form(block_store):
    total = amounts(block_store)["=1+1"]
    command = ["statement", "=1+1", "--store", block_store, "--format"]
    rows = list(csv.DictReader(io.StringIO(rsced(*command, "csv").stdout)))
    assert sum(Decimal(row["amount_usd"]) for row in rows) == total
    assert all(
        row["run_id"]
        and float(row["quantity"]) * float(row["price_usd"]) == pytest.approx(float(row["amount_usd"]), abs=0.006)
        for row in rows
    )
    assert rsced(*command, "table").stdout.split()[-2:] == ["Total", f"{total:,.2f}"]
    html = rsced("statement", "<b>Town", "--store", block_store, "--format", "html").stdout
    assert "&lt;b&gt;Town" in html and "<b>" not in html


def test_names_stay_text_in_a_spreadsheet(block_store):
    query = "SELECT DISTINCT participant, -1 AS n FROM ledger WHERE resource = 'A'"
    assert rsced("sql", query, "--store", block_store, "--format", "csv").stdout == "participant,n\n'=1+1,-1\n"


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ({"participant": "x'; DROP VIEW runs; --"}, "No participant"),
        ({"participant": "=1+1", "rule": "lmp"}, "No rule 'lmp'"),
        ({"participant": "=1+1", "first": "2021-01-01"}, "nothing was settled"),
    ],
)
def test_a_statement_says_what_is_missing(block_store, arguments, expected):
    with pytest.raises(InputError, match=expected):
        statement(store=block_store, **arguments)


def test_the_ready_made_views(paper_store):
    def one(query):
        return sql(query, paper_store).rows()

    assert one("SELECT branch, contingency, rent_usd FROM congestion_rent WHERE market = 'day_ahead'") == [
        ("L1", None, 3000)
    ]
    assert one("SELECT merchandising_surplus_usd, make_whole_usd FROM rule_comparison WHERE rule = 's-lmp'") == [
        (3000, 100)
    ]
    assert one("SELECT sum(amount_usd) FROM revenue WHERE rule = 's-lmp' AND participant = 'B'") == [(1650,)]
    assert one("SELECT count(*), max(abs(spread_usd_per_mwh)) FROM spread WHERE rule = 's-lmp'") == [(48, 0)]
