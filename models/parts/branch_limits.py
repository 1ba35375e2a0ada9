"""Branch flow limits in the base case, by PTDFs."""

from collections import Counter

import numpy as np

from ...data.arrays import Floats
from ..intervals.limit import NONE, Limit
from ..intervals.operating_point import OperatingPoint
from ..intervals.sensitivity import Sensitivity, branch_sensitivity
from ..network.overloads import Overloads
from .lazy_rows import FlowLimits
from .problem import Problem

BASE_ROWS_A_ROUND = 100


def add_branch_limits(problem: Problem) -> None:
    """Keep each branch within its normal rating. Under a policy, its CVaR limits imply that."""
    for network, lazy_rows in zip(problem.networks, problem.lazy_rows, strict=True):
        if not network.interval.has_policy:
            lazy_rows.append(BranchLimits(network))


class BranchLimits(FlowLimits):
    """The ratings of all branches in one stage."""

    stage = 0

    def screen(self, point: OperatingPoint, values: Floats) -> int:
        return self.add_worst(point.base_overloads, most_lines=max(BASE_ROWS_A_ROUND, len(self.row_of)))

    def sensitivity(self, limit: Limit) -> Sensitivity:
        return branch_sensitivity(self.network.interval, limit)

    def limit_mw(self, limit: Limit) -> float:
        return self.network.interval.grid.ratings.in_stage(self.stage)[limit.branch]

    def applies(self, limit: Limit) -> bool:
        return limit.stage == self.stage and limit.branch != NONE

    def add_worst(self, overloads: Overloads, most_lines: int) -> int:
        """Add each line's worst overload; for a line that keeps coming back, as many as it has rows already."""
        if not len(overloads.line):
            return 0
        excess_mw = overloads.excess_mw(self.network.interval.grid.ratings.in_stage(self.stage))
        ranked = overloads.where(np.argsort(-excess_mw, kind="stable"))
        rows_so_far = Counter(limit.branch for limit in self.row_of)
        added: Counter[int] = Counter()
        for line, k, flow_mw in zip(ranked.line.tolist(), ranked.contingency.tolist(), ranked.flow_mw, strict=True):
            has_room = added[line] < max(rows_so_far[line], 1) and len(added) < most_lines
            if has_room and self.add(Limit(k, self.stage, branch=line, sign=1 if flow_mw > 0 else -1)):
                added[line] += 1
        return added.total()
