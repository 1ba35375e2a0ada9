"""Stage 2 of the contingencies, as the master problem sees it: Benders cuts on the cost of each one's recourse.

`solve/subproblem.py` finds the recourse itself, and the duals that make a cut.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...data.arrays import NO_INDEX, NOTHING, Floats, Ints, sum_by
from ..intervals.entry import Entry, one_entry
from ..intervals.horizon import DOWN, UP
from ..intervals.interval import DispatchInterval
from ..intervals.limit import Limit
from ..intervals.sensitivity import Sensitivity, sensitivity_of
from ..network.outage import first_live_buses
from ..program import INF, Optimum
from .lazy_rows import LazyRows, ShadowPrice
from .problem import Problem

IDLE_ROUNDS = 4
IDLE_CUTS_KEPT = 200


def add_recourse(problem: Problem) -> None:
    """After each contingency, units move within their reserve and load may be shed, to meet the emergency ratings."""
    if problem.horizon.settings.has_recourse:
        for t, lazy_rows in enumerate(problem.lazy_rows):
            lazy_rows.append(RecourseCuts(problem, t))


@dataclass(frozen=True, eq=False)
class BendersCut:
    """The duals of one recourse problem, in $/MWh. Kept in this form, a cut can be stated in any interval."""

    contingency: int
    lines: Ints
    line_prices: Floats  # positive where the limit binds in the line's own direction
    balance_prices: Floats  # by island
    threshold_price: float

    @property
    def size(self) -> float:
        """Its largest price, by which its row is scaled to MW."""
        return float(max(np.abs(self.line_prices).max(initial=0), np.abs(self.balance_prices).max()))

    def key(self) -> Hashable:
        """Equal for cuts that differ only by rounding."""
        prices = np.concatenate([self.line_prices, self.balance_prices, [self.threshold_price]])
        return self.contingency, self.lines.tobytes(), prices.astype(np.float32).tobytes()

    def sensitivity(self, interval: DispatchInterval) -> Sensitivity:
        """How the cost that it bounds depends on the injections."""
        outage = interval.grid.outages[self.contingency]
        return sensitivity_of(interval, self.lines, self.line_prices, outage, self.balance_prices)

    def worth(self, interval: DispatchInterval, sensitivity: Sensitivity) -> Floats:
        """What a MW of recourse is worth at each bus."""
        worth = self.balance_prices[interval.grid.network.island] - sensitivity.intact
        worth[interval.grid.outages[self.contingency].dark_buses] = 0
        return worth

    def valid_in(self, interval: DispatchInterval) -> "BendersCut":
        """Duals stay feasible in another interval once they respect its probabilities and GDFs."""
        grid = interval.grid
        outage = grid.outages[self.contingency]
        imbalance_prices = self.balance_prices
        if len(self.lines):
            on_buses = self.line_prices @ grid.lodf.ptdf(outage, self.lines)
            imbalance_prices = imbalance_prices - grid.network.by_island(on_buses * interval.gdf(outage))
        scale = 1 / max(np.abs(imbalance_prices).max() / grid.settings.violation_price, 1)
        threshold_price = min(scale * self.threshold_price, interval.shed_price[self.contingency])
        line_prices = scale * self.line_prices
        return BendersCut(self.contingency, self.lines, line_prices, scale * self.balance_prices, threshold_price)

    def reserve_worth(self, interval: DispatchInterval) -> dict[int, Floats]:
        """Each way, by unit: what a MW of its reserve saves."""
        at_units = self.worth(interval, self.sensitivity(interval))[interval.grid.case.units.bus]
        at_units[interval.grid.outages[self.contingency].lost_units] = 0
        return {sign: np.maximum(sign * at_units, 0) for sign in (UP, DOWN)}

    def shadow_prices(self, interval: DispatchInterval) -> list[ShadowPrice]:
        """Split by line, and its balance. Lines' parts are measured from each island's first live bus."""
        k = self.contingency
        outage = interval.grid.outages[k]
        first_live, balance_prices = self._at_first_live_buses(interval)
        is_slack_live = first_live is interval.grid.network.slack_buses
        prices = []
        for line, price in zip(self.lines.tolist(), self.line_prices.tolist(), strict=True):
            sign = 1 if price > 0 else -1
            flow_if_lost = partial(sensitivity_of, interval, np.array([line]), np.array([float(sign)]), outage)
            flow = flow_if_lost(np.zeros(len(first_live)))
            if not is_slack_live:
                flow = flow_if_lost(flow.intact[first_live])
            prices.append(ShadowPrice(Limit(k, 2, branch=line, sign=sign), abs(price), flow, abs(price)))
        if outage.loses_injection and balance_prices.any():
            lost = sensitivity_of(interval, NO_INDEX, NOTHING, outage, balance_prices)
            prices.append(ShadowPrice(Limit(k, 2), balance_prices[np.argmax(np.abs(balance_prices))], lost, 1.0))
        return prices

    def certified(self, interval: DispatchInterval) -> list[Entry]:
        """Its duals, as a certificate has them."""
        k = self.contingency
        first_live, balance_prices = self._at_first_live_buses(interval)
        return [
            Entry("flow_limit", self.line_prices, self.lines, number=2, contingency=k),
            Entry("recourse_balance", balance_prices, first_live, contingency=k),
            one_entry("recourse_threshold", self.threshold_price, contingency=k),
        ]

    def _at_first_live_buses(self, interval: DispatchInterval) -> tuple[Ints, Floats]:
        """By island: that bus, and what recourse is worth there. It is the slack bus, unless that goes dark."""
        first_live = first_live_buses(interval.grid.network, interval.grid.outages[self.contingency])
        if first_live is interval.grid.network.slack_buses:
            return first_live, self.balance_prices
        return first_live, self.worth(interval, self.sensitivity(interval))[first_live]


def _weighted_sum(cuts: list[tuple[BendersCut, float]]) -> BendersCut:
    """One contingency's cuts as one. These are its duals in the full problem."""
    lines, position = np.unique(np.concatenate([cut.lines for cut, _ in cuts]), return_inverse=True)
    line_prices = sum_by(position, np.concatenate([weight * cut.line_prices for cut, weight in cuts]), len(lines))
    balance_prices = np.sum([weight * cut.balance_prices for cut, weight in cuts], axis=0)
    threshold_price = sum(weight * cut.threshold_price for cut, weight in cuts)
    return BendersCut(cuts[0][0].contingency, lines, line_prices, balance_prices, threshold_price)


