"""Screening by regions skips most pairs of outage and line, and misses no overload."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import pglib

from rsced.flows import Settings
from rsced.flows.cases.reading import read_case
from rsced.models.network import regions, screening
from rsced.models.network.grid import Grid
from rsced.models.network.ptdf import Network
from rsced.models.network.screening import Screen

SETTINGS = Settings(contingencies=("branch", "islanding", "unit"))


@pytest.fixture
def pairs_worked_out(monkeypatch):
    monkeypatch.setattr(screening, "BY_REGIONS_FROM", 0)
    monkeypatch.setattr(screening, "OUTAGES_A_BOUND", 8)
    monkeypatch.setattr(regions, "REGION_BUSES", 200)
    sizes = []
    worth_storing = Screen._worth_storing
    monkeypatch.setattr(Screen, "_worth_storing", lambda *each: sizes.append(each[1].size) or worth_storing(*each))
    return sizes


def stressed(name, seed):
    """Some branches are open, which leaves islands. The ratings are a little above the flows."""
    rng = np.random.default_rng(seed)
    case = read_case(pglib(name), SETTINGS)
    closed = case.branches.closed & (rng.random(len(case.branches.closed)) > 0.02 * seed)
    grid = Grid(replace(case, branches=replace(case.branches, closed=closed)), SETTINGS)
    flow_mw = grid.network.transfer(grid.capacity_shares * case.load_mw.sum() - case.load_mw)
    return grid, flow_mw, np.abs(flow_mw) * rng.uniform(1, 1.5, len(flow_mw)) + 5


def as_dict(overloads):
    return dict(zip(zip(overloads.line, overloads.contingency, strict=True), overloads.flow_mw, strict=True))


@pytest.mark.parametrize(("name", "seed"), [("case300_ieee", 0), ("case793_goc", 1), ("case1354_pegase", 0)])
def test_line_outages_overload_what_a_power_flow_without_the_line_does(name, seed, pairs_worked_out):
    grid, flow_mw, limit_mw = stressed(name, seed)
    found = as_dict(grid.after_line_outages(flow_mw, limit_mw))
    injection_mw = grid.network.incidence.T @ flow_mw
    expected = {}
    for k in grid.line_outages:
        closed = grid.case.branches.closed.copy()
        closed[grid.outages[k].diverted] = False
        after_mw = Network(grid.case, closed).transfer(injection_mw)
        expected |= {(line, k): after_mw[line] for line in np.flatnonzero(np.abs(after_mw) > limit_mw + 1e-6)}
    assert len(expected) > 100
    assert found == pytest.approx(expected, abs=1e-6)
    if name == "case1354_pegase":
        assert sum(pairs_worked_out) < 0.5 * grid.network.lines * len(grid.line_outages)


@pytest.mark.parametrize("seed", [0, 2])
def test_lost_injections_overload_what_the_whole_matrix_says(seed, pairs_worked_out, monkeypatch):
    grid, flow_mw, limit_mw = stressed("case1354_pegase", seed)
    amount_mw = np.random.default_rng(seed).uniform(-60, 60, len(grid.injection_outages))
    found = as_dict(grid.injection_screen.overloads(flow_mw, amount_mw, limit_mw))
    assert pairs_worked_out
    monkeypatch.setattr(screening, "DENSE_ENTRIES", np.inf)
    expected = as_dict(Grid(grid.case, SETTINGS).injection_screen.overloads(flow_mw, amount_mw, limit_mw))
    assert len(expected) > 100
    assert found == pytest.approx(expected, abs=1e-6)
