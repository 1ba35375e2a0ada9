"""The CVaR limits of `cvar-ed` on lines and units (Ndrio, Madavan and Bose), by cutting planes.

CVaR is the worst mean over any tail of the samples. So each tail gives a linear limit that always holds, and the
master gets the tail that a dispatch violates most.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...data.arrays import Floats, Ints
from ..forecast.response import Tails
from ..intervals.entry import Entry
from ..intervals.horizon import DOWN, UP
from ..intervals.interval import DispatchInterval
from ..intervals.limit import NONE, Limit
from ..intervals.operating_point import OperatingPoint
from ..intervals.sensitivity import branch_sensitivity
from ..network.overloads import TOLERANCE_MW
from ..program import INF, Optimum
from .lazy_rows import LazyRows, ShadowPrice
from .network_rows import Expression
from .problem import Problem

LINES_A_ROUND = 2


class Tail(NamedTuple):
    """One side of a line's or a unit's limit, in one tail of the samples."""

    limit: Limit
    error_mw: Floats  # each site's mean error in the tail
    samples: Ints
    shares: Floats  # of those samples in the mean

    @classmethod
    def of(cls, limit: Limit, tails: Tails, n: int) -> "Tail":
        return cls(limit, tails.error_mw[n], tails.samples[n].copy(), tails.shares[n].copy())


def add_forecast_risk(problem: Problem) -> None:
    """Choose the units' shares of each forecast error, which sum to one, within the CVaR limits."""
    for t, interval in enumerate(problem.horizon.intervals):
        if interval.has_policy:
            takes_share = interval.error_response.takes_share
            factors = np.arange(takes_share.shape[1])
            problem.policies[t] = problem.program.variables(takes_share, low=-INF)
            problem.program.require(problem.policies[t].sum_by(factors, factors.shape).equals(1))
            problem.lazy_rows[t].append(CvarLimits(problem, t))


def cvar_excesses(point: OperatingPoint, on: Floats) -> Iterator[tuple[Tail, float]]:
    """Each CVaR limit that a dispatch exceeds, and by how many MW. `on` is each unit's commitment."""
    interval = point.interval
    dispatch = point.dispatch
    assert dispatch.policy is not None
    for tails in interval.error_response.line_tails(dispatch.policy, point.flow_mw):
        lines = tails.element
        excess_mw = tails.sign * point.flow_mw[lines] + tails.cvar_mw - interval.grid.ratings.base_mw[lines]
        for n in np.flatnonzero(excess_mw > TOLERANCE_MW).tolist():
            yield Tail.of(Limit(branch=int(lines[n]), sign=tails.sign), tails, n), float(excess_mw[n])
    for tails in interval.error_response.unit_tails(dispatch.policy):
        limit_mw = interval.pmax_mw if tails.sign == UP else interval.pmin_mw
        headroom_mw = tails.sign * (limit_mw * on - dispatch.output_mw) - dispatch.held_mw(interval, tails.sign)
        excess_mw = tails.cvar_mw - headroom_mw[tails.element]
        for n in np.flatnonzero(excess_mw > TOLERANCE_MW).tolist():
            yield Tail.of(Limit(unit=int(tails.element[n]), sign=tails.sign), tails, n), float(excess_mw[n])


def line_shadow_prices(interval: DispatchInterval, tails: list[tuple[Tail, float]]) -> list[ShadowPrice]:
    """All the tails of one line's limit act on prices as its base-case row would."""
    prices: dict[Limit, float] = defaultdict(float)
    for tail, weight in tails:
        if tail.limit.branch != NONE:
            prices[tail.limit] += weight
    return [ShadowPrice(limit, price, branch_sensitivity(interval, limit), price) for limit, price in prices.items()]


def tail_entries(interval: DispatchInterval, tails: list[tuple[Tail, float]]) -> list[Entry]:
    """Each limit's multiplier spread over the samples, which gives the duals of the paper's sample LP."""
    count = len(interval.error_response.samples.weights)
    by_limit: dict[Limit, Floats] = defaultdict(lambda: np.zeros(count))
    for tail, weight in tails:
        by_limit[tail.limit][tail.samples] += weight * tail.shares
    return [
        Entry("unit_tail", limit.sign * weights, limit.unit, np.arange(count))
        if limit.branch == NONE
        else Entry("branch_tail", limit.sign * weights, limit.branch, np.arange(count))
        for limit, weights in by_limit.items()
    ]


