"""Security constraints for stage 1: the flows just after each contingency, by LODFs and GDFs."""

from ...data.arrays import Floats
from ..intervals.limit import Limit
from ..intervals.operating_point import OperatingPoint
from .branch_limits import BranchLimits
from .problem import Problem


def add_contingencies(problem: Problem) -> None:
    """Keep each branch within its drastic-action or preventive limit once the GDFs have picked up what was lost."""
    for network, lazy_rows in zip(problem.networks, problem.lazy_rows, strict=True):
        if network.interval.grid.contingencies:
            lazy_rows.append(SecurityConstraints(network))


class SecurityConstraints(BranchLimits):
    """The N-1 rows of one interval."""

    stage = 1
    is_costly = True

    def screen(self, point: OperatingPoint, values: Floats) -> int:
        overloads = point.immediate_overloads
        return self.add_worst(overloads, most_lines=len(overloads.line))

    def applies(self, limit: Limit) -> bool:
        return super().applies(limit) and bool(self.network.interval.can_happen[limit.contingency])

    def restate(self) -> None:
        grid = self.network.interval.grid
        for limit in [limit for limit in self.row_of if grid.outages[limit.contingency].loses_injection]:
            self.program.lift_rows(self.row_of.pop(limit))
            self.add(limit)
