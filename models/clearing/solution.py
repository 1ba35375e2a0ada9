"""A cleared interval: the plan, what it costs, what it risks and its prices."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...data.arrays import Floats
from ..grid.screen import TOLERANCE_MW, Overloads
from .period import Period, Plan
from .prices import BALANCE, Prices
from .recourse import Recourse
from .state import State


@dataclass(frozen=True)
class Violation:
    contingency: int  # BASE for the base case
    stage: int
    line: int  # BALANCE for the recourse balance
    mw: float


@dataclass(frozen=True)
class Outcome:
    """What a plan leads to. Costs are in $/h."""

    period: Period
    plan: Plan
    flow_mw: Floats
    overloads: tuple[Overloads, Overloads, Overloads]  # by stage
    recourse: Recourse

    @classmethod
    def of(cls, state: State, recourse: Recourse) -> "Outcome":
        after = Overloads.join([answer.overloads for answer in recourse.answers.values()])
        overloads = state.base_overloads, state.immediate_overloads, after
        return cls(state.period, state.plan, state.flow_mw, overloads, recourse)

    @cached_property
    def violations(self) -> list[Violation]:
        found = []
        for stage, over in enumerate(self.overloads):
            excess = over.excess_mw(self.period.grid.limits.in_stage(stage))
            entries = zip(over.contingency.tolist(), over.line.tolist(), excess.tolist(), strict=True)
            found += [Violation(k, stage, line, mw) for k, line, mw in entries]
        return found + [Violation(k, 2, BALANCE, mw) for k, mw in self._imbalance_mw.items()]

    @cached_property
    def violation_mw(self) -> float:
        limits = self.period.grid.limits
        flows = sum(over.excess_mw(limits.in_stage(stage)).sum() for stage, over in enumerate(self.overloads))
        return float(flows + sum(self._imbalance_mw.values()))

    @cached_property
    def unit_cost(self) -> Floats:
        return self.period.grid.case.units.offers.cost_usd_per_h(self.plan.dispatch_mw) * self.period.online

    @property
    def energy_cost(self) -> float:
        return float(self.unit_cost.sum())

    @property
    def reserve_cost(self) -> float:
        return float(self.period.grid.reserve_offer_usd_per_mwh @ (self.plan.reserve_up_mw + self.plan.reserve_down_mw))

    @property
    def risk_cost(self) -> float:
        """CVaR of the cost of shedding."""
        above = np.maximum(self.recourse.shed_mw - self.plan.threshold_mw, 0)
        return float(self.period.grid.settings.voll * self.plan.threshold_mw + self.period.shed_price @ above)

    @property
    def shortage_mw(self) -> float:
        return float(np.maximum(self.period.shortage_mw, 0).sum())

    @property
    def overgeneration_mw(self) -> float:
        return float(np.maximum(-self.period.shortage_mw, 0).sum())

    @property
    def penalty_cost(self) -> float:
        return self.period.imbalance_cost + self.period.grid.settings.violation_price * self.violation_mw

    @property
    def objective(self) -> float:
        return self.energy_cost + self.reserve_cost + self.risk_cost + self.penalty_cost

    @property
    def consequential_loss_mw(self) -> Floats:
        """By contingency: load at the buses that go dark, which no dispatch can save."""
        return self.period.grid.dark_buses @ np.maximum(self.period.served_mw, 0)

    @cached_property
    def _imbalance_mw(self) -> dict[int, float]:
        gaps = {k: float(np.abs(answer.action.imbalance_mw).sum()) for k, answer in self.recourse.answers.items()}
        return {k: mw for k, mw in gaps.items() if mw > TOLERANCE_MW}


@dataclass(frozen=True)
class Solution:
    outcome: Outcome
    prices: Prices
    gap: float  # between the outcome's cost and the proven lower bound, relative
    low_mw: Floats  # the range in which each unit was free to choose, for its lost opportunity cost
    high_mw: Floats
    status: str = "cleared"  # or time_limit
