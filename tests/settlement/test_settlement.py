"""Money on a two-bus day solved on paper: A offers $20 behind a 100 MW line, B $50 with a $100 start."""

from decimal import Decimal

import numpy as np
import polars as pl
import pytest
from helpers import amounts, paper_system, run_day, thermal, write_system

from rsced.flows import audit, sql
from rsced.settlement.money import share_out, to_cents, to_weight


def test_a_congested_day_ahead_hour(paper_store):
    found = amounts(paper_store, "market = 'day_ahead' AND hour(interval_start) = 12")
    assert found == {"load:2": -130 * 50, "A": 100 * 20, "B": 30 * 50, "operator": 100 * 30}


def test_five_minute_deviations_settle_a_twelfth_of_an_hour(paper_store):
    where = "market = 'real_time' AND charge = 'energy' AND "
    assert amounts(paper_store, where + "interval_start = '2020-03-01 03:00'") == {"load:2": -20, "A": 20}
    assert amounts(paper_store, where + "interval_start = '2020-03-01 12:30'") == {"load:2": -50, "B": 50}
    assert amounts(paper_store, where + "true") == {"load:2": -70, "A": 20, "B": 50}


def test_make_whole_covers_the_start_and_load_pays_it(paper_store):
    assert amounts(paper_store, "charge = 'make_whole'") == {"B": 100, "operator": -100}
    assert amounts(paper_store, "charge = 'make_whole_share'") == {"load:2": -100, "operator": 100}
    assert amounts(paper_store)["B"] == 31 * 50 + 100


def test_make_whole_is_net_of_profit_elsewhere_in_the_day(tmp_path):
    """B runs for two hours. In the second, C sets $80, so B's profit of $600 covers most of its $700 start."""
    units = [thermal("A", 1, 0, 200, 20), thermal("B", 2, 10, 20, 50, start=700), thermal("C", 2, 0, 10, 80)]
    system = write_system(tmp_path / "system", [80] * 11 + [115, 125] + [80] * 11, units=units)
    store = run_day(system, tmp_path / "store", model="ed", mip_gap=0)
    assert amounts(store, "charge = 'make_whole'") == {"B": 100, "operator": -100}


def test_reserve_and_own_outage_on_paper(tmp_path):
    """B holds A's 60 MW as reserve at $5, so A's own outage costs it $5 a MWh and the bus price is $25."""
    units = [thermal("A", 2, 0, 200, 20), thermal("B", 2, 0, 200, 50)]
    system = write_system(tmp_path / "system", [60] * 24, units=units)
    store = run_day(system, tmp_path / "store", contingencies="unit", reserve_price_factor=0.1, alpha=0.99)
    query = "SELECT participant, charge, amount_usd FROM ledger WHERE rule = 's-lmp' AND hour(interval_start) = 4"
    assert {(who, what): usd for who, what, usd in sql(query + " AND participant != 'operator'", store).rows()} == {
        ("load:2", "energy"): -60 * 25,
        ("A", "energy"): 60 * 25,
        ("A", "own_outage"): -60 * 5,
        ("B", "reserve_up"): 60 * 5,
    }


def test_the_surplus_can_go_to_load(tmp_path):
    store = run_day(paper_system(tmp_path / "system"), tmp_path / "store", model="ed", surplus_to="load")
    assert amounts(store, "charge = 'surplus_share'") == {"load:2": 3000, "operator": -3000}
    assert amounts(store, "true")["operator"] == 0
    assert audit(store).faults == []


def test_load_does_not_pay_for_a_shortage(tmp_path):
    actual = np.full(288, 80.0)
    actual[6] = 102
    system = write_system(tmp_path / "system", [80] * 24, actual, units=[thermal("A", 2, 0, 90, 20)])
    store = run_day(system, tmp_path / "store", model="ed", price_cap=1200)
    assert sql("SELECT mw, unserved_mw FROM loads WHERE unserved_mw > 0", store).rows() == [(102, 12)]
    assert amounts(store, "market = 'real_time'") == {"load:2": -1000, "A": 1000}


def test_halves_round_away_from_zero():
    cents = pl.DataFrame({"usd": [1.005, -1.005, 2.675, 0.0049]}).select(to_cents(pl.col("usd")))
    assert cents.to_series().to_list() == [101, -101, 268, 0]


@pytest.mark.parametrize("seed", range(10))
def test_shares_add_up_to_the_cent(seed):
    rng = np.random.default_rng(seed)
    total = int(rng.integers(-(10**9), 10**9))
    weights = rng.uniform(0.01, 50, 40)
    frame = pl.DataFrame({"weight": weights, "total": total, "group": 0})
    shares = frame.select(share_out(pl.col("total"), to_weight(pl.col("weight")), ["group"])).to_series().to_numpy()
    assert shares.sum() == total
    assert np.abs(shares - total * weights / weights.sum()).max() <= 1


def test_amounts_are_exact_decimals(paper_store):
    assert isinstance(sql("SELECT amount_usd FROM ledger LIMIT 1", paper_store).item(), Decimal)
