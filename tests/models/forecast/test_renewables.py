"""CVaR dispatch against its paper and the reference, and forecast scenarios inside R-SCED."""

import json
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from helpers import CASES, pglib, random_case, reference_rows, rsced, verify, write_case
from marginal_costs import assert_marginal

from rsced.flows import CheckError, InputError, Settings, clear
from rsced.flows.cases.clearing import solve_case
from rsced.flows.cases.reading import read_case, read_renewables
from rsced.models.check.system.forecast_risk import cvar
from rsced.settlement.adequacy import surplus_of
from rsced.settlement.rules import RULES

FIVE_BUS = pglib("case5_pjm__api")
WIND = CASES / "five_bus_wind.csv"
WIND_MW = pl.read_csv(WIND).to_numpy()


def samples(folder, mw, buses=(1, 2, 4), **more):
    pl.DataFrame({**{str(bus): mw[:, at] for at, bus in enumerate(buses)}, **more}).write_csv(folder / "samples.csv")
    return folder / "samples.csv"


def solve(path, renewables, **values):
    settings = Settings(**{"model": "cvar-ed", **values})
    case, kept = read_renewables(read_case(path, settings), renewables, settings)
    return solve_case(case, settings, samples=kept)[0]


@pytest.mark.parametrize("method", ["decomposed", "extensive"])
@pytest.mark.parametrize("row", reference_rows("five_bus.csv"), ids=lambda row: f"{row['beta']}-{row['gamma']}")
def test_five_bus_objectives(row, method):
    settings = Settings(model="cvar-ed", beta=row["beta"], gamma=row["gamma"], method=method)
    assert clear(FIVE_BUS, settings, renewables=WIND)["objective"] == pytest.approx(float(row["objective"]), rel=1e-6)


def test_five_bus_prices():
    command = ["clear", FIVE_BUS, "--set", "model=cvar-ed", "--set", "gamma=0.6", "--renewables", WIND, "--json"]
    result = json.loads(rsced(*command).stdout)
    assert list(result["prices"]["risk-lmp"].values()) == pytest.approx([27.914, 59.595, 54.370, 40, 28.466], abs=6e-4)
    assert list(result["nu"].values()) == pytest.approx([366.56, 415.63, 149.69], abs=0.006)
    assert result["settlement"]["risk-lmp"]["merchandising_surplus"] == pytest.approx(19_133.77, abs=0.006)
    assert sum(result["policy_payments"].values()) == pytest.approx(sum(result["nu"].values()))
    assert result["revenue_adequacy"]["condition_holds"]


def test_prices_tend_to_plain_lmps_as_errors_shrink(tmp_path):
    plain = solve(FIVE_BUS, WIND, model="ed").prices.lmp
    mean = WIND_MW.mean(axis=0)
    lmps = [solve(FIVE_BUS, samples(tmp_path, mean + eta * (WIND_MW - mean))).prices.lmp for eta in (1, 0.001)]
    assert np.abs(lmps[0] - plain).max() > 10
    assert lmps[1] == pytest.approx(plain, abs=0.01)


def test_cost_rises_with_beta():
    costs = [solve(FIVE_BUS, WIND, beta=beta, gamma=0.6).outcome.objective for beta in (0, 0.3, 0.6, 0.9, 0.99)]
    assert (np.diff(costs) > 0).all()


def smooth_wind(rng, count):
    return WIND_MW[rng.integers(len(WIND_MW), size=count)] + rng.normal(0, 5, (count, 3))


def test_price_variance_falls_with_sample_count(tmp_path):
    rng = np.random.default_rng(0)
    few, many = (
        np.var(
            [solve(FIVE_BUS, samples(tmp_path, smooth_wind(rng, count))).prices.lmp for _ in range(12)], axis=0
        ).sum()
        for count in (15, 1500)
    )
    assert many < few / 4


def error_flows(solution, error_mw):
    """By the pseudo-inverse of the susceptance matrix."""
    interval = solution.interval
    case = solution.grid.case
    incidence = np.eye(len(case.buses))[case.branches.from_bus] - np.eye(len(case.buses))[case.branches.to_bus]
    weighted = case.branches.susceptance_mw_per_rad[:, None] * incidence
    response = np.eye(len(case.buses))[case.units.bus].T @ solution.dispatch.policy
    return (
        error_mw @ (weighted @ np.linalg.pinv(incidence.T @ weighted) @ (interval.samples.sites.shares.T - response)).T
    )


def test_the_surplus_identity():
    solution = solve(FIVE_BUS, WIND)
    interval = solution.interval
    sides = np.sign(solution.outcome.point.flow_mw)
    tail_mw = cvar(sides * error_flows(solution, interval.samples.error_mw), interval.samples.weights, 0.9)
    rent = sum(
        term.shadow_price * (interval.grid.ratings.base_mw - tail_mw)[term.limit.branch]
        for term in solution.prices.terms
    )
    assert surplus_of(solution, RULES["risk-lmp"](solution)).merchandising == pytest.approx(rent) != 0


