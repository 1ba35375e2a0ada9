"""A persistent HiGHS instance that mirrors a linear program, so that each solve starts from the last one's basis."""

import time
from enum import Enum, auto
from typing import Any, NamedTuple

import highspy
import numpy as np

from ...data.arrays import NO_INDEX, Floats, Ints
from ...data.errors import SolverError
from ..program import INF, SMALLEST_ENTRY, LinearProgram, Optimum

Status = highspy.HighsModelStatus
Highs = Any  # highspy.Highs, whose stubs reject the arrays that it converts without complaint
REMEDY = "Look for extreme reactances, ratings or prices in the case."
DEVEX = 1


class OutOfTime(SolverError):
    """The deadline passed before the solver finished."""


class Infeasible(SolverError):
    """No solution keeps every hard rule."""


class Effort(Enum):
    """What a solution must be. Only a solver that sifts saves anything by less than a proved one."""

    ROUGH = auto()  # within each unit's own rules, and near the optimum
    FEASIBLE = auto()
    PROVED = auto()


class HeadStart(NamedTuple):
    """Where the solve of a program with the same first columns and rows ended."""

    values: Floats
    duals: Floats
    in_doubt: Ints  # the columns that the prices did not settle


def deadline_after(seconds: float | None) -> float:
    """A time on the monotonic clock; inf for no limit."""
    return time.monotonic() + (seconds or INF)


def seconds_left(deadline: float) -> float:
    """Zero once it has passed."""
    return max(deadline - time.monotonic(), 0.0)


def new_highs(**options: Any) -> Highs:
    """A silent instance on one thread, so that results repeat."""
    highs = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, "small_matrix_value": SMALLEST_ENTRY, **options}.items():
        highs.setOptionValue(name, value)
    return highs


def run_to_optimum(highs: Highs) -> None:
    """Solve; after numerical trouble, again from scratch by the other methods."""
    highs.run()
    for method in ("simplex", "ipm"):
        status = highs.getModelStatus()
        if status == Status.kOptimal:
            return
        if status == Status.kTimeLimit:
            raise OutOfTime("No dispatch was found within time_limit_s. Raise it, or use method=decomposed.")
        highs.clearSolver()
        highs.setOptionValue("solver", method)
        highs.run()
        highs.setOptionValue("solver", "choose")
    if highs.getModelStatus() != Status.kOptimal:
        raise SolverError(f"HiGHS stopped with '{highs.modelStatusToString(highs.getModelStatus())}'. {REMEDY}")


