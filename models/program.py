"""A linear program as plain arrays. It knows no solver: `solve/highs.py` mirrors it as it grows and changes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..data.arrays import NO_INDEX, Bools, Floats, Ints, sum_by
from .algebra import ABSENT, Constraint, Linear, Numbers, Variables, in_shape

INF = np.inf
SMALLEST_ENTRY = 1e-11


class RowBlock(NamedTuple):
    """The coefficients of consecutive rows, one row after another."""

    counts: Ints
    columns: Ints
    values: Floats


class LinearProgram:
    """Minimises `cost @ x + offset`. Its costs and bounds may be changed in place between solves."""

    def __init__(self) -> None:
        self.columns = 0
        self.rows = 0
        self.offset = 0.0
        self.new_rows: list[RowBlock] = []  # not yet taken by the solver
        self.dropped_rows: Ints = NO_INDEX  # sorted; the other rows keep their numbers
        self.definitions: list[tuple[Ints, Ints]] = []  # new columns, and the new rows that fix them
        self._by_column = np.empty((3, 256))
        self._by_row = np.empty((2, 256))

    @property
    def column_table(self) -> Floats:
        """The costs, the lower bounds and the upper bounds."""
        return self._by_column[:, : self.columns]

    @property
    def row_table(self) -> Floats:
        """The rows' lower bounds and upper bounds."""
        return self._by_row[:, : self.rows]

    @property
    def cost(self) -> Floats:
        return self._by_column[0, : self.columns]

    @property
    def low(self) -> Floats:
        return self._by_column[1, : self.columns]

    @property
    def high(self) -> Floats:
        return self._by_column[2, : self.columns]

    @property
    def row_low(self) -> Floats:
        return self._by_row[0, : self.rows]

    @property
    def row_high(self) -> Floats:
        return self._by_row[1, : self.rows]

    def variables(self, where: Bools, low: Numbers = 0.0, high: Numbers = INF, cost: Numbers = 0.0) -> Variables:
        """An array in the shape of `where`, with a new column for each entry that is true."""
        count = int(np.count_nonzero(where))
        if not count:
            return Variables.none(where.shape)
        picked = (in_shape(each, where.shape)[where] if np.ndim(each) else each for each in (cost, low, high))
        columns = np.full(where.shape, ABSENT)
        columns[where] = self.add_columns(*picked, count=count)
        return Variables(columns)

    def add_cost(self, expression: Linear) -> None:
        """Add the sum of its entries to the objective."""
        self.offset += float(expression.constant.sum())
        if not expression.is_constant:
            _, columns, values = expression.entries()
            np.add.at(self.cost, columns, values)

    def require(self, constraint: Constraint, where: Bools | bool = True) -> Ints:
        """Add a row for each entry `where` it applies. Returns the rows, with ABSENT for the entries that have none.

        An inequality on one variable becomes a bound, which never undoes a bound that the variable has already. One
        with no variable is left out.
        """
        expression = constraint.expression
        shape = expression.constant.shape
        applies = in_shape(where, shape)
        rows = np.full(applies.size, ABSENT)
        if not applies.any():
            return rows.reshape(shape)
        positions, columns, values = expression.entries(applies)
        limits = -expression.constant.ravel()
        is_row = applies.ravel()
        if not constraint.is_equality:
            counts = np.bincount(positions, minlength=applies.size)
            alone = counts[positions] == 1
            self._tighten(columns[alone], values[alone], limits[positions[alone]])
            is_row = counts > 1
            positions = positions[~alone]
            columns = columns[~alone]
            values = values[~alone]
        if is_row.any():
            high = limits[is_row]
            low = high if constraint.is_equality else np.full(len(high), -INF)
            number = np.cumsum(is_row) - 1
            rows[is_row] = self._add_entries(number[positions], columns, values, low, high)
        return rows.reshape(shape)

    def add_columns(self, cost: Numbers, low: Numbers, high: Numbers, count: int = 1) -> Ints:
        """New columns, as their numbers."""
        first = self.columns
        self.columns += count
        self._by_column = _with_room(self._by_column, self.columns)
        self._by_column[0, first : self.columns] = cost
        self._by_column[1, first : self.columns] = low
        self._by_column[2, first : self.columns] = high
        return np.arange(first, self.columns)

    def add_row(self, columns: Ints, values: Floats, low: float, high: float) -> int:
        """One row, in which no column appears twice. Absent columns and negligible values are left out."""
        used = (np.abs(values) > SMALLEST_ENTRY) & (columns != ABSENT)
        columns = columns[used]
        self.add_block(RowBlock(np.array([len(columns)]), columns, values[used]), low, high)
        return self.rows - 1

    def add_rows(self, terms: Sequence[tuple[Ints, Ints, Numbers]], low: Floats, high: Floats) -> Ints:
        """Each term gives entries as rows (counted from 0 within this batch), columns and values."""
        rows = np.concatenate([term[0] for term in terms])
        columns = np.concatenate([term[1] for term in terms])
        values = np.concatenate([in_shape(term[2], term[0].shape) for term in terms])
        return self._add_entries(rows, columns, values, low, high)

    def add_block(self, block: RowBlock, low: Numbers, high: Numbers) -> Ints:
        """Rows whose coefficients are already in order."""
        first = self.rows
        self.rows += len(block.counts)
        self._by_row = _with_room(self._by_row, self.rows)
        self._by_row[0, first : self.rows] = low
        self._by_row[1, first : self.rows] = high
        self.new_rows.append(block)
        return np.arange(first, self.rows)

    def fix(self, columns: Ints, values: Numbers) -> None:
        """Hold these columns at these values."""
        self.low[columns] = values
        self.high[columns] = values

    def lift_rows(self, rows: Ints | int) -> None:
        """Take away their bounds. Unlike dropping them, this keeps the solver's basis even if they bind."""
        self.row_low[rows] = -INF
        self.row_high[rows] = INF

    def drop_rows(self, rows: Ints) -> None:
        """Remove them from the solver, to keep it small."""
        self.dropped_rows = np.union1d(self.dropped_rows, rows)

    def _add_entries(self, rows: Ints, columns: Ints, values: Floats, low: Floats, high: Floats) -> Ints:
        places, which = np.unique(rows * self.columns + columns, return_inverse=True)  # far cheaper than by SciPy
        counts = np.bincount(places // self.columns, minlength=len(low))
        return self.add_block(RowBlock(counts, places % self.columns, sum_by(which, values, len(places))), low, high)

    def _tighten(self, columns: Ints, coefficients: Floats, limits: Floats) -> None:
        """coefficient * x <= limit, as far as the bounds that x has allow."""
        if len(columns):
            bounds = np.minimum(np.maximum(limits / coefficients, self.low[columns]), self.high[columns])
            is_upper = coefficients > 0
            np.minimum.at(self.high, columns[is_upper], bounds[is_upper])
            np.maximum.at(self.low, columns[~is_upper], bounds[~is_upper])


def _with_room(table: Floats, count: int) -> Floats:
    if count <= table.shape[1]:
        return table
    larger = np.empty((len(table), 2 * count))
    larger[:, : table.shape[1]] = table
    return larger


@dataclass(frozen=True)
class Optimum:
    """A program's solution, with its duals."""

    objective: float
    values: Floats
    reduced_costs: Floats
    duals: Floats  # the objective's derivative in each row's bound
    is_proved: bool = True  # if not, it is only near the optimum, and has only some duals

    def grown_to(self, program: LinearProgram) -> "Optimum":
        """With zeros for the columns and rows that came later."""
        new_columns = np.zeros(program.columns - len(self.values))
        new_rows = np.zeros(program.rows - len(self.duals))
        return Optimum(
            self.objective,
            np.concatenate([self.values, new_columns]),
            np.concatenate([self.reduced_costs, new_columns]),
            np.concatenate([self.duals, new_rows]),
            self.is_proved,
        )

    def duals_of(self, rows: Ints) -> Floats:
        """Zero where there is no row."""
        return np.where(rows != ABSENT, self.duals[rows], 0.0)

    def reduced_costs_of(self, columns: Ints) -> Floats:
        """Zero where there is no column."""
        return np.where(columns != ABSENT, self.reduced_costs[columns], 0.0)