def test_the_condition_for_revenue_adequacy_can_fail(tmp_path):
    """Wind swings 30 MW each way over a 20 MW line, and the units at its bus have no headroom to offset it."""
    path = write_case(tmp_path / "case.m", [40, 100], [(1, 5, 5, 10), (2, 0, 200, 30)], [(1, 2, 0.1, 20)])
    result = clear(
        path, Settings(model="cvar-ed", beta=0.5), renewables=samples(tmp_path, np.array([[10.0], [70]]), [1])
    )
    assert result["violation_mw"] == pytest.approx(20)
    assert result["violations"][0]["stage"] == 3


@pytest.mark.parametrize("beta", [0.6, 0.9])
def test_out_of_sample_overloads_are_as_rare_as_beta_promises(tmp_path, beta):
    rng = np.random.default_rng(1)
    solution = solve(FIVE_BUS, samples(tmp_path, seen := smooth_wind(rng, 2000)), beta=beta)
    flow_mw = solution.outcome.point.flow_mw + error_flows(solution, smooth_wind(rng, 20_000) - seen.mean(axis=0))
    often = (np.abs(flow_mw) > solution.grid.ratings.base_mw).mean(axis=0).max()
    assert (1 - beta) / 5 < often <= 1 - beta


def test_weights_act_like_repeated_samples(tmp_path):
    counts = np.arange(40) % 4
    repeated = solve(FIVE_BUS, samples(tmp_path, np.repeat(WIND_MW[:40], counts, axis=0))).outcome.objective
    assert solve(FIVE_BUS, samples(tmp_path, WIND_MW[:40], weight=counts)).outcome.objective == pytest.approx(repeated)


@pytest.mark.parametrize("seed", range(24))
def test_random_grids_with_forecast_errors(tmp_path, seed):
    rng = np.random.default_rng(seed)
    path = random_case(tmp_path / "case.m", seed)
    wind = samples(tmp_path, rng.uniform(0, 30, (8, 2)), rng.choice(7, 2, replace=False) + 1, weight=rng.random(8))
    settings = {"model": ["cvar-ed", "rsced"][seed // 4 % 2], "beta": 0.7, "gamma": 0.5, "reserve_price_factor": 0.3}
    settings |= {"contingencies": ["", "branch,islanding", "branch,islanding,unit"][seed % 3], "alpha": 0.6}
    fast, full = (solve(path, wind, method=method, **settings) for method in ("decomposed", "extensive"))
    assert fast.outcome.objective == pytest.approx(full.outcome.objective, rel=1e-7)
    for solution in (fast, full):
        verify(solution)
        assert_marginal(solution, range(0, 7, 2))
        if settings["model"] == "rsced":
            assert surplus_of(solution, RULES["s-lmp"](solution)).after_uplift >= -0.01


def test_forecast_scenarios_on_paper(tmp_path):
    """Wind is 20 or 60 MW. The shortfall needs 20 MW of reserve at $2, charged to the site; the excess is spilled."""
    path = write_case(tmp_path / "case.m", [0, 100], [(1, 0, 200, 20)], [(1, 2, 0.1, 0)] * 2)
    result = clear(
        path, Settings(reserve_price_factor=0.1), renewables=samples(tmp_path, np.array([[20.0], [60]]), [2])
    )
    assert (result["reserve_up"], result["reserve_down"]) == ({"1": 20}, {"1": 0})
    assert (result["objective"], result["uncertainty_charges"]) == (pytest.approx(60 * 20 + 40), {"2": 40})


@pytest.mark.parametrize(
    ("scale", "expected"), [(np.full((8, 1), 0.9), "sum of shares"), (None, "`violations.mw` of .* in stage 3")]
)
def test_the_checker_catches_a_wrong_policy(scale, expected):
    solution = solve(FIVE_BUS, WIND)
    assert solution.outcome.cvar_violations == []
    policy = solution.dispatch.policy
    policy[:] = np.roll(policy, 1, axis=0) if scale is None else policy * scale
    with pytest.raises(CheckError, match=expected):
        verify(replace(solution))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1,2\n5,6\n7,\n", "row 3, field '2': the empty cell"),
        ("1,77\n5,6\n", "unknown site '77'"),
        ("1,weight\n5,0.5\n6,-0.5\n", "row 3, field 'weight': '-0.5' is below 0"),
        ("1,weight\n5,0\n", "weights are all 0"),
        ("1,2\n", "no samples"),
    ],
)
def test_bad_samples(tmp_path, text, expected):
    (tmp_path / "wind.csv").write_text(text)
    with pytest.raises(InputError, match=expected):
        clear(FIVE_BUS, Settings(model="cvar-ed"), renewables=tmp_path / "wind.csv")


def test_cvar_dispatch_needs_samples():
    with pytest.raises(InputError, match="--renewables"):
        clear(FIVE_BUS, Settings(model="cvar-ed"))
