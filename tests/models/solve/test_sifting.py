"""Sifting gives the optimum of the whole program, and duals that prove it."""

from functools import partial

import numpy as np
import pytest
import scipy.sparse as sp
from random_markets import random_market, seeds, troubled_market
from scipy.optimize import linprog
from small_markets import FIRST

from rsced.data.arrays import NO_INDEX, NOTHING
from rsced.data.initial_conditions import InitialConditions
from rsced.flows import audit, sql
from rsced.models.intervals.horizon import Horizon
from rsced.models.problems import build_scuc
from rsced.models.program import INF, LinearProgram
from rsced.models.solve import sifting, solvers, unit_blocks
from rsced.models.solve.highs import Effort, HeadStart
from rsced.models.solve.search import CommitmentSearch
from rsced.models.solve.sifting import SiftingSolver

UNITS = 150
HOURS = 6


class Fleet:
    """Units with ramps, which meet a load in each hour. It keeps its rows, for SciPy to solve."""

    def __init__(self, seed, first_price=40):
        self.rng = np.random.default_rng(seed)
        self.program = LinearProgram()
        self.rows = []
        size_mw = self.rng.uniform(20, 100, UNITS)
        price = self.rng.uniform(10, 80, UNITS).repeat(HOURS)
        self.output = self.program.add_columns(price, 0, size_mw.repeat(HOURS), UNITS * HOURS).reshape(UNITS, HOURS)
        for columns, ramp_mw in zip(self.output, 0.2 * size_mw, strict=True):
            for t in range(1, HOURS):
                self.add_row(columns[t - 1 : t + 1], np.array([-1.0, 1.0]), -ramp_mw, ramp_mw)
        self.load_mw = size_mw.sum() * self.rng.uniform(0.45, 0.6, HOURS)
        for columns, load_mw in zip(self.output.T, self.load_mw, strict=True):
            self.add_row(columns, np.ones(UNITS), load_mw, load_mw)
        duals = np.zeros(self.program.rows)
        duals[-HOURS:] = first_price  # a market starts from its merit order
        self.solver = SiftingSolver(self.program, HeadStart(NOTHING, duals, NO_INDEX), 40)

    def add_row(self, columns, values, low, high):
        self.program.add_row(columns, values, low, high)
        self.rows.append((columns, values))

    def limit_a_flow(self, t, values):
        """To less than it is, or else at a penalty."""
        factors = self.rng.uniform(-1, 1, UNITS)
        columns = np.append(self.output[:, t], self.program.add_columns(500, 0, INF))
        self.add_row(columns, np.append(factors, -1), -INF, factors @ values[self.output[:, t]] - 300)

    def matrix(self):
        matrix = sp.lil_array((len(self.rows), self.program.columns))
        for row, (columns, values) in enumerate(self.rows):
            matrix[row, columns] = values
        return matrix.tocsr()

    def require_optimal(self, optimum):
        program = self.program
        matrix = self.matrix()
        limits = np.append(program.row_high, -program.row_low)
        both_ways = sp.vstack([matrix, -matrix], format="csr")[limits < INF]
        whole = linprog(program.cost, both_ways, limits[limits < INF], bounds=program.column_table[1:].T)
        assert optimum.objective == pytest.approx(whole.fun, rel=1e-9)
        assert (both_ways @ optimum.values <= limits[limits < INF] + 1e-6).all()
        assert optimum.reduced_costs == pytest.approx(program.cost - optimum.duals @ matrix, abs=1e-6)
        proved = _least(optimum.duals, *program.row_table) + _least(optimum.reduced_costs, program.low, program.high)
        assert proved == pytest.approx(whole.fun, rel=1e-9)


def _least(prices, low, high):
    return prices[prices > 1e-7] @ low[prices > 1e-7] + prices[prices < -1e-7] @ high[prices < -1e-7]


