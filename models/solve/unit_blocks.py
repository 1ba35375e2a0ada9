"""A program without the rows that link its units. It falls apart into blocks, each of which answers to prices alone."""

from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from ...data.arrays import Bools, Floats, Ints, sum_by
from ..network.screening import THREADS
from ..program import LinearProgram, Optimum, RowBlock
from .highs import Solver

LINKING_ENTRIES = 100  # a row with more is taken to span the system. Any choice is exact; a good one is fast
ROWS_A_BATCH = 3000  # a pivot costs less the smaller its program, and a call costs the same
BROKEN = 1e-7
MOVED = 1e-9


class _Batch(NamedTuple):
    """Some blocks, as a program of their own."""

    blocks: Ints
    columns: Ints
    rows: Ints
    solver: Solver


class UnitBlocks:
    """The blocks of a program as it is first stated. Rows that come later all count as linking."""

    def __init__(self, program: LinearProgram, matrix: sp.csr_array) -> None:
        self.program = program
        entries = np.diff(matrix.indptr)
        self.rows = np.flatnonzero((entries > 0) & (entries <= LINKING_ENTRIES))
        own = matrix[self.rows]
        graph = sp.block_array([[None, own], [own.T, None]])
        self.count, labels = connected_components(graph, directed=False)
        self._block_of_row = labels[: len(self.rows)]
        self._rows_in_block = np.bincount(self._block_of_row, minlength=self.count)
        self.largest_share = self._rows_in_block.max() / program.rows
        block_of_column = labels[len(self.rows) :]
        self.columns = np.flatnonzero(self._rows_in_block[block_of_column])
        self.block = block_of_column[self.columns]
        self._own = own

    @cached_property
    def _batches(self) -> list[_Batch]:
        batch_of_block = np.cumsum(self._rows_in_block) // ROWS_A_BATCH
        batches = []
        for batch in np.unique(batch_of_block[self._block_of_row]).tolist():
            columns = self.columns[batch_of_block[self.block] == batch]
            has_row = batch_of_block[self._block_of_row] == batch
            solver = Solver(_program_of(self._own[has_row], columns), presolve="off")
            batches.append(_Batch(np.flatnonzero(batch_of_block == batch), columns, self.rows[has_row], solver))
        return batches

    def broken_by(self, matrix: sp.csr_array, values: Floats) -> Bools:
        """By block: whether these values break one of its bounds or rows."""
        program = self.program
        sums = matrix @ values
        breaks_row = (sums < program.row_low - BROKEN) | (sums > program.row_high + BROKEN)
        breaks_bound = (values < program.low - BROKEN) | (values > program.high + BROKEN)
        is_broken = np.zeros(self.count, dtype=bool)
        is_broken[self._block_of_row[breaks_row[self.rows]]] = True
        is_broken[self.block[breaks_bound[self.columns]]] = True
        return is_broken

    def moving(self, values: Floats, response: Floats, among: Bools | None = None) -> Ints:
        """The columns in which a response differs from these values, in all blocks or in some."""
        moves = np.abs(values - response)[self.columns] > MOVED
        return self.columns[moves if among is None else moves & among[self.block]]

    def gains_usd_per_h(self, cost: Floats, values: Floats, response: Floats) -> Floats:
        """By block: how much less the response costs than these values."""
        return sum_by(self.block, (cost * (values - response))[self.columns], self.count)

    def best_response(self, cost: Floats, among: Bools | None = None) -> Optimum | None:
        """The optimum at these costs of every block, or of some at least, and zero elsewhere. None if one has none."""
        batches = [batch for batch in self._batches if among is None or among[batch.blocks].any()]

        def solve(batch: _Batch) -> Optimum | None:
            part = batch.solver.program
            part.column_table[:] = self.program.column_table[:, batch.columns]
            part.cost[:] = cost[batch.columns]
            part.row_table[:] = self.program.row_table[:, batch.rows]
            return batch.solver.solve_if_feasible()

        with ThreadPoolExecutor(THREADS) as pool:  # HiGHS releases the interpreter lock
            parts = list(pool.map(solve, batches))
        values = np.zeros(self.program.columns)
        reduced_costs = np.zeros(self.program.columns)
        duals = np.zeros(self.program.rows)
        for batch, part in zip(batches, parts, strict=True):
            if part is None:
                return None
            values[batch.columns] = part.values
            reduced_costs[batch.columns] = part.reduced_costs
            duals[batch.rows] = part.duals
        return Optimum(float(cost @ values), values, reduced_costs, duals)


def _program_of(matrix: sp.csr_array, columns: Ints) -> LinearProgram:
    """With these rows and columns, and no costs or bounds yet."""
    matrix = matrix[:, columns]
    program = LinearProgram()
    program.add_columns(0, 0, 0, len(columns))
    program.add_block(RowBlock(np.diff(matrix.indptr), matrix.indices, matrix.data.astype(float)), 0, 0)
    return program
