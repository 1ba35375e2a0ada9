"""Stage 2 of the contingencies, as the master problem sees it: Benders cuts on the cost of each one's recourse.

`solve/subproblem.py` finds the recourse itself, and the duals that make a cut.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass

import numpy as np

from ...data.arrays import NO_INDEX, NOTHING, Floats, Ints, sum_by
from ..intervals.horizon import DOWN, UP
from ..intervals.interval import DispatchInterval
from ..intervals.limit import Limit
from ..intervals.sensitivity import Sensitivity, sensitivity_of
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

    def shadow_prices(self, optimum: Optimum) -> list[ShadowPrice]:
        by_contingency = defaultdict(list)
        for cut, weight in self.weighted(optimum):
            by_contingency[cut.contingency].append((cut, weight))
        return [price for k, cuts in by_contingency.items() for price in self._shadow_prices_of(k, cuts)]

    def _shadow_prices_of(self, k: int, cuts: list[tuple[BendersCut, float]]) -> list[ShadowPrice]:
        """The weighted sum of one contingency's cuts, split by line, and its balance."""
        interval = self.network.interval
        outage = interval.grid.outages[k]
        no_balance = np.zeros(interval.grid.network.islands)
        lines, position = np.unique(np.concatenate([cut.lines for cut, _ in cuts]), return_inverse=True)
        line_prices = sum_by(position, np.concatenate([weight * cut.line_prices for cut, weight in cuts]), len(lines))
        prices = []
        for line, price in zip(lines.tolist(), line_prices.tolist(), strict=True):
            sign = 1 if price > 0 else -1
            flow = sensitivity_of(interval, np.array([line]), np.array([float(sign)]), outage, no_balance)
            prices.append(ShadowPrice(Limit(k, 2, branch=line, sign=sign), abs(price), flow, abs(price)))
        balance_prices = sum((weight * cut.balance_prices for cut, weight in cuts), no_balance)
        if outage.loses_injection and balance_prices.any():
            lost = sensitivity_of(interval, NO_INDEX, NOTHING, outage, balance_prices)
            prices.append(ShadowPrice(Limit(k, 2), balance_prices[np.argmax(np.abs(balance_prices))], lost, 1.0))
        return prices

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
