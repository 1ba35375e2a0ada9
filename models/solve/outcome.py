"""What a dispatch leads to: its flows, its violations and its true cost, whatever the master problem believed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...data.arrays import Floats
from ..intervals.dispatch import Dispatch
from ..intervals.horizon import DOWN, UP
from ..intervals.interval import DispatchInterval
from ..intervals.limit import CVAR_STAGE, NONE, Limit, Violation
from ..intervals.operating_point import OperatingPoint
from ..network.overloads import TOLERANCE_MW, Overloads
from ..parts.forecast_risk import cvar_excesses
from ..parts.interfaces import interface_violations
from .recourse import Recourse


@dataclass(frozen=True)
class Outcome:
    """One interval's dispatch with the recourse for every contingency. Costs are in $/h."""

    recourse: Recourse

    @property
    def point(self) -> OperatingPoint:
        return self.recourse.point

    @property
    def interval(self) -> DispatchInterval:
        return self.point.interval

    @property
    def dispatch(self) -> Dispatch:
        return self.point.dispatch

    @cached_property
    def overloads(self) -> tuple[Overloads, Overloads, Overloads]:
        """By stage."""
        after_recourse = Overloads.join([solution.overloads for solution in self.recourse.solved.values()])
        return self.point.base_overloads, self.point.immediate_overloads, after_recourse

    @cached_property
    def violations(self) -> list[Violation]:
        """Every limit that is exceeded."""
        violations = []
        for stage, overloads in enumerate(self.overloads):
            excess_mw = overloads.excess_mw(self.point.grid.ratings.in_stage(stage)).tolist()
            for k, line, mw in zip(overloads.contingency.tolist(), overloads.line.tolist(), excess_mw, strict=True):
                violations.append(Violation(Limit(k, stage, branch=line), mw))
        for k, solution in self.recourse.solved.items():
            imbalance_mw = float(np.abs(solution.action.imbalance_mw).sum())
            if imbalance_mw > TOLERANCE_MW:
                violations.append(Violation(Limit(k, stage=2), imbalance_mw))
        return [*violations, *interface_violations(self.point), *self.cvar_violations]

    @cached_property
    def cvar_violations(self) -> list[Violation]:
        """What exceeds a CVaR limit, beyond any overload in the base case."""
        if self.dispatch.policy is None:
            return []
        violations = []
        for (limit, *_), excess_mw in cvar_excesses(self.point, self.interval.online.astype(float)):
            if limit.branch != NONE:
                flow_mw = limit.sign * self.point.flow_mw[limit.branch]
                excess_mw -= max(flow_mw - self.point.grid.ratings.base_mw[limit.branch], 0)
            if excess_mw > TOLERANCE_MW:
                violations.append(Violation(limit._replace(stage=CVAR_STAGE), excess_mw))
        return violations

    @cached_property
    def violation_mw(self) -> float:
        return float(sum(violation.mw for violation in self.violations))

    @cached_property
    def reserve_mw(self) -> dict[int, Floats]:
        """Each way, by unit: the contingency reserve bought, or what a policy holds back."""
        held_mw = {sign: self.dispatch.reserve_mw(sign).copy() for sign in (UP, DOWN)}
        if self.dispatch.policy is not None:
            for tails in self.interval.error_response.unit_tails(self.dispatch.policy):
                held_mw[tails.sign][tails.element] += tails.cvar_mw
        return held_mw

    @cached_property
    def reserve_shortage_mw(self) -> Floats:
        """By fixed requirement: what is not met."""
        required_mw = np.array([requirement.mw for requirement in self.interval.requirements])
        return np.maximum(required_mw - self.dispatch.awards_mw.sum(axis=1), 0)

    @property
    def shortage_mw(self) -> float:
        return float(np.maximum(self.interval.shortage_mw, 0).sum())

    @property
    def overgeneration_mw(self) -> float:
        return float(np.maximum(-self.interval.shortage_mw, 0).sum())

    @property
    def consequential_loss_mw(self) -> Floats:
        """By contingency: load at the buses that go dark, which no dispatch can save."""
        return self.point.grid.dark_buses @ np.maximum(self.interval.served_mw, 0)

    @cached_property
    def unit_cost(self) -> Floats:
        """Each unit's offered cost of energy, with its no-load cost."""
        return self.interval.offers.cost_usd_per_h(self.dispatch.output_mw) * self.interval.online

    @property
    def energy_cost(self) -> float:
        return float(self.unit_cost.sum())

    @property
    def reserve_cost(self) -> float:
        """The offered cost of contingency reserve and of fixed reserves."""
        dispatch = self.dispatch
        cost = self.interval.reserve_offer @ (dispatch.reserve_up_mw + dispatch.reserve_down_mw)
        for requirement, awards_mw in zip(self.interval.requirements, dispatch.awards_mw, strict=True):
            cost += requirement.product.offer_usd_per_mwh @ awards_mw
        return float(cost)

    @property
    def risk_cost(self) -> float:
        """CVaR of the cost of shedding."""
        threshold_mw = self.dispatch.threshold_mw
        above_mw = np.maximum(self.recourse.shed_mw - threshold_mw, 0)
        return float(self.point.grid.settings.voll * threshold_mw + self.interval.shed_price @ above_mw)

    @property
    def penalty_cost(self) -> float:
        """Violations, shortage, over-generation and reserve shortage, each at its price."""
        cost = self.interval.imbalance_cost + self.point.grid.settings.violation_price * self.violation_mw
        for requirement, short_mw in zip(self.interval.requirements, self.reserve_shortage_mw.tolist(), strict=True):
            cost += requirement.product.shortage_cost_usd_per_h(short_mw)
        return cost

    @cached_property
    def objective(self) -> float:
        return self.energy_cost + self.reserve_cost + self.risk_cost + self.penalty_cost
