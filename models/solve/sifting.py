"""Solves a large program by sifting: most units' choices are plain at the right prices, so few need be solved together.

The working set gives prices. Each unit's block answers them on its own, and where it could do better, the columns that
would move join the working set. When none could, the two sets of duals together prove the optimum of the whole.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp

from ...data.arrays import NO_INDEX, Bools, Floats, Ints
from ..program import INF, LinearProgram, Optimum, RowBlock
from .highs import Effort, HeadStart, Highs, Solver
from .unit_blocks import UnitBlocks
from .working_set import WorkingSet

LARGEST_BLOCK_SHARE = 0.1
FIRST_STEP = 0.03  # of the usual price: how far a price may move in one pass
NEW_ROW_STEP = 0.3
GROWTH = 3  # of that step, while its row is missed
LONGEST_STEP_USD = 1e8  # a row that is missed at this price may have no solution at all
MOST_PASSES = 60
PLAIN_PASSES = 3  # a column that has agreed with its block for so many may leave the working set
KEPT_SHARE = 0.4  # leaving loses the basis, so it waits until the rest are as few as this
MISSED_MW = 2e-7  # a little above HiGHS's tolerance
NO_PRICE = 1e-7
GAIN_USD_PER_H = 1e-6
JOINING_SHARE = 0.03  # of the columns, in one pass: a price that overshoots would move far too many
ROUGH_PASSES = 2


class SiftingSolver(Solver):
    """Where sifting does not end, as when the program is infeasible, it is a plain `Solver` from then on."""

    def __init__(self, program: LinearProgram, start: HeadStart, usual_price: float, **options: Any) -> None:
        super().__init__(program, **options)
        self._usual_price = usual_price
        self._first_shape = program.columns, program.rows
        self._matrix = sp.csr_array((0, 0))
        self._row_blocks_taken = 0
        self._take_new_rows()
        self._blocks = UnitBlocks(program, self._matrix)
        self.is_sifting = self._blocks.largest_share <= LARGEST_BLOCK_SHARE
        self._working = WorkingSet(program)
        self._values = start.values
        self._prices = start.duals  # by row, and zero for the blocks' own
        self._pending_step_usd = np.zeros(program.rows)  # of the rows that the last pass missed
        self._passes_slack = np.zeros(program.rows, dtype=np.intp)
        self._passes_plain = np.full(program.columns, PLAIN_PASSES)
        self._passes_plain[start.in_doubt] = 0
        self._wanted = start.in_doubt  # by the working set, at its next pass

    def solve(self, deadline: float = INF, effort: Effort = Effort.PROVED) -> Optimum:
        """While it sifts, it does not stop for the deadline."""
        return self._sifted(effort) or super().solve(deadline)

    def solve_if_feasible(self, below: float = INF, effort: Effort = Effort.PROVED) -> Optimum | None:
        optimum = self._sifted(effort)
        if not self.is_sifting:
            return super().solve_if_feasible(below)
        return optimum if optimum and optimum.objective < below else None

    def head_start(self) -> HeadStart | None:
        if not self.is_sifting:
            return None
        columns, rows = self._first_shape
        return HeadStart(self._values[:columns], self._prices[:rows], self._in_doubt())

    def as_milp(self, integers: Ints, **options: Any) -> Highs:
        if self.is_sifting:  # the whole program takes its rows now
            self._take_new_rows()
            self._row_blocks_taken = 0
        return super().as_milp(integers, **options)

    def _take_new_rows(self) -> None:
        """They stay in the program too, in case the whole is solved."""
        program = self.program
        self._matrix.resize((len(self._matrix.indptr) - 1, program.columns))
        if blocks := program.new_rows[self._row_blocks_taken :]:
            self._matrix = sp.csr_array(sp.vstack([self._matrix, _as_matrix(blocks, program.columns)], format="csr"))
        self._row_blocks_taken = len(program.new_rows)

    def _sifted(self, effort: Effort) -> Optimum | None:
        """None if a block has no solution, or if sifting has been given up."""
        if not self.is_sifting:
            return None
        self._take_new_rows()
        step_usd = self._first_steps_usd()
        if not self._mend_values():
            return None
        for passes in range(1, MOST_PASSES):
            if step_usd.max() > LONGEST_STEP_USD:
                break
            self._renew_working_set()
            step = self._working.solve(self._matrix, self._values, self._prices, step_usd)
            if step is None:  # no prices so near will do
                step_usd *= GROWTH
                continue
            self._values, self._prices = step
            is_missed = self._missed_rows()
            step_usd[is_missed] *= GROWTH
            self._pending_step_usd = step_usd * is_missed
            is_rough_enough = effort is Effort.ROUGH and passes >= ROUGH_PASSES
            if is_rough_enough or (effort is not Effort.PROVED and not is_missed.any()):
                return self._as_optimum(None)
            response = self._blocks.best_response(self._priced_cost())
            if response is None:
                break
            self._note_moves(response.values)
            if not len(self._wanted) and not is_missed.any():
                return self._as_optimum(response)
        self.is_sifting = False
        return None

    def _first_steps_usd(self) -> Floats:
        """By row. Any that are new get a price of zero, and so do any that have lost their bounds."""
        program = self.program
        new = program.rows - len(self._prices)
        program.lift_rows(program.dropped_rows)
        self._prices = np.pad(self._prices, (0, new))
        self._prices[(program.row_low == -INF) & (program.row_high == INF)] = 0
        self._passes_slack = np.pad(self._passes_slack, (0, new))
        step_usd = np.maximum(self._pending_step_usd, FIRST_STEP * self._usual_price)
        return np.append(step_usd, np.full(program.rows - len(step_usd), NEW_ROW_STEP * self._usual_price))

    def _priced_cost(self) -> Floats:
        """Each column's, with the linking rows at their prices."""
        priced = np.flatnonzero(self._prices)
        return self.program.cost - self._prices[priced] @ self._matrix[priced]

    def _missed_rows(self) -> Bools:
        """The linking rows that are broken, or slack at a price. It counts the passes since each last mattered."""
        sums = self._matrix @ self._values
        above_low = sums - self.program.row_low
        below_high = self.program.row_high - sums
        is_missed = (above_low < -MISSED_MW) | (below_high < -MISSED_MW)
        is_missed |= (self._prices > NO_PRICE) & (above_low > MISSED_MW)
        is_missed |= (self._prices < -NO_PRICE) & (below_high > MISSED_MW)
        is_missed[self._blocks.rows] = False
        matters = is_missed | (np.minimum(above_low, below_high) < MISSED_MW)
        self._passes_slack = np.where(matters, 0, self._passes_slack + 1)
        return is_missed

    def _mend_values(self) -> bool:
        """Give each block that the values break a way to mend them. False if one has no solution."""
        blocks = self._blocks
        is_first = not len(self._values)
        self._values = np.pad(self._values, (0, self.program.columns - len(self._values)))
        is_broken = blocks.broken_by(self._matrix, self._values)
        if not is_first and not is_broken.any():
            return True
        response = blocks.best_response(self._priced_cost(), among=None if is_first else is_broken)
        if response is None:
            return False
        if is_first:
            self._values = response.values
        moving = blocks.moving(self._values, response.values, among=is_broken)
        self._passes_plain[moving] = 0
        self._wanted = np.append(self._wanted, moving)
        return True

    def _note_moves(self, response: Floats) -> None:
        """Want the columns by which a block would gain, and count the passes since each last disagreed with it."""
        blocks = self._blocks
        self._passes_plain += 1
        self._passes_plain[blocks.moving(self._values, response)] = 0
        gain_usd_per_h = blocks.gains_usd_per_h(self._priced_cost(), self._values, response)
        gaining = blocks.moving(self._values, response, among=gain_usd_per_h > GAIN_USD_PER_H)
        self._wanted = np.setdiff1d(gaining, self._working.columns, assume_unique=True)
        most = int(JOINING_SHARE * len(self._passes_plain))
        if len(self._wanted) > most:
            block = blocks.block[np.searchsorted(blocks.columns, self._wanted)]
            size = np.bincount(block, minlength=blocks.count)
            worth = gain_usd_per_h[block] / size[block]
            self._wanted = self._wanted[worth >= np.sort(worth)[-most]]

    def _in_doubt(self) -> Ints:
        return np.flatnonzero(self._passes_plain < PLAIN_PASSES)

    def _renew_working_set(self) -> None:
        """A column that is in no block is always in it."""
        working = self._working
        is_wanted = np.ones(self.program.columns, dtype=bool)
        is_wanted[self._blocks.columns] = False
        is_wanted[self._wanted] = True
        is_wanted[np.intersect1d(self._in_doubt(), working.columns, assume_unique=True)] = True
        columns = np.flatnonzero(is_wanted)
        matters = self._passes_slack < PLAIN_PASSES
        matters[self._blocks.rows] = False
        linking = np.flatnonzero(matters)
        if len(columns) * len(linking) < KEPT_SHARE * len(working.columns) * len(working.linking):
            self._working = WorkingSet(self.program)
        self._working.admit(self._matrix, self._blocks.rows, columns, linking)
        self._wanted = NO_INDEX

    def _as_optimum(self, response: Optimum | None) -> Optimum:
        """The blocks' response has the duals of their own rows and columns. Without it, nothing is proved."""
        duals = self._prices.copy()
        reduced_costs = self._priced_cost()
        if response is not None:
            duals += response.duals
            reduced_costs[self._blocks.columns] = response.reduced_costs[self._blocks.columns]
        objective = float(self.program.cost @ self._values) + self.program.offset
        return Optimum(objective, self._values.copy(), reduced_costs, duals, is_proved=response is not None)


def _as_matrix(blocks: list[RowBlock], columns: int) -> sp.csr_array:
    counts, indices, values = (np.concatenate(part) for part in zip(*blocks, strict=True))
    return sp.csr_array((values, indices, np.append(0, np.cumsum(counts))), shape=(len(counts), columns))