class Solver:
    """Solves one program again and again. Whatever has been added to it or changed in it is passed on first."""

    def __init__(self, program: LinearProgram, **options: Any) -> None:
        self.program = program
        self._highs = new_highs(**options)
        self._columns = np.zeros((3, 0))  # the costs and bounds that HiGHS has
        self._rows = np.zeros((2, 0))
        self._dropped: Ints = NO_INDEX
        self.is_sifting = False  # see `sifting.py`

    def solve(self, deadline: float = INF, effort: Effort = Effort.PROVED) -> Optimum:
        """Raises SolverError if there is no optimum, and OutOfTime at the deadline."""
        self._prepare(deadline)
        run_to_optimum(self._highs)
        return self._optimum()

    def solve_if_feasible(self, below: float = INF, effort: Effort = Effort.PROVED) -> Optimum | None:
        """None if it is infeasible or costs `below` or more, which dual simplex can often tell early."""
        self._prepare(INF)
        self._highs.setOptionValue("objective_bound", below - self.program.offset)
        self._highs.run()
        if self._highs.getModelStatus() == Status.kUnknown:  # numerical trouble, which a fresh start cures
            self._highs.clearSolver()
            self._highs.run()
        self._highs.setOptionValue("objective_bound", INF)
        if self._highs.getModelStatus() != Status.kOptimal:
            return None
        optimum = self._optimum()
        return optimum if optimum.objective < below else None

    def head_start(self) -> HeadStart | None:
        """For a program like this one, if it is large enough to gain by it."""
        return None

    def require_not_infeasible(self) -> None:
        """Raise Infeasible if the last solve proved that there is no solution."""
        if self._highs.getModelStatus() in (Status.kInfeasible, Status.kUnboundedOrInfeasible):
            raise Infeasible("No solution keeps every hard rule.")

    def as_milp(self, integers: Ints, **options: Any) -> Highs:
        """A copy with integer columns, which leaves this one's basis warm."""
        self._prepare(INF)
        milp = new_highs(**options)
        milp.passModel(self._highs.getLp())
        milp.changeObjectiveOffset(self.program.offset)
        milp.changeColsIntegrality(len(integers), integers.astype(np.int32), np.ones(len(integers), dtype=np.uint8))
        return milp

    def _optimum(self) -> Optimum:
        found = self._highs.getSolution()
        duals = np.array(found.row_dual)
        if len(self._dropped):
            duals = np.insert(duals, self._dropped - np.arange(len(self._dropped)), 0)
        objective = self._highs.getObjectiveValue() + self.program.offset
        return Optimum(objective, np.array(found.col_value), np.array(found.col_dual), duals)

    def _prepare(self, deadline: float) -> None:
        self._pass_columns()
        self._pass_rows()
        self._pass_dropped_rows()
        while self.program.definitions:
            self._make_basic(*self.program.definitions.pop())
        self._highs.setOptionValue("time_limit", self._highs.getRunTime() + seconds_left(deadline))  # HiGHS adds up

    def _pass_columns(self) -> None:
        columns = self.program.column_table
        known = self._columns.shape[1]
        differs = columns[:, :known] != self._columns
        if differs.any():
            repriced = np.flatnonzero(differs[0]).astype(np.int32)
            self._highs.changeColsCost(len(repriced), repriced, columns[0, repriced])
            moved = np.flatnonzero(differs[1] | differs[2]).astype(np.int32)
            self._highs.changeColsBounds(len(moved), moved, columns[1, moved], columns[2, moved])
        if columns.shape[1] > known:
            cost, low, high = columns[:, known:]
            no_entries = np.zeros(0, dtype=np.int32)
            require_accepted(self._highs.addCols(len(cost), cost, low, high, 0, no_entries, no_entries, np.zeros(0)))
        self._columns = columns.copy()

    def _pass_rows(self) -> None:
        rows = self.program.row_table
        known = self._rows.shape[1]
        differs = rows[:, :known] != self._rows
        if differs.any():
            moved = np.setdiff1d(np.flatnonzero(differs.any(axis=0)), self._dropped)
            self._highs.changeRowsBounds(len(moved), self._positions(moved), rows[0, moved], rows[1, moved])
        if self.program.new_rows:
            counts, columns, values = (np.concatenate(part) for part in zip(*self.program.new_rows, strict=True))
            self.program.new_rows.clear()
            starts = (np.cumsum(counts) - counts).astype(np.int32)
            low, high = rows[:, known:]
            require_accepted(self._highs.addRows(len(low), low, high, len(values), starts, columns, values))
        self._rows = rows.copy()

    def _pass_dropped_rows(self) -> None:
        if len(self.program.dropped_rows) > len(self._dropped):
            rows = np.setdiff1d(self.program.dropped_rows, self._dropped)
            self._highs.deleteRows(len(rows), self._positions(rows))
            self._dropped = self.program.dropped_rows

    def _make_basic(self, columns: Ints, rows: Ints) -> None:
        """These new rows fix these new columns. Putting that in the basis saves a pivot each."""
        # HiGHS works steepest-edge weights out afresh after new rows, which would now cost seconds.
        self._highs.setOptionValue("simplex_dual_edge_weight_strategy", DEVEX)
        basis = self._highs.getBasis()
        if basis.valid:
            column_status = np.array(basis.col_status)
            column_status[columns] = highspy.HighsBasisStatus.kBasic
            row_status = np.array(basis.row_status)
            row_status[self._positions(rows)] = highspy.HighsBasisStatus.kLower
            basis.col_status = column_status.tolist()
            basis.row_status = row_status.tolist()
            self._highs.setBasis(basis)

    def _positions(self, rows: Ints) -> Ints:
        """Where HiGHS has these rows, now that others have been dropped."""
        return (rows - np.searchsorted(self._dropped, rows)).astype(np.int32)


def milp_values(milp: Highs) -> Floats | None:
    """The best solution that a finished search found, if any."""
    if milp.getInfo().primal_solution_status != int(highspy.SolutionStatus.kSolutionStatusFeasible):
        return None
    return np.array(milp.getSolution().col_value)


def require_accepted(status: highspy.HighsStatus) -> None:
    """Raise SolverError if HiGHS would not take some rows or columns."""
    if status == highspy.HighsStatus.kError:
        raise SolverError(f"HiGHS refused the model. {REMEDY}")
