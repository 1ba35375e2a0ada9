"""What the optimiser says of an interval, and how a fault in that is worded."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...data.arrays import Bools, Floats, Ints
from ...data.case import ReserveProduct
from ...data.samples import Samples

SLACK_MW = 1e-3
FAULTS_OF_A_KIND = 3


@dataclass(frozen=True)
class ReportedSolution:
    """One interval's inputs, and what the optimiser says of it."""

    label: str
    minutes: int
    load_mw: Floats
    pmin_mw: Floats  # when online
    pmax_mw: Floats
    online: Bools
    available: Bools
    unserved_mw: Floats
    dispatch_mw: Floats
    link_mw: Floats
    reserve_up_mw: Floats
    reserve_down_mw: Floats
    shed_mw: Floats  # by contingency
    recourse: Callable[[Ints], tuple[Floats, Floats]]  # for some contingencies: unit moves and shedding by bus
    violations_mw: dict[tuple[int, int], dict[int, float]]  # by contingency and stage, then line; -1 for none
    interface_min_mw: Floats
    interface_max_mw: Floats
    interface_violation_mw: Floats
    loss_mw: Floats  # by bus
    has_exact_losses: bool  # they are said to be those of its flows
    products: Sequence[ReserveProduct]
    awards_mw: Floats  # products by units
    reserve_shares_ramp: bool
    inflow_mw: Floats  # by store
    energy_mwh: Floats
    samples: Samples | None = None
    spill_mw: dict[int, Floats] | None = None  # by forecast scenario, then site
    policy: Floats | None = None  # units by sites: the share of each error that a unit makes up
    cvar_violation_mw: float = 0.0

    @property
    def held_up_mw(self) -> Floats:
        """By unit: the upward awards that must fit above its output."""
        return self.awarded_mw(1) * self.online

    @property
    def held_down_mw(self) -> Floats:
        return self.awarded_mw(-1) * self.online

    def awarded_mw(self, sign: int, within_minutes: float = np.inf) -> Floats:
        """By unit: its awards one way that are due within this time."""
        counts = [product.sign == sign and product.minutes <= within_minutes for product in self.products]
        return np.array(counts, dtype=float) @ self.awards_mw


def faults(reports: Sequence[ReportedSolution], excess_mw: Floats, names: Sequence[str], what: str) -> Iterator[str]:
    """Word the first few excesses. They have one row a report and one column a name, which `what` calls `{}`."""
    for t, element in np.argwhere(~(excess_mw <= SLACK_MW))[:FAULTS_OF_A_KIND]:
        yield f"{reports[t].label}: {what.replace('{}', names[int(element)], 1)} by {excess_mw[t, element]:.4g} MW"


def stack(reports: Sequence[ReportedSolution], name: str) -> Floats:
    """One array of every report."""
    return np.array([getattr(report, name) for report in reports], dtype=float)