class CvarLimits(LazyRows):
    """One interval's tails. All those of one limit share its violation."""

    def __init__(self, problem: Problem, t: int) -> None:
        super().__init__(problem.networks[t])
        self._response = self.network.interval.error_response
        self._policy = problem.policies[t].columns
        self._on = problem.on[t]
        self._overshoot = {
            sign: sign * (problem.output[t] - problem.horizon.limit_mw(sign)[t] * self._on) + problem.held[sign][t]
            for sign in (UP, DOWN)
        }
        self._tails: dict[int, Tail] = {}  # by row
        self._seen: set[tuple[Limit, bytes]] = set()
        self._violation: dict[Limit, int] = {}

    def screen(self, point: OperatingPoint, values: Floats) -> int:
        """Of the lines, only the worst: a policy that the units' limits have yet to tame overloads very many."""
        violated = []
        for tail, excess_mw in cvar_excesses(point, self._on.value(values)):
            column = self._violation.get(tail.limit)
            unpaid_mw = excess_mw - (0 if column is None else values[column])
            if unpaid_mw > TOLERANCE_MW and (tail.limit, tail.error_mw.tobytes()) not in self._seen:
                violated.append((unpaid_mw, tail))
        worst_first = [tail for _, tail in sorted(violated, key=lambda pair: -pair[0])]
        of_units = [tail for tail in worst_first if tail.limit.branch == NONE]
        of_lines = [tail for tail in worst_first if tail.limit.branch != NONE]
        lines_so_far = sum(limit.branch != NONE for limit in self._violation)
        added = of_units + of_lines[: max(LINES_A_ROUND, lines_so_far // 4)]
        for tail in added:
            self._add(tail)
        return len(added)

    def reads(self, values: Floats) -> Floats:
        return np.append(self._on.value(values), values[list(self._violation.values())])

    def weighted(self, optimum: Optimum) -> list[tuple[Tail, float]]:
        """The tails that bind, each with its multiplier."""
        return [(tail, -optimum.duals[row]) for row, tail in self._tails.items() if optimum.duals[row]]

    def shadow_prices(self, optimum: Optimum) -> list[ShadowPrice]:
        return line_shadow_prices(self.network.interval, self.weighted(optimum))

    def certified(self, optimum: Optimum) -> list[Entry]:
        return tail_entries(self.network.interval, self.weighted(optimum))

    def _add(self, tail: Tail) -> None:
        self._seen.add((tail.limit, tail.error_mw.tobytes()))
        if tail.limit not in self._violation:
            price = self.network.interval.grid.settings.violation_price
            self._violation[tail.limit] = int(self.program.add_columns(price, 0, INF)[0])
        excess = self._unit_excess(tail) if tail.limit.branch == NONE else self._line_excess(tail)
        excess = excess.plus(np.array([self._violation[tail.limit]]), np.array([-1.0]))
        self._tails[self.program.add_row(excess.columns, excess.values, -INF, -excess.constant)] = tail

    def _line_excess(self, tail: Tail) -> Expression:
        """Its flow, with what the tail's errors and the units' response add, less its rating."""
        interval = self.network.interval
        sensitivity = branch_sensitivity(interval, tail.limit)
        flow = self.network.expression(sensitivity)
        by_errors_mw = self._response.site_shares @ sensitivity.buses @ tail.error_mw
        constant = flow.constant + by_errors_mw - interval.grid.ratings.base_mw[tail.limit.branch]
        on_policy = -np.outer(sensitivity.units, self._response.mix @ tail.error_mw)
        return Expression(flow.columns, flow.values, constant).plus(self._policy.ravel(), on_policy.ravel())

    def _unit_excess(self, tail: Tail) -> Expression:
        """Its output, with its response to the tail's errors, less its limit."""
        overshoot = self._overshoot[tail.limit.sign][tail.limit.unit : tail.limit.unit + 1]
        _, columns, values = overshoot.entries()
        on_policy = -tail.limit.sign * (self._response.mix @ tail.error_mw)
        return Expression(columns, values, float(overshoot.constant[0])).plus(self._policy[tail.limit.unit], on_policy)