class RecourseCuts(LazyRows):
    """One interval's cuts. `solve/benders.py` finds them."""

    def __init__(self, problem: Problem, t: int) -> None:
        super().__init__(problem.networks[t])
        islands = problem.horizon.islands_of(t)
        self._reserve = {sign: problem.reserve[sign].columns[t] for sign in (UP, DOWN)}
        self._island_reserve = {sign: problem.island_reserve[sign].columns[islands] for sign in (UP, DOWN)}
        self._threshold = problem.threshold.columns[t]
        self.cost_column: dict[int, int] = {}  # by contingency: what the master believes that its recourse costs
        self._cuts: dict[int, BendersCut] = {}  # by row. A dropped one stays, as an earlier optimum may yet be priced
        self._idle_rounds: dict[int, int] = {}  # by row, for those not dropped
        self._keys: set[Hashable] = set()
        self._pruned_at = -INF

    def add(self, cut: BendersCut) -> bool:
        """cost >= flows - ratings - what reserve, shedding and the threshold are worth. False if it is nothing new."""
        interval = self.network.interval
        k = cut.contingency
        size = cut.size
        key = cut.key()
        if not size or key in self._keys:
            return False
        self._keys.add(key)
        if k not in self.cost_column:
            self.cost_column[k] = int(self.program.add_columns(1, 0, INF)[0])

        sensitivity = cut.sensitivity(interval)
        worth = cut.worth(interval, sensitivity)
        flows = self.network.expression(sensitivity)
        room = np.abs(cut.line_prices) @ interval.grid.ratings.recourse_mw[cut.lines] - flows.constant
        room += np.maximum(worth - cut.threshold_price, 0) @ interval.sheddable_mw
        if interval.samples:
            room -= interval.error_cost(k, worth).sum()
        reserve_columns, reserve_values = self._reserve_terms(cut, worth)
        columns = np.concatenate([flows.columns, reserve_columns, [self._threshold, self.cost_column[k]]])
        values = np.concatenate([flows.values, reserve_values, [-cut.threshold_price, -1]])
        row = self.program.add_row(columns, values / size, -INF, float(room / size))
        self._cuts[row] = cut
        self._idle_rounds[row] = 0
        return True

    def reads(self, values: Floats) -> Floats:
        return values[[column for column in self.cost_column.values() if column < len(values)]]

    def prune(self, optimum: Optimum) -> None:
        """In a large master, drop the cuts that have long been idle. Only while the cost rises, so it cannot cycle."""
        if not self.network.uses_angles:
            return
        self._idle_rounds = {row: 0 if optimum.duals[row] else n + 1 for row, n in self._idle_rounds.items()}
        idle = [row for row, rounds in self._idle_rounds.items() if rounds > IDLE_ROUNDS]
        if len(idle) > IDLE_CUTS_KEPT and optimum.objective > self._pruned_at + 1e-6 * abs(optimum.objective):
            self._pruned_at = optimum.objective
            self.program.drop_rows(np.array(idle))
            for row in idle:
                self._keys.discard(self._cuts[row].key())
                del self._idle_rounds[row]

    def weighted(self, optimum: Optimum) -> list[tuple[BendersCut, float]]:
        """The cuts that bind, each with its multiplier. A subproblem's duals count in the market only by that."""
        return [(cut, -optimum.duals[row] / cut.size) for row, cut in self._cuts.items() if optimum.duals[row]]

    def binding(self, optimum: Optimum) -> list[Hashable]:
        return [cut for row, cut in self._cuts.items() if optimum.duals[row]]

    def carry(self, rows: Iterable[Hashable]) -> None:
        interval = self.network.interval
        for cut in rows:
            if isinstance(cut, BendersCut) and interval.can_happen[cut.contingency]:
                self.add(cut.valid_in(interval))

    def combined(self, optimum: Optimum) -> list[BendersCut]:
        """For each contingency that binds, the weighted sum of its cuts."""
        return [_weighted_sum(cuts) for cuts in self._by_contingency(optimum)]

    def shadow_prices(self, optimum: Optimum) -> list[ShadowPrice]:
        return [price for cut in self.combined(optimum) for price in cut.shadow_prices(self.network.interval)]

    def certified(self, optimum: Optimum) -> list[Entry]:
        return [entry for cut in self.combined(optimum) for entry in cut.certified(self.network.interval)]

    def counted_both_ways(self, optimum: Optimum) -> Floats:
        """By unit: what the master adds to its reserve's worth where one contingency's cuts would move it both ways.

        In the full problem those cancel.
        """
        interval = self.network.interval
        excess = np.zeros(len(interval.online))
        for cuts in self._by_contingency(optimum):
            if len(cuts) > 1:
                worths = [(cut.reserve_worth(interval), weight) for cut, weight in cuts]
                up, down = (sum(weight * worth[sign] for worth, weight in worths) for sign in (UP, DOWN))
                excess += np.minimum(up, down)
        return excess

    def _by_contingency(self, optimum: Optimum) -> list[list[tuple[BendersCut, float]]]:
        by_contingency = defaultdict(list)
        for cut, weight in self.weighted(optimum):
            by_contingency[cut.contingency].append((cut, weight))
        return list(by_contingency.values())

    def _reserve_terms(self, cut: BendersCut, worth: Floats) -> tuple[Ints, Floats]:
        """Each surviving unit's reserve counts in the direction in which it would be used."""
        grid = self.network.interval.grid
        lost = grid.outages[cut.contingency].lost_units
        if not len(cut.lines):  # the same worth everywhere: the island's total, less what is lost
            up = np.maximum(cut.balance_prices, 0)
            down = np.maximum(-cut.balance_prices, 0)
            island = grid.unit_island[lost]
            columns = [*self._island_reserve.values(), self._reserve[UP][lost], self._reserve[DOWN][lost]]
            return np.concatenate(columns), np.concatenate([-up, -down, up[island], down[island]])
        at_units = worth[grid.case.units.bus]
        at_units[lost] = 0
        return np.where(at_units > 0, self._reserve[UP], self._reserve[DOWN]), -np.abs(at_units)
