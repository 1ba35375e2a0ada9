"""A Benders cut has a term for every unit's reserve, but on a large grid few units hold any. Leave the rest out.

That only makes a cut stricter. A unit's terms are put in once the duals show that its reserve would pay.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from ...data.arrays import Floats, Ints
from ..program import INF, LinearProgram, Optimum, RowBlock
from .highs import Effort, Solver, require_accepted

WAKING_A_PASS = 100
PAYS_USD_PER_MWH = 1e-8


class IdleReserveSolver(Solver):
    """Its optimum, duals and reduced costs are those of the program with every term."""

    def __init__(self, program: LinearProgram, reserve: Ints, **options: Any) -> None:
        super().__init__(program, **options)
        self._first_rows = program.rows  # these are taken whole
        self._idle = np.sort(reserve)
        self._left_out: list[tuple[Ints, sp.csr_array]] = []  # rows, and their terms in the idle columns

    def solve(self, deadline: float = INF, effort: Effort = Effort.PROVED) -> Optimum:
        optimum = self._with_all_that_pays(partial(super().solve, deadline))
        assert optimum is not None
        return optimum

    def solve_if_feasible(self, below: float = INF, effort: Effort = Effort.PROVED) -> Optimum | None:
        optimum = self._with_all_that_pays(super().solve_if_feasible)
        return optimum if optimum and optimum.objective < below else None

    def _with_all_that_pays(self, solve: Callable[[], Optimum | None]) -> Optimum | None:
        self._leave_out_idle_terms()
        while optimum := solve():
            worth = self._worth(optimum.duals)
            reduced_costs = optimum.reduced_costs.copy()
            reduced_costs[self._idle] -= worth
            is_held = optimum.values[self._idle] > 0
            gain = np.where(is_held, worth, np.minimum(-reduced_costs[self._idle], worth))
            if not (gain > PAYS_USD_PER_MWH).any():
                return replace(optimum, reduced_costs=reduced_costs)
            best = np.argsort(-gain, kind="stable")[:WAKING_A_PASS]
            self._wake(best[gain[best] > PAYS_USD_PER_MWH])
        return None

    def _leave_out_idle_terms(self) -> None:
        """Of the rows that HiGHS has yet to take: the terms that loosen an upper limit."""
        program = self.program
        if not program.new_rows:
            return
        counts, columns, values = (np.concatenate(part) for part in zip(*program.new_rows, strict=True))
        rows = np.arange(program.rows - len(counts), program.rows)
        row = np.repeat(np.arange(len(rows)), counts)
        is_cut = (rows >= self._first_rows) & (program.row_low[rows] == -INF)
        is_out = is_cut[row] & (values < 0) & np.isin(columns, self._idle)
        places = row[is_out], np.searchsorted(self._idle, columns[is_out])
        self._left_out.append((rows, sp.csr_array((values[is_out], places), (len(rows), len(self._idle)))))
        kept = np.bincount(row[~is_out], minlength=len(rows))
        program.new_rows[:] = [RowBlock(kept, columns[~is_out], values[~is_out])]

    def _worth(self, duals: Floats) -> Floats:
        """By idle column: what a MW would save through the terms that are left out."""
        worth = np.zeros(len(self._idle))
        for rows, terms in self._left_out:
            if (priced := np.flatnonzero(duals[rows])).size:
                worth += duals[rows[priced]] @ terms[priced]
        return worth

    def _wake(self, positions: Ints) -> None:
        """HiGHS is slow to add terms to a column. So they go into a new one, which must equal it."""
        program = self.program
        rows = np.concatenate([rows for rows, _ in self._left_out])
        is_there = ~np.isin(rows, self._dropped)
        woken = sp.csr_array(sp.vstack([terms[:, positions] for _, terms in self._left_out]))
        terms = sp.csc_array(woken[is_there])
        twins = program.add_columns(0, -INF, INF, len(positions))
        cost, low, high = program.column_table[:, twins]
        entries = terms.nnz, terms.indptr[:-1], self._positions(rows[is_there])[terms.indices], terms.data
        require_accepted(self._highs.addCols(len(twins), cost, low, high, *entries))
        self._columns = program.column_table.copy()

        each = np.arange(len(twins))
        zeros = np.zeros(len(twins))
        equal = program.add_rows([(each, twins, 1.0), (each, self._idle[positions], -1.0)], zeros, zeros)
        program.definitions.append((twins, equal))
        stays = np.delete(np.arange(len(self._idle)), positions)
        self._idle = self._idle[stays]
        self._left_out = [(rows, terms[:, stays]) for rows, terms in self._left_out if terms.nnz]
