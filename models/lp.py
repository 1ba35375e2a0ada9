"""A growing linear program on a persistent HiGHS instance."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from ..data.arrays import Floats, Ints, sum_by
from ..data.errors import SolverError

INF = highspy.kHighsInf
OPTIMAL = highspy.HighsModelStatus.kOptimal
SMALLEST_ENTRY = 1e-11
Solver = Any  # highspy.Highs, whose stubs reject the arrays that it converts without complaint


def new_solver(**options: Any) -> Solver:
    solver = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, "small_matrix_value": SMALLEST_ENTRY, **options}.items():
        solver.setOptionValue(name, value)
    return solver


class OutOfTime(SolverError):
    """The deadline passed before the solver finished."""


def deadline_after(seconds: float | None) -> float:
    return time.monotonic() + (seconds or np.inf)


def seconds_left(deadline: float) -> float:
    return max(deadline - time.monotonic(), 0.0)


def run_to_optimum(solver: Solver) -> None:
    """Solve; after numerical trouble, again from scratch by the other methods."""
    solver.run()
    for method in ("simplex", "ipm"):
        if solver.getModelStatus() == highspy.HighsModelStatus.kTimeLimit:
            raise OutOfTime("No dispatch was found within time_limit_s. Raise it, or use method=decomposed.")
        if solver.getModelStatus() == OPTIMAL:
            return
        solver.clearSolver()
        solver.setOptionValue("solver", method)
        solver.run()
        solver.setOptionValue("solver", "choose")
    if (status := solver.getModelStatus()) != OPTIMAL:
        raise SolverError(
            f"HiGHS stopped with '{solver.modelStatusToString(status)}'. "
            "Look for extreme reactances, ratings or prices in the case."
        )


@dataclass(frozen=True)
class Optimum:
    objective: float
    values: Floats
    reduced_costs: Floats
    duals: Floats  # the objective's derivative in each row's bound

    def grown_to(self, program: "Program") -> "Optimum":
        """With zeros for the columns and rows that came later."""
        values, costs = (np.pad(part, (0, program.columns - len(part))) for part in (self.values, self.reduced_costs))
        return Optimum(self.objective, values, costs, np.pad(self.duals, (0, program.rows - len(self.duals))))

    def rent(self, columns: Ints) -> float:
        """What these columns earn at the duals, beyond their cost."""
        return 0.0 - float(self.reduced_costs[columns] @ self.values[columns])


class Program:
    """Columns and rows are buffered, and reach the solver in one batch when it next runs."""

    def __init__(self, **options: Any) -> None:
        self.solver = new_solver(**options)
        self.columns = self.rows = 0
        self.offset = 0.0
        self._dropped: Ints = np.zeros(0, dtype=np.intp)  # sorted; the other rows keep their numbers
        self._columns: list[Floats] = []
        self._costs: list[Floats] = []
        self._rows: list[tuple[Floats, Floats, Ints, Ints, Floats]] = []

    def add_columns(self, cost: Floats | float, low: Floats | float, high: Floats | float, count: int = 1) -> Ints:
        block = np.empty((3, count))
        block[0] = cost
        block[1] = low
        block[2] = high
        self._columns.append(block)
        self._costs.append(block[0])
        self.columns += count
        return np.arange(self.columns - count, self.columns)

    @property
    def costs(self) -> Floats:
        return np.concatenate(self._costs)

    def add_row(self, columns: Ints, values: Floats, low: float, high: float) -> int:
        keep = np.abs(values) > SMALLEST_ENTRY
        entries = columns[keep]
        self._rows.append((np.array([low]), np.array([high]), np.array([len(entries)]), entries, values[keep]))
        self.rows += 1
        return self.rows - 1

    def add_rows(self, terms: Sequence[tuple[Ints, Ints, Floats | float]], low: Floats, high: Floats) -> Ints:
        """Each term gives entries as rows (counted from 0 within this batch), columns and values."""
        row = np.concatenate([term[0] for term in terms])
        column = np.concatenate([term[1] for term in terms])
        value = np.concatenate([term[2] * np.ones(len(term[0])) for term in terms])
        places, which = np.unique(row * self.columns + column, return_inverse=True)  # far cheaper than a SciPy matrix
        counts = np.bincount(places // self.columns, minlength=len(low))
        self._rows.append((low, high, counts, places % self.columns, sum_by(which, value, len(places))))
        self.rows += len(low)
        return np.arange(self.rows - len(low), self.rows)

    def add_matrix(self, matrix: Any, low: Floats, high: Floats) -> Ints:
        self._rows.append((low, high, np.diff(matrix.indptr), matrix.indices, matrix.data))
        self.rows += len(low)
        return np.arange(self.rows - len(low), self.rows)

    def lift_row(self, row: int) -> None:
        """Unlike dropping it, this keeps the basis even if the row binds."""
        self.solver.changeRowBounds(int(self._in_solver(np.array(row))), -INF, INF)

    def drop_rows(self, rows: Ints) -> None:
        self.flush()
        self.solver.deleteRows(len(rows), np.sort(self._in_solver(rows)).astype(np.int32))
        self._dropped = np.union1d(self._dropped, rows)

    def _in_solver(self, rows: Ints) -> Ints:
        return rows - np.searchsorted(self._dropped, rows)

    def define(self, columns: Ints, rows: Ints) -> None:
        """These new rows fix these new columns. Put that in the basis, which saves a pivot each."""
        self.flush()
        # Devex pricing: HiGHS works steepest-edge weights out afresh after new rows, which would now cost seconds.
        self.solver.setOptionValue("simplex_dual_edge_weight_strategy", 1)
        if (basis := self.solver.getBasis()).valid:
            column_status = np.array(basis.col_status)
            row_status = np.array(basis.row_status)
            column_status[columns] = highspy.HighsBasisStatus.kBasic
            row_status[self._in_solver(rows)] = highspy.HighsBasisStatus.kLower
            basis.col_status = column_status.tolist()
            basis.row_status = row_status.tolist()
            self.solver.setBasis(basis)

    def flush(self) -> None:
        if self._columns:
            cost, low, high = np.concatenate(self._columns, axis=1)
            none = np.zeros(0, dtype=np.int32)
            self._require(self.solver.addCols(len(cost), cost, low, high, 0, none, none, np.zeros(0)))
        if self._rows:
            low, high, counts, columns, values = (np.concatenate(part) for part in zip(*self._rows, strict=True))
            starts = (np.cumsum(counts) - counts).astype(np.int32)
            self._require(self.solver.addRows(len(low), low, high, len(values), starts, columns, values))
        self._columns = []
        self._rows = []

    def solve(self, deadline: float = np.inf) -> Optimum:
        self.flush()
        self.solver.setOptionValue("time_limit", self.solver.getRunTime() + seconds_left(deadline))  # HiGHS adds up
        run_to_optimum(self.solver)
        return self._optimum()

    def solve_below(self, most: float) -> Optimum | None:
        """None if it is infeasible or costs `most` or more, which dual simplex can often tell early."""
        self.flush()
        self.solver.setOptionValue("time_limit", INF)
        self.solver.setOptionValue("objective_bound", most - self.offset)
        self.solver.run()
        self.solver.setOptionValue("objective_bound", INF)
        good = self.solver.getModelStatus() == OPTIMAL and self.solver.getObjectiveValue() + self.offset < most
        return self._optimum() if good else None

    def _optimum(self) -> Optimum:
        found = self.solver.getSolution()
        objective = self.solver.getObjectiveValue() + self.offset
        duals = np.insert(np.array(found.row_dual), self._dropped - np.arange(len(self._dropped)), 0)
        return Optimum(objective, np.array(found.col_value), np.array(found.col_dual), duals)

    def as_milp(self, integers: Ints, **options: Any) -> Solver:
        """A copy with integer columns, which leaves this program's basis warm."""
        self.flush()
        milp = new_solver(**options)
        milp.passModel(self.solver.getLp())
        milp.changeObjectiveOffset(self.offset)
        milp.changeColsIntegrality(len(integers), integers.astype(np.int32), np.ones(len(integers), dtype=np.uint8))
        return milp

    @staticmethod
    def _require(status: highspy.HighsStatus) -> None:
        if status == highspy.HighsStatus.kError:
            raise SolverError("HiGHS refused the model. Look for extreme reactances, ratings or prices in the case.")
