"""The CVaR limits of `cvar-ed`, by cutting planes.

CVaR is the worst mean over any tail of the samples. So each tail gives a linear limit that always holds, and the
master gets the tail that a plan violates most.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...data.arrays import Floats, Ints
from ..lp import INF, Optimum, Program
from ..network.grid import BASE
from ..network.overloads import TOLERANCE_MW
from .master import Columns
from .period import DispatchInterval, Plan
from .rows import FlowRow, flow_form


@dataclass(frozen=True)
class TailLimit:
    """One side of a line's or a unit's limit, in one tail."""

    is_line: bool
    element: int
    sign: int
    error_mw: Floats  # each site's mean error in the tail


def excesses(
    period: DispatchInterval, plan: Plan, flow_mw: Floats, on: Floats | float = 1
) -> Iterator[tuple[TailLimit, float]]:
    """Each CVaR limit that the plan exceeds, and by how many MW. `on` is each unit's commitment, if that is open."""
    assert plan.policy is not None
    exposure = period.exposure
    limits_mw = {1: period.pmax_mw, -1: -period.pmin_mw}
    range_mw = {sign: on * mw - plan.held_mw(period, sign) for sign, mw in limits_mw.items()}
    sides = [(True, tails, flow_mw, period.grid.ratings.base_mw) for tails in exposure.line_tails(plan.policy, flow_mw)]
    sides += [(False, tails, plan.dispatch_mw, range_mw[tails.sign]) for tails in exposure.unit_tails(plan.policy)]
    for is_line, tails, mw, limit_mw in sides:
        excess_mw = tails.sign * mw[tails.element] + tails.cvar_mw - limit_mw[tails.element]
        for at in np.flatnonzero(excess_mw > TOLERANCE_MW):
            yield TailLimit(is_line, int(tails.element[at]), tails.sign, tails.error_mw[at]), float(excess_mw[at])


class PolicyLimits:
    def __init__(self, program: Program, period: DispatchInterval, columns: Columns) -> None:
        self.program = program
        self.period = period
        self.columns = columns
        self.rows: dict[int, TailLimit] = {}
        self._seen: set[tuple[bool, int, int, bytes]] = set()
        self._slack: dict[tuple[bool, int, int], int] = {}

    def add_violated(self, plan: Plan, flow_mw: Floats, values: Floats) -> int:
        added = 0
        on = 1 if self.columns.on is None else np.where(self.columns.on >= 0, values[self.columns.on], 1)
        for limit, excess_mw in excesses(self.period, plan, flow_mw, on):
            side = limit.is_line, limit.element, limit.sign
            paid_mw = values[self._slack[side]] if side in self._slack else 0
            if excess_mw > paid_mw + TOLERANCE_MW and (*side, limit.error_mw.tobytes()) not in self._seen:
                self._seen.add((*side, limit.error_mw.tobytes()))
                if side not in self._slack:
                    self._slack[side] = int(
                        self.program.add_columns(self.period.grid.settings.violation_price, 0, INF)[0]
                    )
                columns, entries, room_mw = self._line_row(limit) if limit.is_line else self._unit_row(limit)
                row = self.program.add_row(np.append(columns, self._slack[side]), np.append(entries, -1), -INF, room_mw)
                self.rows[row] = limit
                added += 1
        return added

    def weighted(self, optimum: Optimum) -> list[tuple[TailLimit, float]]:
        return [(limit, -optimum.duals[at]) for at, limit in self.rows.items() if optimum.duals[at]]

    def _line_row(self, limit: TailLimit) -> tuple[Ints, Floats, float]:
        period = self.period
        exposure = self.period.exposure
        columns = self.columns
        form = flow_form(period, FlowRow(BASE, limit.element, limit.sign))
        response = -np.outer(form.units, exposure.mix @ limit.error_mw)[exposure.takes]
        constant = form.shift - form.buses @ period.served_mw + exposure.shares @ form.buses @ limit.error_mw
        entries = np.concatenate([form.units, form.links, response])
        room_mw = period.grid.ratings.base_mw[limit.element] - constant
        return np.concatenate([columns.dispatch, columns.links, columns.policy[exposure.takes]]), entries, room_mw

    def _unit_row(self, limit: TailLimit) -> tuple[Ints, Floats, float]:
        period = self.period
        unit = limit.element
        takes = self.period.exposure.takes[limit.element]
        entries = limit.sign * np.append(1, -(period.exposure.mix @ limit.error_mw)[takes])
        room_mw = period.pmax_mw[unit] if limit.sign > 0 else -period.pmin_mw[unit]
        held = self.columns.held(period, limit.sign)[:, unit]
        columns = np.concatenate([[self.columns.dispatch[unit]], self.columns.policy[unit, takes], held[held >= 0]])
        entries = np.append(entries, np.ones((held >= 0).sum()))
        if self.columns.on is not None and self.columns.on[unit] >= 0:
            return np.append(columns, self.columns.on[unit]), np.append(entries, -room_mw), 0
        return columns, entries, room_mw


def policy_prices(
    period: DispatchInterval, policy: Floats, bound: list[tuple[TailLimit, float]], reference: Floats
) -> tuple[Floats, Floats]:
    """The paper's nu in $/h: what each site is charged, and what each unit is paid for its shares.

    Like N-LMP, it depends on where shift factors take their balance: at the `reference` weights.
    """
    exposure = period.exposure
    grid = period.grid
    nu = np.zeros(exposure.mix.shape)  # factors by sites
    for limit, weight in bound:
        if limit.is_line:
            factors = grid.network.ptdf(np.array([limit.element]))[0]
            factors = factors - grid.network.by_island(factors * reference)[grid.network.island]
            moved = factors[grid.case.units.bus] @ policy
        else:
            moved = policy[limit.element]
        nu -= weight * limit.sign * moved[:, None] * exposure.mix * limit.error_mw
    return nu.sum(axis=0), policy @ nu.sum(axis=1)
