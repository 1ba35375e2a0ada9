"""Finds the flow rows and Benders cuts that one interval's plan violates, and adds them to the master."""

from collections import Counter
from collections.abc import Hashable, Iterable

import numpy as np

from ...data.arrays import Floats, Ints
from ..lp import INF, Optimum, Program
from ..network.overloads import TOLERANCE_MW, Overloads
from .angles import Angles
from .master import Columns
from .period import DispatchInterval
from .policy import PolicyLimits
from .recourse import Recourse
from .rows import Cut, FlowRow, Form, Row, cut_form, flow_form

BASE_ROWS_A_ROUND = 100
CUTS_A_ROUND = 200
IDLE_ROUNDS = 4
DENSE_ENTRIES_A_LINE = 50  # with more than this in its rows, the master is faster with angles
DENSE_ENTRIES = 200_000


class Security:
    def __init__(self, program: Program, period: DispatchInterval, columns: Columns) -> None:
        self.program = program
        self.period = period
        self.columns = columns
        self.rows: dict[int, tuple[Row, float]] = {}  # by position in the master, with the factor it was scaled by
        self._keys: set[Hashable] = set()
        self._rows_of_line: Counter[tuple[int, int]] = Counter()
        self._cost_column: dict[int, int] = {}  # by contingency: its recourse cost
        self._moves = period.high_mw > period.low_mw
        self.unsettled: list[int] = []  # the contingencies that gave a cut last time
        self.missed_usd = self.missed_in_full_usd = 0.0  # what the last pass, and the last whole one, found
        self._idle: dict[int, int] = {}
        self._dropped: dict[int, tuple[Row, float]] = {}  # an earlier optimum may yet be priced
        self._pruned_at = -INF
        self.policy = PolicyLimits(program, period, columns) if period.has_policy else None
        self._holds = period.reserve_cap_mw > 0
        self._fixed_mw = np.where(self._moves, 0, period.low_mw)
        self._form_columns = np.concatenate([columns.dispatch[self._moves], columns.links])
        self._entries_left = max(DENSE_ENTRIES_A_LINE * period.grid.network.lines, DENSE_ENTRIES)
        self._angles: Angles | None = None

    def carry(self, rows: Iterable[Row]) -> None:
        """Start from rows found in another interval or model."""
        for row in rows:
            if isinstance(row, FlowRow):
                if row.stage == 0 or self.period.active[row.contingency]:
                    self.add_flow_row(row)
            elif self.period.active[row.contingency]:
                self.add_cut(row.valid_in(self.period))

    def restate(self, period: DispatchInterval) -> None:
        """Switch to other GDFs. The stage-1 rows that depend on them are lifted and stated again."""
        self.period = period
        outage = period.grid.outage
        self.program.flush()
        for at, (row, _) in list(self.rows.items()):
            if isinstance(row, FlowRow) and outage(row.contingency).loses_injection:
                self.program.lift_row(at)
                del self.rows[at]
                self._keys.remove(row)
                self._rows_of_line[row.stage, row.line] -= 1
                self.add_flow_row(row)

    def prune(self, optimum: Optimum) -> None:
        """In a large master, drop the cuts that have long been idle. Only while the cost rises, so it cannot cycle."""
        if self._angles is None:
            return
        self._idle = {at: 0 if optimum.duals[at] else self._idle.get(at, 0) + 1 for at in self.rows}
        cuts = {at: row for at, (row, _) in self.rows.items() if isinstance(row, Cut) and self._idle[at] > IDLE_ROUNDS}
        if len(cuts) > CUTS_A_ROUND and optimum.objective > self._pruned_at + 1e-6 * abs(optimum.objective):
            self._pruned_at = optimum.objective
            self.program.drop_rows(np.array(list(cuts)))
            self._keys -= {cut.key() for cut in cuts.values()}
            self._dropped |= {at: self.rows.pop(at) for at in cuts}

    def weighted(self, duals: Floats) -> list[tuple[Row, float]]:
        """The rows that bind, each with its multiplier."""
        return [(row, -duals[at] * scale) for at, (row, scale) in (self.rows | self._dropped).items() if duals[at]]

    def binding(self, duals: Floats) -> list[Row]:
        return [row for row, _ in self.weighted(duals)]

    def add_overloads(self, found: Overloads, stage: int) -> int:
        """Add each line's worst overload; for a line that keeps coming back, as many as it has rows already."""
        excess = found.excess_mw(self.period.grid.ratings.in_stage(stage))
        ranked = found.where(np.argsort(-excess, kind="stable"))
        most = len(excess) if stage else max(BASE_ROWS_A_ROUND, len(self.rows))
        allowed = self._rows_of_line.copy()
        added = Counter()
        for line, k, flow in zip(ranked.line.tolist(), ranked.contingency.tolist(), ranked.flow_mw, strict=True):
            has_room = added[line] < max(allowed[stage, line], 1) and len(added) < most
            if has_room and self.add_flow_row(FlowRow(k, line, 1 if flow > 0 else -1)):
                added[line] += 1
        return added.total()

    def add_cuts(self, recourse: Recourse, values: Floats) -> list[int]:
        """Add a cut for each contingency whose recourse costs more than the master believes, and list those."""
        believed = np.zeros(len(recourse.cost_usd_per_h))
        believed[list(self._cost_column)] = values[list(self._cost_column.values())]
        missed = recourse.cost_usd_per_h - believed
        added = []
        ks = np.flatnonzero((missed > TOLERANCE_MW / 100) & self.period.active)
        self.missed_usd = missed[ks].sum()
        most = max(CUTS_A_ROUND, len(self._cost_column) // 2)
        for k in ks[np.argsort(-missed[ks], kind="stable")].tolist():
            if len(added) == most:  # what these few change often cures the rest
                break
            cut = recourse.cut(k)
            if missed[k] > TOLERANCE_MW / 4 * _size(cut) and self.add_cut(cut):
                added.append(k)
        return added

    def add_flow_row(self, row: FlowRow) -> bool:
        if not self._is_new(row):
            return False
        grid = self.period.grid
        form = flow_form(self.period, row)
        columns, values, constant = self._in_columns(form)
        overload = self.program.add_columns(grid.settings.violation_price, 0, INF)
        limit_mw = grid.ratings.in_stage(row.stage)[row.line]
        at = self.program.add_row(np.append(columns, overload), np.append(values, -1), -INF, limit_mw - constant)
        self.rows[at] = row, 1.0
        self._rows_of_line[row.stage, row.line] += 1
        return True

    def add_cut(self, cut: Cut) -> bool:
        """cost[k] >= form - limits - what reserve, shedding and the threshold are worth. Scaled to MW."""
        period = self.period
        k = cut.contingency
        if not (size := _size(cut)) or not self._is_new(cut.key()):
            return False
        if k not in self._cost_column:
            self._cost_column[k] = int(self.program.add_columns(1, 0, INF)[0])
        form, worth = cut_form(period, cut)
        columns, values, constant = self._in_columns(form)
        constant -= np.abs(cut.line_prices) @ period.grid.ratings.recourse_mw[cut.lines]
        constant -= np.maximum(worth - cut.threshold_price, 0) @ period.sheddable_mw
        constant += period.error_cost(k, worth).sum()
        reserve_columns, reserve_values = self._reserve_terms(cut, worth)
        columns = np.concatenate([columns, reserve_columns, [self.columns.threshold, self._cost_column[k]]])
        values = np.concatenate([values, reserve_values, [-cut.threshold_price, -1]])
        self.rows[self.program.add_row(columns, values / size, -INF, float(-constant / size))] = cut, 1 / size
        return True

    def _reserve_terms(self, cut: Cut, worth: Floats) -> tuple[Ints, Floats]:
        grid = self.period.grid
        columns = self.columns
        lost = grid.outages[cut.contingency].lost_units
        if not len(cut.lines):  # the same worth everywhere: the island's total, less what is lost
            up = np.maximum(cut.balance_prices, 0)
            down = np.maximum(-cut.balance_prices, 0)
            lost = lost[self._holds[lost]]
            parts = [columns.total_up, columns.total_down, columns.reserve_up[lost], columns.reserve_down[lost]]
            island = grid.unit_island[lost]
            return np.concatenate(parts), np.concatenate([-up, -down, up[island], down[island]])
        at_units = worth[grid.case.units.bus] * self._holds
        at_units[lost] = 0
        return np.where(at_units > 0, columns.reserve_up, columns.reserve_down), -np.abs(at_units)

    def _in_columns(self, form: Form) -> tuple[Ints, Floats, float]:
        self._entries_left -= len(self._form_columns) if len(form.lines) else 0
        if self._entries_left < 0 and len(form.lines):
            self._angles = self._angles or Angles(self.program, self.period, self.columns)
            return self._angles.in_columns(form)
        constant = form.shift + form.units @ self._fixed_mw - form.buses @ self.period.served_mw
        return self._form_columns, np.concatenate([form.units[self._moves], form.links]), float(constant)

    def _is_new(self, key: Hashable) -> bool:
        known = len(self._keys)
        self._keys.add(key)
        return len(self._keys) > known


def _size(cut: Cut) -> float:
    return float(np.abs(np.concatenate([cut.line_prices, cut.balance_prices])).max())