@pytest.mark.parametrize("seed", seeds(3, 20))
def test_it_keeps_to_the_optimum_as_rows_and_bounds_change(seed):
    fleet = Fleet(seed)
    for t in range(HOURS):
        optimum = fleet.solver.solve()
        fleet.require_optimal(optimum)
        fleet.limit_a_flow(t, optimum.values)
        fleet.program.high[fleet.output[fleet.rng.integers(UNITS), t]] = 0
        rough = fleet.solver.solve(effort=Effort.ROUGH)
        if rough.is_proved:  # its first pass may be enough
            fleet.require_optimal(rough)
    assert fleet.solver.is_sifting


@pytest.mark.parametrize("seed", seeds(4, 20))
def test_from_prices_that_are_far_off_it_may_stop_sifting_but_finds_the_optimum(seed):
    fleet = Fleet(seed, first_price=0)
    fleet.require_optimal(fleet.solver.solve())


def test_a_feasible_solution_meets_the_load():
    fleet = Fleet(0)
    values = fleet.solver.solve(effort=Effort.FEASIBLE).values
    assert values[fleet.output].sum(axis=0) == pytest.approx(fleet.load_mw, abs=1e-6)


def test_a_load_that_cannot_be_met_is_found_infeasible():
    fleet = Fleet(0)
    fleet.solver.solve()
    fleet.program.high[fleet.output[10:, 0]] = 0
    assert fleet.solver.solve_if_feasible() is None


def test_a_unit_that_cannot_keep_its_own_ramp_is_infeasible_only_while_that_lasts():
    fleet = Fleet(0)
    fleet.solver.solve()
    first, second = fleet.output[0, :2]
    size_mw = fleet.program.high[first]
    fleet.program.fix(np.array([first, second]), np.array([0, size_mw]))
    assert fleet.solver.solve_if_feasible() is None
    fleet.program.high[first] = size_mw
    fleet.require_optimal(fleet.solver.solve())
    assert fleet.solver.is_sifting


def sift_everything(monkeypatch):
    """Returns a list that grows with each solve that sifting finishes."""
    monkeypatch.setattr(solvers, "SIFTING_FROM_ROWS", 0)
    monkeypatch.setattr(sifting, "LARGEST_BLOCK_SHARE", 1)
    monkeypatch.setattr(unit_blocks, "LINKING_ENTRIES", 7)
    finished = []
    as_optimum = SiftingSolver._as_optimum
    monkeypatch.setattr(SiftingSolver, "_as_optimum", lambda *arguments: finished.append(1) or as_optimum(*arguments))
    return finished


@pytest.mark.parametrize("seed", seeds(2, 12))
def test_a_secure_relaxation_costs_the_same_sifted_or_whole(seed, tmp_path, monkeypatch):
    inputs = random_market(seed, model=("rsced", "psced")[seed % 2], contingencies=["branch"]).inputs(tmp_path)
    horizon = Horizon(inputs.day_ahead(FIRST.date()).intervals)
    build = partial(build_scuc, initial=InitialConditions.first_day(inputs.case))
    whole = CommitmentSearch(build, horizon, (), INF).relaxation()
    sift_everything(monkeypatch)
    search = CommitmentSearch(build, horizon, (), INF)
    assert search.relaxation().objective == pytest.approx(whole.objective, rel=1e-8)
    assert search.solver.is_sifting


@pytest.mark.parametrize("seed", seeds(1, 8))
def test_a_troubled_day_that_is_sifted_throughout_is_proved_and_passes_the_audit(seed, tmp_path, monkeypatch):
    finished = sift_everything(monkeypatch)
    market = troubled_market(seed, contingencies=["branch", "unit"], mip_gap=0.01, real_time_minutes=30)
    store = market.run(tmp_path)
    assert len(finished) > 24
    assert sql("SELECT DISTINCT status, proof FROM runs", store).rows() == [("cleared", "optimal")]
    assert audit(store).faults == []
