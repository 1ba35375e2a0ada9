"""A cleared interval: the plan, what it costs, what it risks and its prices."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...data.arrays import NOTHING, Floats
from ...data.initial_conditions import InitialConditions
from ..network.grid import BASE
from ..network.overloads import TOLERANCE_MW, Overloads
from .period import DispatchInterval, Plan
from .policy import excesses
from .prices import BALANCE, Prices
from .recourse import Recourse
from .state import State


@dataclass(frozen=True)
class Violation:
    contingency: int  # BASE for the base case
    stage: int
    line: int  # BALANCE for the recourse balance
    mw: float
    unit: int = -1  # for a unit's CVaR limit


@dataclass(frozen=True)
class Outcome:
    """What a plan leads to. Costs are in $/h."""

    period: DispatchInterval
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
            excess = over.excess_mw(self.period.grid.ratings.in_stage(stage))
            entries = zip(over.contingency.tolist(), over.line.tolist(), excess.tolist(), strict=True)
            found += [Violation(k, stage, line, mw) for k, line, mw in entries]
        return found + [Violation(k, 2, BALANCE, mw) for k, mw in self._imbalance_mw.items()] + self.cvar_violations

    @cached_property
    def cvar_violations(self) -> list[Violation]:
        """What exceeds a CVaR limit, beyond any overload in the base case."""
        found = []
        for limit, mw in excesses(self.period, self.plan, self.flow_mw) if self.plan.policy is not None else ():
            line, unit = (limit.element, -1) if limit.is_line else (-1, limit.element)
            mw -= (
                max(limit.sign * self.flow_mw[line] - self.period.grid.ratings.base_mw[line], 0) if limit.is_line else 0
            )
            found += [Violation(BASE, 3, line, mw, unit)] if mw > TOLERANCE_MW else []
        return found

    @cached_property
    def reserve_mw(self) -> tuple[Floats, Floats]:
        """Up and down, by unit: what was bought, or what a policy holds back."""
        held = self.plan.reserve_up_mw.copy(), self.plan.reserve_down_mw.copy()
        for tails in self.period.exposure.unit_tails(self.plan.policy) if self.plan.policy is not None else ():
            held[tails.sign < 0][tails.element] += tails.cvar_mw
        return held

    @cached_property
    def violation_mw(self) -> float:
        limits = self.period.grid.ratings
        flows = sum(over.excess_mw(limits.in_stage(stage)).sum() for stage, over in enumerate(self.overloads))
        return float(flows + sum(self._imbalance_mw.values()) + sum(each.mw for each in self.cvar_violations))

    @cached_property
    def unit_cost(self) -> Floats:
        return self.period.offers.cost_usd_per_h(self.plan.dispatch_mw) * self.period.online

    @property
    def energy_cost(self) -> float:
        return float(self.unit_cost.sum())

    @property
    def reserve_cost(self) -> float:
        return float(self.period.reserve_offer @ (self.plan.reserve_up_mw + self.plan.reserve_down_mw))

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
    def reserve_shortage_mw(self) -> Floats:
        held_mw = 0 if self.plan.awards_mw is None else self.plan.awards_mw.sum(axis=1)
        return np.maximum(np.array([need.mw for need in self.period.requirements]) - held_mw, 0)

    @property
    def penalty_cost(self) -> float:
        short_usd = self.reserve_shortage_mw @ [need.shortage_price for need in self.period.requirements]
        return (
            float(short_usd)
            + self.period.imbalance_cost
            + self.period.grid.settings.violation_price * self.violation_mw
        )

    @property
    def objective(self) -> float:
        return self.energy_cost + self.reserve_cost + self.risk_cost + self.penalty_cost

    @property
    def consequential_loss_mw(self) -> Floats:
        """By contingency: load at the buses that go dark, which no dispatch can save."""
        return self.period.grid.dark_buses @ np.maximum(self.period.load_mw - self.period.unserved_mw, 0)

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
    energy_mwh: Floats = field(default_factory=NOTHING.copy)  # by store, as the interval ends
    relaxed: Prices | None = None  # with the commitment relaxed
    forward_mw: Floats | None = None  # in real time: each unit's day-ahead position
    switching_usd: Floats | None = None  # by unit: the cost of starting or stopping
    standing: InitialConditions | None = None

    @property
    def cvar_margin_mw(self) -> float:
        """Proposition 2 of the CVaR paper: unless this is negative, the surplus is not. nan if no line binds."""
        if self.outcome.plan.policy is None:
            return np.nan
        lines = {term.line for term in self.prices.terms}
        flow_mw = self.outcome.flow_mw
        limit_mw = self.outcome.period.grid.ratings.base_mw
        found = []
        for tails in self.outcome.period.exposure.line_tails(self.outcome.plan.policy, flow_mw):
            binds = tails.sign * flow_mw[tails.element] + tails.cvar_mw > limit_mw[tails.element] - 1e-4
            found += (limit_mw[tails.element] - tails.cvar_mw)[binds & np.isin(tails.element, list(lines))].tolist()
        return min(found, default=np.nan)


def free_range(outcomes: Sequence[Outcome], t: int, ramp_mw: Floats | None) -> tuple[Floats, Floats]:
    """What each unit could have produced in interval t, with its awards and the other intervals unchanged."""
    period = outcomes[t].period
    plan = outcomes[t].plan
    storage = outcomes[t].period.grid.case.storage
    low = np.maximum(period.low_mw, period.pmin_mw + plan.held_mw(period, -1))
    high = np.minimum(period.high_mw - plan.shared_mw(period), period.pmax_mw - plan.held_mw(period, 1))
    for other in (t - 1, t + 1):
        if ramp_mw is not None and 0 <= other < len(outcomes):
            mw = outcomes[other].plan.dispatch_mw
            ramp = ramp_mw[min(t, other)]
            later = outcomes[max(t, other)]
            rise = ramp - later.plan.shared_mw(later.period)
            down, up = (rise, ramp) if other > t else (ramp, rise)
            low = np.maximum(low, mw - down)
            high = np.minimum(high, mw + up)
    stored = np.append(storage.unit, storage.charge[storage.charge >= 0])
    low[stored] = high[stored] = plan.dispatch_mw[stored]
    return low, high
