"""The checker must catch each kind of wrong answer."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import CASES, paper_system, planned, thermal, write_system

from rsced.data.case import ReserveProduct
from rsced.data.initial_conditions import InitialConditions
from rsced.data.readers.matpower import read_matpower
from rsced.data.readers.systems import read_system
from rsced.flows import CheckError, Settings, load_settings
from rsced.flows.cases.clearing import solve_case
from rsced.flows.market import steps
from rsced.flows.market.checking import report_of, verify
from rsced.models.check.network import check_network
from rsced.models.check.over_time import check_minimum_times, check_ramps
from rsced.models.check.units import check_units


@pytest.fixture(scope="module")
def solution():
    settings = load_settings(CASES / "three_bus.toml", ["alpha=0"])
    return solve_case(read_matpower(CASES / "three_bus.m"), settings)[0]


def faults(solution, **changes):
    grid = solution.grid
    reports = [replace(report_of(solution), **changes)]
    found = [*check_units(grid.case, grid.settings, reports)]
    return "\n".join([*found, *check_network(grid.case, grid.settings, grid.contingencies, reports)])


def no_recourse(ks):
    return np.zeros((len(ks), 3)), np.zeros((len(ks), 3))


def test_a_sound_solution_passes(solution):
    assert faults(solution) == ""


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"dispatch_mw": np.array([120.0, 181, 15])}, "unbalanced by 1 MW"),
        ({"dispatch_mw": np.array([np.nan, 181, 15])}, "unbalanced by nan"),
        ({"dispatch_mw": np.array([0.0, 315, 0])}, "branch 2 in the base case"),
        ({"dispatch_mw": np.array([144.333, 170.667, 0])}, "branch 2 in stage 1 after branch:1"),
        ({"pmax_mw": np.array([2000.0, 150, 2000])}, "unit 2 with reserve is above Pmax"),
        ({"pmin_mw": np.array([130.0, 0, 0])}, "unit 1 with reserve is below Pmin"),
        ({"reserve_up_mw": np.full(3, 21.0)}, "too much reserve"),
        ({"reserve_down_mw": np.zeros(3)}, "outruns its reserve"),
        ({"recourse": no_recourse}, "branch 2 in stage 2"),
        ({"shed_mw": np.zeros(3)}, "the shedding reported is off"),
        ({"violations_mw": {(-1, 0): {0: 5.0}}}, "branch 1 in the base case differs from that reported"),
    ],
)
def test_a_wrong_solution_is_caught(solution, changes, expected):
    assert expected in faults(solution, **changes)


def test_prices_that_run_a_deficit_are_caught(solution):
    wrong = replace(solution.prices, reserve_down=solution.prices.reserve_down + 1000)
    with pytest.raises(CheckError, match="surplus falls short"):
        verify([replace(solution, prices=wrong)])


@pytest.mark.parametrize(
    ("mw", "expected"),
    [
        ([20, 25, 30, 25], None),
        ([20, 40, 40, 40], "ramps too fast by 15 MW"),
        ([0, 30, 30, 30], "starts too fast by 20 MW"),
        ([30, 30, 30, 0], "stops too fast by 20 MW"),
        ([0, 10, 10, 0], "before its minimum time"),
    ],
)
def test_ramps_and_minimum_times(solution, tmp_path, mw, expected):
    system = write_system(tmp_path, [50] * 24, units=[thermal("A", 1, 10, 100, 20, ramp=1)])
    case = read_system(system).case
    initial = InitialConditions.unknown(case)
    unit = {"pmin_mw": np.array([10]), "pmax_mw": np.array([100]), "available": np.array([True])}
    blank = replace(report_of(solution), awards_mw=np.zeros((0, 1)), **unit)
    reports = [replace(blank, dispatch_mw=np.array([each]), online=np.array([each > 0])) for each in mw]
    found = [*check_ramps(case, Settings(), reports, initial), *check_minimum_times(case, reports, initial)]
    assert [expected in fault for fault in found] == ([True] if expected else [])
    if not expected:
        spin = ReserveProduct.of("spin", "spinning", 1, 10, np.array([True]), 1000)
        sharing = [
            replace(each, products=[spin], awards_mw=np.array([[2]]), reserve_shares_ramp=True) for each in reports
        ]
        assert "by 2 MW" in next(check_ramps(case, Settings(), sharing, initial))


def test_a_market_run_is_checked(tmp_path):
    run = planned(paper_system(tmp_path / "system"), tmp_path / "store", model="ed")
    cleared = steps.clear(run)
    cleared[5].dispatch.output_mw[0] += 1
    with pytest.raises(CheckError, match="05:00: bus 1's island is unbalanced"):
        steps.check(run, cleared)
