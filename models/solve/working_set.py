"""A program cut down to the columns that are in doubt. The rest stand still, and move their rows' bounds."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ...data.arrays import NO_INDEX, Floats, Ints
from ..program import INF, LinearProgram
from .highs import Status, new_highs, require_accepted


class Step(NamedTuple):
    """The best that the working columns can do, for the whole program."""

    values: Floats
    prices: Floats  # by row: the duals of the linking rows that it has


class WorkingSet:
    """It has some linking rows, and those of the blocks' rows that its columns are in.

    A linking row may be missed at a price each way, which keeps its dual between the two.
    """

    def __init__(self, program: LinearProgram) -> None:
        self.program = program
        self._highs = new_highs()
        self.columns: Ints = NO_INDEX
        self._places: Ints = NO_INDEX  # where HiGHS has those columns
        self._rows: Ints = NO_INDEX  # in HiGHS's order
        self.linking: Ints = NO_INDEX
        self._linking_places: Ints = NO_INDEX
        self._misses: Ints = np.zeros((2, 0), dtype=np.intp)  # their columns, up and down

    def admit(self, matrix: sp.csr_array, block_rows: Ints, columns: Ints, linking: Ints) -> None:
        """Take in what it lacks of these columns and linking rows. The basis stays."""
        columns = np.setdiff1d(columns, self.columns, assume_unique=True)
        if len(columns):
            self._places = np.append(self._places, self._add_columns(matrix[self._rows][:, columns].tocsc()))
            self.columns = np.append(self.columns, columns)
        linking = np.setdiff1d(linking, self.linking, assume_unique=True)
        if not len(columns) and not len(linking):
            return
        is_touched = np.diff(matrix[:, columns].indptr) > 0
        is_touched[self._rows] = False
        rows = np.append(linking, block_rows[is_touched[block_rows]])
        if not len(rows):
            return
        part = matrix[rows][:, self.columns]
        free = np.zeros(len(rows))
        entries = part.nnz, part.indptr[:-1], self._places[part.indices].astype(np.int32), part.data
        require_accepted(self._highs.addRows(len(rows), free, free, *entries))
        places = len(self._rows) + np.arange(len(linking))
        self.linking = np.append(self.linking, linking)
        self._linking_places = np.append(self._linking_places, places)
        self._rows = np.append(self._rows, rows)
        unit = sp.csc_array((np.ones(len(places)), (places, np.arange(len(places)))), (len(self._rows), len(places)))
        self._misses = np.hstack([self._misses, [self._add_columns(unit), self._add_columns(-unit)]])

    def solve(self, matrix: sp.csr_array, values: Floats, prices: Floats, step_usd: Floats) -> Step | None:
        """With the other columns at these values, and each price within its step of these. None if that fails."""
        program = self.program
        highs = self._highs
        values = values.copy()
        values[self.columns] = 0
        row_low, row_high = program.row_table - matrix @ values
        rows = self._rows
        highs.changeRowsBounds(len(rows), np.arange(len(rows), dtype=np.int32), row_low[rows], row_high[rows])
        table = np.zeros((3, highs.getNumCol()))
        table[:, self._places] = program.column_table[:, self.columns]
        table[0, self._misses] = [(step_usd + prices)[self.linking], (step_usd - prices)[self.linking]]
        table[2, self._misses] = INF
        every = np.arange(table.shape[1], dtype=np.int32)
        highs.changeColsCost(len(every), every, table[0])
        highs.changeColsBounds(len(every), every, table[1], table[2])
        highs.run()
        if highs.getModelStatus() != Status.kOptimal:
            return None
        found = highs.getSolution()
        solved = np.array(found.col_value)
        values[self.columns] = solved[self._places]
        prices = np.zeros(program.rows)
        prices[self.linking] = np.array(found.row_dual)[self._linking_places]
        return Step(values, prices)

    def _add_columns(self, entries: sp.csc_array) -> Ints:
        count = len(entries.indptr) - 1
        first = self._highs.getNumCol()
        zeros = np.zeros(count)
        starts = entries.indptr[:-1]
        require_accepted(
            self._highs.addCols(count, zeros, zeros, zeros, entries.nnz, starts, entries.indices, entries.data)
        )
        return first + np.arange(count)
