"""Commits an instance's units, to a proven gap.

Lagrangian prices give the bound, and show that most units are plainly on or off in most steps. Those are settled, and
the search works on the small core that remains. If that misses the gap, the core widens, at last to the whole problem.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace

import numpy as np

from ...data.arrays import Bools, Floats, Ints
from ...data.errors import InputError, some
from ...data.instance import Instance, InstancePrices, Schedule
from ...data.settings import Settings
from ..program import INF
from ..solve.highs import Infeasible, deadline_after, seconds_left
from ..solve.master import WarmStart
from ..solve.search import CommitmentSearch, relative_gap
from .bottlenecks import true_cost_usd
from .curtailment import curtailable, worth_curtailing
from .lagrangian import EXACT
from .line_flows import LineFlows
from .price_search import PriceSearch
from .problem import InstanceProblem
from .reach import reach_of
from .unit_paths import IMPOSSIBLE

FEWEST_STAGES = 3  # even when time is up: with fewer, the core is seldom feasible
FIRST_STAGES = 5
# Each core's softness, as a share of the usual price; and the doubt under which a step is settled.
CORES = ((0.02, 0.02), (0.05, 0.01), (0.15, 0.01), (0.5, 0.01))
CURTAILING_SHARE = 0.5  # a core may curtail where a price passes this share of the penalty
CORE_GAP_SHARE = 0.2  # of mip_gap: a core's own bound proves nothing, so its MILP must get closer to it
SEARCHES = 3

Progress = Callable[[float, float], None]  # takes the bound and the best cost, which is inf until there is one


@dataclass(frozen=True)
class Committed:
    """The best schedule found."""

    schedule: Schedule
    bound_usd: float
    status: str  # optimal (within the gap), time_limit or node_limit
    lmps: Floats | None = None  # steps by buses, in $ a step for each MW
    reserve_prices: Floats | None = None  # steps by products

    @property
    def gap(self) -> float:
        return relative_gap(self.schedule.cost_usd, self.bound_usd)


class Committer:
    """Holds the best schedule and the best bound as they improve."""

    def __init__(self, instance: Instance, settings: Settings, progress: Progress = lambda bound, cost: None) -> None:
        self.instance = instance
        self.settings = settings
        self.progress = progress
        self.deadline = deadline_after(settings.time_limit_s)
        self.flows = LineFlows(instance)
        self.price_search = PriceSearch(instance, self.flows)
        self.rows: list[list[Hashable]] = []  # by step: the flow limits that the best schedule had
        self.best: Schedule | None = None
        self.bound_usd = -INF

    def commit(self) -> Committed:
        """Until `mip_gap`, `mip_max_nodes` or `time_limit_s`. It does not stop before it has a schedule."""
        self._require_feasible_units()
        while self.price_search.stages_done < (FIRST_STAGES if seconds_left(self.deadline) else FEWEST_STAGES):
            self._climb()
        for core in CORES:
            if self.best is None:
                self._search_core(*core, is_thorough=False)
        while not self._is_done() and self._climb():
            pass
        for core in CORES[:3:2]:
            if not self._is_done():
                self._search_core(*core, is_thorough=True)
        if not self._is_done():
            self._search_all()
        if self.best is None:
            raise InputError(
                f"{self.instance.case.name}: no schedule keeps every hard rule. Look for more reserve or load than the "
                "units can give, or more output that must run than there is load."
            )
        status = "optimal" if self._is_close() else "node_limit" if seconds_left(self.deadline) else "time_limit"
        return Committed(self.best, min(self.bound_usd, self.best.cost_usd), status)

    def priced(self, committed: Committed) -> Committed:
        """With the cheapest dispatch of its commitment, and that dispatch's duals."""
        online = committed.schedule.online
        curtailing = np.flatnonzero(committed.schedule.curtailed_mw.any(axis=0))
        while True:
            problem = InstanceProblem(self.instance, self.flows, self.settings, online, ~online, curtailing)
            optimum = CommitmentSearch(problem.build, problem.horizon, self.rows, INF).relaxation()
            prices = problem.prices(optimum)
            lmps = self.flows.bus_prices(prices)
            wanted = np.union1d(curtailing, worth_curtailing(self.instance, lmps))
            if len(wanted) == len(curtailing):
                break
            curtailing = wanted
        schedule = problem.schedule(optimum)
        bound_usd = min(committed.bound_usd, schedule.cost_usd)
        return Committed(schedule, bound_usd, committed.status, lmps, prices.reserve)

    def _require_feasible_units(self) -> None:
        has_no_path = self.price_search.softened(EXACT).unit_profit_usd < IMPOSSIBLE * EXACT**3
        stuck = np.flatnonzero(has_no_path | reach_of(self.instance).is_stranded)
        if len(stuck):
            case = self.instance.case
            raise InputError(
                f"{case.name}: no schedule keeps the own rules of {some(case.units.names[unit] for unit in stuck)}. "
                "Look for a fixed status that the initial state, a minimum time or a ramp rules out."
            )

    def _climb(self) -> bool:
        has_climbed = self.price_search.climb_a_stage()
        if has_climbed:
            self._prove_by(self.price_search.prices)
        return has_climbed

    def _search_core(self, softness: float, doubt: float, is_thorough: bool) -> None:
        """A step is settled only as each unit's best path has it, and the best schedule too. So the rest can follow."""
        softened = self.price_search.softened(softness)
        best_path = self.price_search.softened(EXACT).on
        on = (softened.on > 1 - doubt) & (best_path > 1 - 1e-6)
        off = (softened.on < doubt) & (best_path < 1e-6)
        curtailing = worth_curtailing(self.instance, softened.bus_prices, CURTAILING_SHARE)
        if self.best is not None:
            on &= self.best.online
            off &= ~self.best.online
            curtailing = np.union1d(curtailing, np.flatnonzero(self.best.curtailed_mw.any(axis=0)))
        tightened = self.price_search.lagrangian.instance
        self._search(tightened, on, off, curtailing, is_thorough=is_thorough, is_whole=False)

    def _search_all(self) -> None:
        nothing = np.zeros(self.instance.must_be_on.shape, dtype=bool)
        self._search(self.instance, nothing, nothing, curtailable(self.instance), is_thorough=True, is_whole=True)

    def _search(
        self, instance: Instance, on: Bools, off: Bools, curtailing: Ints, *, is_thorough: bool, is_whole: bool
    ) -> None:
        """Only the whole problem's own bounds hold for the instance. A core's duals prove one, as any prices do."""
        problem = InstanceProblem(instance, self.flows, self.settings, on, off, curtailing)
        try:
            search = CommitmentSearch(problem.build, problem.horizon, self._known_rows(), self.deadline)
        except Infeasible:
            return
        relaxed = search.relaxation()
        self._prove_by(problem.prices(relaxed))
        if is_whole:
            self._raise_bound(relaxed.objective)

        def offer(found: Floats | None) -> None:
            if found is not None:
                optimum = search.secured(found)
                self._keep_if_better(problem.schedule(optimum), instance, search.master.binding_rows(optimum))

        if not self._is_done():
            offer(search.dive(relaxed, is_hasty=not is_thorough))
        for _ in range(SEARCHES if is_thorough and len(search.integers) else 0):
            if self._is_done():
                break
            start = problem.integers_of(self.best.online) if self.best else None
            rows = search.program.rows
            branched = search.branch(start, self.bound_usd, own_gap_share=1 if is_whole else CORE_GAP_SHARE)
            offer(branched.on)
            if branched.on is None:
                break
            if is_whole:
                self._raise_bound(branched.bound)
            if start is not None and search.program.rows == rows:  # it had every row that it needed
                break

    def _known_rows(self) -> WarmStart:
        rows = self.price_search.rows()
        return [[*own, *other] for own, other in zip(rows, self.rows, strict=True)] if self.rows else rows

    def _keep_if_better(self, schedule: Schedule, costed_by: Instance, rows: list[list[Hashable]]) -> None:
        cost_usd = true_cost_usd(schedule, self.instance, costed_by)
        if self.best is None or cost_usd < self.best.cost_usd:
            self.best = replace(schedule, cost_usd=cost_usd)
            self.rows = rows
            self.progress(self.bound_usd, cost_usd)

    def _prove_by(self, prices: InstancePrices) -> None:
        self._raise_bound(self.price_search.lagrangian.bound_usd(prices))

    def _raise_bound(self, bound_usd: float) -> None:
        if bound_usd > self.bound_usd:
            self.bound_usd = bound_usd
            self.progress(bound_usd, self.best.cost_usd if self.best else INF)

    def _is_close(self) -> bool:
        gap = max(self.settings.mip_gap, 1e-9)
        return self.best is not None and relative_gap(self.best.cost_usd, self.bound_usd) <= gap

    def _is_done(self) -> bool:
        return self._is_close() or (self.best is not None and not seconds_left(self.deadline))
