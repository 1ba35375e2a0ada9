"""Benders decomposition: a cut for each contingency whose recourse costs more than the master problem believes."""

import numpy as np

from ...data.arrays import Floats
from ..intervals.operating_point import OperatingPoint
from ..network.overloads import TOLERANCE_MW
from ..parts.recourse import RecourseCuts
from .recourse import Recourse, least_cost_recourse, pro_rata_recourse
from .subproblem import SubproblemSolver

CUTS_A_ROUND = 200
BALANCE_CUTS_A_ROUND = 25  # reserve for the largest losses covers the rest
NEARLY_SETTLED = 0.03  # of the cost that the last whole pass found missing


class Benders:
    """Finds one interval's cuts. It asks the contingencies that gave one last time first, and the rest only later."""

    def __init__(self, cuts: RecourseCuts, solver: SubproblemSolver) -> None:
        self.cuts = cuts
        self.solver = solver
        self._unsettled: set[int] = set()
        self._missed_usd = 0.0  # by the master, in the last pass
        self._missed_in_whole_pass_usd = 0.0

    def add_balance_cuts(self, point: OperatingPoint, values: Floats) -> int:
        """The cuts that need no LP, as they ignore the network."""
        if not len(point.grid.injection_outages):
            return 0
        return len(self._add_cuts(pro_rata_recourse(point), values, BALANCE_CUTS_A_ROUND))

    def add_network_cuts(self, point: OperatingPoint, values: Floats) -> tuple[int, Recourse | None]:
        """How many were added, and the exact recourse if every contingency was asked."""
        is_whole_pass = not self._unsettled
        recourse = least_cost_recourse(point, self.solver, only=self._unsettled or None)
        added = self._add_cuts(recourse, values)
        is_nearly_settled = not added or self._missed_usd < NEARLY_SETTLED * self._missed_in_whole_pass_usd
        if not is_whole_pass and is_nearly_settled:
            is_whole_pass = True
            recourse = least_cost_recourse(point, self.solver, known=recourse.solved)
            added |= self._add_cuts(recourse, values)
        if is_whole_pass:
            self._missed_in_whole_pass_usd = self._missed_usd
        self._unsettled = added
        return len(added), recourse if is_whole_pass else None

    def _add_cuts(self, recourse: Recourse, values: Floats, most: int = CUTS_A_ROUND) -> set[int]:
        """The contingencies that gave a cut, the worst first. What these few change often cures the rest."""
        missed_usd = recourse.cost_usd_per_h.copy()
        known = {k: column for k, column in self.cuts.cost_column.items() if column < len(values)}
        missed_usd[list(known)] -= values[list(known.values())]
        ks = np.flatnonzero((missed_usd > TOLERANCE_MW / 100) & recourse.point.interval.can_happen)
        self._missed_usd = missed_usd[ks].sum()
        most = max(most, len(known) // 2)
        added: set[int] = set()
        for k in ks[np.argsort(-missed_usd[ks], kind="stable")].tolist():
            if len(added) == most:
                break
            cut = recourse.cut(k)
            if missed_usd[k] > TOLERANCE_MW / 4 * cut.size and self.cuts.add(cut):
                added.add(k)
        return added
