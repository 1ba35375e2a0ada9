"""Applies the tie rules: chooses among a program's optimal solutions, and leaves its cost and duals as they are."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...data.arrays import Bools, Floats, Ints, sum_by
from ..parts.tie_rules import ProRata, TieRules
from ..program import INF, LinearProgram, Optimum
from .highs import Solver

NUDGE_USD_PER_MWH = 1e-5  # decides a tie, and is far below any real difference in price
TIED_USD_PER_MWH = 1e-7
EVEN_MW = 1e-7

Screen = Callable[[Floats], bool]  # adds the lazy rows that these values violate, and says whether there were any


class Nudge:
    """Puts a tiny cost on what the rules avoid. It is taken off again to read the duals, so no price shows it."""

    def __init__(self, program: LinearProgram, rules: TieRules) -> None:
        self.most_usd_per_h = NUDGE_USD_PER_MWH * rules.most_avoided
        self._costs = program.cost.copy() if rules.avoided else None
        for avoided in rules.avoided:
            program.add_cost(NUDGE_USD_PER_MWH * avoided)

    def with_true_duals(self, solver: Solver, nudged: Optimum) -> Optimum:
        """The nudged solution, with the cost and duals that hold without the nudge."""
        if self._costs is None:
            return nudged
        solver.program.cost[: len(self._costs)] = self._costs
        return replace(solver.solve(), values=nudged.values)


def share_pro_rata(solver: Solver, optimum: Optimum, rules: TieRules, screen: Screen) -> Floats:
    """The optimal values that share most evenly. This uses the program up."""
    values = optimum.values
    is_restricted = False
    for sharing in rules.shared:
        tied = _Tied.among(sharing, solver.program, optimum, rules.held)
        if tied is None or tied.is_even(values, np.ones(len(tied.columns), dtype=bool)).all():
            continue
        if not is_restricted:
            _restrict_to_optima(solver.program, optimum, rules.held)
            solver.is_sifting = False  # no prices are left to sift by
            is_restricted = True
        values = _share(solver, tied, values, screen)
    return values


def _restrict_to_optima(program: LinearProgram, optimum: Optimum, held: Ints) -> None:
    """By complementary slackness, what has a reduced cost or a dual must stay where it is. All else is free."""
    priced = np.flatnonzero(np.abs(optimum.reduced_costs) > TIED_USD_PER_MWH)
    for columns in (priced, held):
        program.fix(columns, optimum.values[columns])
    at_high = optimum.duals < -TIED_USD_PER_MWH
    at_low = optimum.duals > TIED_USD_PER_MWH
    program.row_low[at_high] = program.row_high[at_high]
    program.row_high[at_low] = program.row_low[at_low]
    program.cost[:] = 0


class _Tied:
    """The columns of a `ProRata` rule that are free to move, in groups of two or more."""

    def __init__(self, sharing: ProRata, members: Ints, group: Ints) -> None:
        self.columns = sharing.columns[members]
        self.size_mw = sharing.size_mw[members]
        self.empty_mw = sharing.empty_mw[members]
        self.group = group
        self.groups = int(group.max()) + 1

    @classmethod
    def among(cls, sharing: ProRata, program: LinearProgram, optimum: Optimum, held: Ints) -> "_Tied | None":
        is_free = np.abs(optimum.reduced_costs) <= TIED_USD_PER_MWH
        is_free &= (program.high > program.low)[: len(is_free)]
        is_free[held] = False
        members = np.flatnonzero(is_free[sharing.columns] & is_free[sharing.anchors])
        if len(members) < 2:
            return None
        keys = list(zip(sharing.pool[members].tolist(), sharing.price[members].round(6).tolist(), strict=True))
        if len(set(keys)) == len(keys):
            return None
        _, group, counts = np.unique(keys, axis=0, return_inverse=True, return_counts=True)
        has_company = counts[group] > 1
        return cls(sharing, members[has_company], np.unique(group[has_company], return_inverse=True)[1])

    def fair_mw(self, values: Floats, among: Bools) -> Floats:
        """Each one's share of what these members of its group have between them."""
        total_mw = sum_by(self.group, (values[self.columns] - self.empty_mw) * among, self.groups)
        size_mw = sum_by(self.group, self.size_mw * among, self.groups)
        fraction = np.divide(total_mw, size_mw, out=np.zeros(self.groups), where=size_mw > 0)
        return self.empty_mw + fraction[self.group] * self.size_mw

    def is_even(self, values: Floats, among: Bools) -> Bools:
        """For each member: whether these members of its group have equal fractions."""
        is_off = among & (np.abs(values[self.columns] - self.fair_mw(values, among)) > EVEN_MW)
        return np.bincount(self.group, is_off, self.groups)[self.group] == 0


def _share(solver: Solver, tied: _Tied, values: Floats, screen: Screen) -> Floats:
    """Even out one rule's groups, each with its total unchanged, and then hold them there."""
    program = solver.program
    low = program.low[tied.columns].copy()
    high = program.high[tied.columns].copy()
    while True:
        shared = _in_proportion(solver, tied, values, low, high) or _as_evenly_as_limits_allow(solver, tied, values)
        if shared is None:  # only rounding can have cut the optimum itself off
            program.fix(tied.columns, values[tied.columns])
            return values
        known = program.columns
        if not screen(shared.values):
            return shared.values
        program.high[known:][program.cost[known:] > 0] = 0  # a new row must hold without a violation or a cost
        program.low[tied.columns] = low
        program.high[tied.columns] = high


def _in_proportion(solver: Solver, tied: _Tied, values: Floats, low: Floats, high: Floats) -> Optimum | None:
    """The exact shares, if no limit stands in their way."""
    fair_mw = tied.fair_mw(values, np.ones(len(tied.columns), dtype=bool))
    if (fair_mw < low - EVEN_MW).any() or (fair_mw > high + EVEN_MW).any():
        return None
    solver.program.fix(tied.columns, fair_mw)
    shared = solver.solve_if_feasible()
    if shared is None:
        solver.program.low[tied.columns] = low
        solver.program.high[tied.columns] = high
    return shared


def _as_evenly_as_limits_allow(solver: Solver, tied: _Tied, values: Floats) -> Optimum | None:
    """Lower each group's highest fraction as far as it goes, hold those that stop it, and repeat with the rest."""
    program = solver.program
    each = np.arange(len(tied.columns))
    total_mw = sum_by(tied.group, values[tied.columns], tied.groups)
    totals = program.add_rows([(tied.group, tied.columns, 1.0)], total_mw, total_mw)
    highest = program.add_columns(sum_by(tied.group, tied.size_mw, tied.groups), 0, INF, tied.groups)
    terms = [(each, tied.columns, 1.0), (each, highest[tied.group], -tied.size_mw)]
    rows = program.add_rows(terms, np.full(len(each), -INF), tied.empty_mw)

    is_open = np.ones(len(each), dtype=bool)
    shared = solver.solve_if_feasible()
    while shared is not None:
        settled = is_open & (tied.is_even(shared.values, is_open) | (shared.duals[rows] < -TIED_USD_PER_MWH))
        program.fix(tied.columns[settled], shared.values[tied.columns[settled]])
        program.lift_rows(rows[settled])
        is_open &= ~settled
        if not settled.any() or tied.is_even(shared.values, is_open).all():
            program.fix(tied.columns, shared.values[tied.columns])
            break
        shared = solver.solve_if_feasible()
    program.lift_rows(np.append(totals, rows))
    program.cost[highest] = 0
    return shared
