"""The search for a unit commitment that is secure in every interval.

Rows and cuts are collected on the relaxation, whose cost is a lower bound. A dive from it gives a first schedule,
which is often within the gap already. If not, a slower dive follows, and then HiGHS searches the whole MILP.
"""

from collections.abc import Hashable
from dataclasses import dataclass

from ...data.arrays import Bools, Floats
from ...data.errors import SolverError
from ..intervals.horizon import Commitment, Horizon
from ..program import Optimum
from .highs import REMEDY, HeadStart, deadline_after, seconds_left
from .master import Build, WarmStart
from .search import CommitmentSearch, relative_gap

SEARCHES = 3


@dataclass(frozen=True)
class SolvedCommitment:
    """The best commitment found."""

    commitment: Commitment
    gap: float
    is_finished: bool  # within the time limit
    has_choice: bool  # whether any unit could have been otherwise
    binding_rows: list[list[Hashable]]
    relaxed_rows: list[list[Hashable]]  # those that bound in the relaxation
    relaxed_start: HeadStart | None


def solve_scuc(
    build: Build, horizon: Horizon, warm_start: WarmStart = (), standing: Bools | None = None
) -> SolvedCommitment:
    """Search until `mip_gap`, `mip_max_nodes` or `time_limit_s`. Only a cheaper commitment replaces the `standing`."""
    search = CommitmentSearch(build, horizon, warm_start, deadline_after(horizon.settings.time_limit_s))
    relaxed = search.relaxation()
    bound = relaxed.objective
    is_large = search.solver.is_sifting
    head_start = search.solver.head_start()
    on = search.dive(relaxed, is_hasty=is_large)
    if on is None:
        on = search.branch(None, bound).on
    if on is None:
        raise SolverError(f"No commitment keeps the units' own limits. {REMEDY}")
    best = search.secured(on)
    if standing is not None:
        best = search.unless_no_better(best, standing)

    def is_done() -> bool:
        is_close = relative_gap(best.objective, bound) <= max(horizon.settings.mip_gap, 1e-9)
        return is_close or not seconds_left(search.deadline)

    def best_with(on: Floats | None) -> Optimum:
        return best if on is None else min(best, search.secured(on), key=lambda optimum: optimum.objective)

    if not is_done():
        best = best_with(search.dive(search.relaxed_again()) if is_large else search.probe())
    for _ in range(SEARCHES if len(search.integers) else 0):
        if is_done():
            break
        branched = search.branch(best.values[search.integers], bound)
        if branched.on is None:
            break
        best = best_with(branched.on)
        bound = max(bound, branched.bound)
        if not branched.reached_gap:
            break
    return SolvedCommitment(
        commitment=search.commitment(best),
        gap=relative_gap(best.objective, bound),
        is_finished=seconds_left(search.deadline) > 0,
        has_choice=bool((search.least < search.most).any()),
        binding_rows=search.master.binding_rows(best),
        relaxed_rows=search.master.binding_rows(relaxed),
        relaxed_start=head_start,
    )
