"""What must hold on any small market with ramps, commitment, storage and planned outages."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from polars.testing import assert_frame_equal
from random_markets import random_market, seeds, shuffled
from small_markets import FIRST, number

from rsced.data.initial_conditions import InitialConditions
from rsced.flows import sql
from rsced.models.intervals.horizon import Horizon
from rsced.models.markets.clearing import Clearer
from rsced.models.markets.day_ahead import clear_day_ahead
from rsced.models.problems import build_scuc
from rsced.models.reference.clearing import ReferenceClearer, least_commitment_cost
from rsced.models.solve.scuc import solve_scuc

HOURLY_ENERGY = """
    SELECT unit, date_trunc('hour', interval_start) AS hour,
        avg(mw) FILTER (market = 'day_ahead') AS day_ahead_mwh,
        avg(mw) FILTER (market = 'real_time') AS real_time_mwh,
        max(ramp_mw) FILTER (market = 'day_ahead') AS hour_of_ramp_mw
    FROM dispatch GROUP BY ALL ORDER BY ALL
"""


@pytest.mark.parametrize("with_store", [False, True])
@pytest.mark.parametrize("seed", seeds(1, 10))
def test_with_perfect_forecasts_real_time_delivers_what_day_ahead_sold(seed, with_store, tmp_path):
    """A unit that ramps inside an hour misses that hour's energy by at most half its move, and others make that up.

    A store that did so returns to its path in later hours, so with one only the total is bounded.
    """
    minutes = 5 if seed == 2 else 15
    store = random_market(seed, days=2, with_store=with_store, mip_gap=0.002, real_time_minutes=minutes).run(tmp_path)
    assert number(store, "SELECT sum(shortage_mw + overgeneration_mw + violation_mw) FROM intervals") == 0
    energy = sql(HOURLY_ENERGY, store)
    units = energy["unit"].n_unique()
    sold_mwh, made_mwh, ramp_mw = (energy[name].to_numpy().reshape(units, -1) for name in energy.columns[2:])
    off_mwh = np.abs(made_mwh - sold_mwh)
    is_limited = ~np.isnan(ramp_mw[:, 0])
    moved_mw = np.abs(np.diff(sold_mwh[is_limited])).sum()
    assert off_mwh.sum() <= moved_mw * (2 if with_store else 1)
    if not with_store:
        assert (off_mwh[is_limited] <= ramp_mw[is_limited] / 2 + 1e-6).all()


@pytest.mark.parametrize("seed", seeds(1, 8))
def test_without_ramp_limits_the_two_markets_are_the_same(seed, tmp_path):
    market = random_market(seed, days=2, mip_gap=0.002, real_time_minutes=15)
    no_limits = market.units.replace("ramp_mw_per_min", "note")
    energy = sql(HOURLY_ENERGY, replace(market, units=no_limits).run(tmp_path))
    assert energy["real_time_mwh"].to_numpy() == pytest.approx(energy["day_ahead_mwh"].to_numpy(), abs=1e-5)


@pytest.mark.parametrize("seed", seeds(1, 8))
def test_the_order_of_rows_decides_nothing(seed, tmp_path):
    market = random_market(seed, model=("ed", "rsced")[seed % 2], mip_gap=0.01, real_time_minutes=30)
    stores = [market.run(tmp_path / "one"), shuffled(market, seed).run(tmp_path / "other")]
    for query in ("FROM dispatch", "FROM intervals", "FROM prices", "SELECT * EXCLUDE (posted_at) FROM ledger"):
        assert_frame_equal(*(sql(f"{query} ORDER BY ALL", store) for store in stores))
    twins = "SELECT max(mw) - min(mw) AS mw FROM dispatch WHERE unit LIKE 'twin%' GROUP BY run_id, interval_start"
    assert number(stores[0], f"SELECT max(mw) FROM ({twins})") < 1e-6


@pytest.mark.parametrize("seed", seeds(3, 24))
def test_the_fast_path_equals_the_reference_over_several_intervals(seed, tmp_path):
    """First the least cost of any commitment, and then the dispatch of the one that the market chose."""
    model = ("ed", "psced", "rsced")[seed % 3]
    inputs = random_market(seed, model=model, contingencies=["branch"]).inputs(tmp_path)
    first = 2 * (seed % 8)
    intervals = inputs.day_ahead(FIRST.date()).intervals[: first + 8]
    initial = InitialConditions.first_day(inputs.case)
    if first:
        initial = clear_day_ahead(intervals, len(intervals), initial)[first - 1].final
    horizon = Horizon(intervals[first:])

    commitment = solve_scuc(partial(build_scuc, initial=initial), horizon).commitment
    fast = Clearer().clear(horizon, commitment, initial)
    full = ReferenceClearer().clear(horizon, commitment, initial)
    cost = sum(solution.outcome.objective for solution in fast)
    assert cost == pytest.approx(sum(solution.outcome.objective for solution in full), rel=1e-7)

    state = initial
    for solution in fast:
        solution = solution.following(state)
        cost += solution.switching_usd.sum()
        state = solution.final
    assert cost == pytest.approx(least_commitment_cost(horizon, initial), rel=1e-6)
