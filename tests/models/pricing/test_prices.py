"""Prices against finite differences and the full LP, on seeded random grids."""

import numpy as np
import pytest
from helpers import CASES, pglib, random_case, solve, verify, write_case
from marginal_costs import assert_marginal

from rsced.flows import Settings, clear, load_settings
from rsced.settlement.adequacy import surplus_of
from rsced.settlement.rules import RULES

MODELS = ["rsced", "psced", "rsced", "csced", "rsced", "ed", "rsced"]


def random_settings(seed):
    return {
        "model": MODELS[seed % len(MODELS)],
        "alpha": [0, 0.5, 0.9, 0.99][seed // 2 % 4],
        "contingencies": "branch,islanding,unit" if seed % 2 else "branch,islanding",
        "total_outage_probability": 0.2,
        "voll": [300, 9100][seed // 3 % 2],
        "reserve_price_factor": 0.4,
        "reserve_cap_mw": [None, 25][seed // 5 % 2],
    }


@pytest.mark.parametrize("seed", range(42))
def test_random_grid(tmp_path, seed):
    path = random_case(tmp_path / "case.m", seed)
    settings = random_settings(seed)
    fast, full = (solve(path, method=method, **settings) for method in ("decomposed", "extensive"))
    assert fast.outcome.objective == pytest.approx(full.outcome.objective, rel=1e-7)
    for solution in (fast, full):
        verify(solution)
        prices = solution.prices
        surplus = surplus_of(solution, RULES["s-lmp"](solution))
        assert_marginal(solution, range(len(prices.lmp)))
        assert surplus.after_uplift >= -0.01
        assert prices.energy + sum(term.usd_per_mwh for term in prices.terms) == pytest.approx(prices.lmp, abs=1e-5)


@pytest.mark.parametrize("case", ["case24_ieee_rts__api", "case118_ieee", "case500_goc"])
def test_prices_are_marginal_costs_under_decomposition(case):
    solution = solve(pglib(case), contingencies="branch,islanding,unit", cost_terms="linear")
    by_security = np.argsort(solution.prices.security)
    assert np.ptp(solution.prices.security) > 1
    assert_marginal(solution, by_security[[0, len(by_security) // 2, -1]])


def test_n_lmp_runs_a_deficit_where_s_lmp_does_not():
    books = clear(CASES / "three_bus.m", load_settings(CASES / "three_bus.toml", ["alpha=0.1"]))["settlement"]
    assert books["n-lmp"]["merchandising_surplus"] < books["n-lmp"]["lost_opportunity_cost"]
    assert books["s-lmp"]["merchandising_surplus"] >= books["s-lmp"]["lost_opportunity_cost"] >= 0


def test_n_lmp_collects_nothing_to_pay_for_reserve(tmp_path):
    """Unit 2 holds 60 MW at $5. S-LMP recovers that from unit 1, whose outage it covers."""
    path = write_case(tmp_path / "case.m", [60, 0], [(1, 0, 200, 20), (2, 0, 200, 50)], [(1, 2, 0.1, 0)])
    books = clear(path, Settings(contingencies="unit", reserve_price_factor=0.1))["settlement"]
    assert books["n-lmp"]["merchandising_surplus"] == pytest.approx(-300)
    assert books["s-lmp"]["merchandising_surplus"] == pytest.approx(0, abs=1e-6)


def test_only_n_lmp_depends_on_the_reference_bus():
    one, three = (
        clear(CASES / "three_bus.m", load_settings(CASES / "three_bus.toml", [f"reference_bus={bus}"]))["prices"]
        for bus in (1, 3)
    )
    assert one["s-lmp"] == three["s-lmp"]
    assert one["n-lmp"]["1"] == one["s-lmp"]["1"] != three["n-lmp"]["1"]


@pytest.mark.parametrize("method", ["decomposed", "extensive"])
def test_too_little_capacity_is_a_priced_shortage(tmp_path, method):
    path = write_case(tmp_path / "short.m", [30, 90], [(1, 0, 100, 20)], [(1, 2, 0.1, 0)] * 2)
    result = clear(path, Settings(method=method, price_cap=1000))
    assert result["shortage_mw"] == pytest.approx(20)
    assert result["objective"] == pytest.approx(100 * 20 + 20 * 1000)
    assert result["prices"]["s-lmp"] == {"1": 1000, "2": 1000}


def test_too_much_minimum_output_is_priced_at_the_floor(tmp_path):
    result = clear(write_case(tmp_path / "long.m", [0, 40], [(1, 50, 100, 20)], [(1, 2, 0.1, 0)] * 2))
    assert result["overgeneration_mw"] == pytest.approx(10)
    assert result["prices"]["s-lmp"] == {"1": -150, "2": -150}


def test_a_flow_limit_is_violated_and_never_relieved_by_shortage(tmp_path):
    path = write_case(tmp_path / "tight.m", [0, 80], [(1, 0, 100, 20)], [(1, 2, 0.1, 50)])
    result = clear(path, Settings(model="ed", price_cap=100))
    assert result["shortage_mw"] == 0
    assert result["violations"] == [{"contingency": None, "stage": 0, "branch": "1", "mw": pytest.approx(30)}]
    assert result["prices"]["s-lmp"] == {"1": 20, "2": 5020}


def test_load_cut_off_by_a_split_is_reported_and_not_priced(tmp_path):
    branches = [(1, 2, 0.1, 0), (1, 2, 0.1, 0), (2, 3, 0.1, 0)]
    result = clear(write_case(tmp_path / "spur.m", [0, 50, 10], [(1, 0, 100, 20)], branches))
    assert result["consequential_loss_mw"] == {"branch:3": 10}
    assert result["reserve_down"] == {"1": 10}
    assert result["objective"] == pytest.approx(60 * 20 + 10 * 1.2 * 20)


def test_quadratic_costs_stay_within_the_reported_bound(tmp_path):
    path = write_case(tmp_path / "quadratic.m", [0, 77], [(1, 0, 100, 20)], [(1, 2, 0.1, 0)])
    path.write_text(path.read_text().replace("2 0 0 2 20 0", "2 0 0 3 0.1 20 5"))
    result = clear(path, Settings(model="ed"))
    assert 0 < result["objective"] - (0.1 * 77**2 + 20 * 77 + 5) <= result["cost_error_bound"] < 1


@pytest.mark.parametrize("seed", range(12))
def test_the_methods_for_large_grids_agree_with_those_for_small(tmp_path, monkeypatch, seed):
    path = random_case(tmp_path / "case.m", seed, buses=14)
    settings = random_settings(seed)
    small = solve(path, **settings)
    thresholds = {
        "network.screening.DENSE_ENTRIES": 0,
        "network.ptdf.DENSE_ENTRIES": 0,
        "parts.network_rows.DENSE_ENTRIES": 0,
        "parts.network_rows.DENSE_ENTRIES_A_LINE": 1,
        "parts.recourse.IDLE_ROUNDS": 0,
        "solve.benders.CUTS_A_ROUND": 1,
        "solve.idle_reserve.WAKING_A_PASS": 1,
        "solve.solvers.IDLE_FROM_RESERVES": 0,
        "solve.subproblem.SHARED_FROM": 0,
        "solve.subproblem.ALL_BUSES_UP_TO": 0,
        "solve.subproblem.BUSES_A_ROUND": 1,
    }
    for name, value in thresholds.items():
        monkeypatch.setattr(f"rsced.models.{name}", value)
    large = solve(path, **settings)
    assert large.outcome.objective == pytest.approx(small.outcome.objective, rel=1e-7)
    verify(large)
    assert_marginal(large, range(0, 14, 4))
