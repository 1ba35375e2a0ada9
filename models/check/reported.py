"""What the optimiser says of an interval, and how a fault in that is worded."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...data.arrays import Bools, Floats, Ints
from ...data.samples import Samples

SLACK_MW = 1e-3


@dataclass(frozen=True)
class ReportedSolution:
    """One interval's inputs, and what the optimiser says of it."""

    label: str
    load_mw: Floats
    pmin_mw: Floats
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
    loss_mw: Floats  # by bus
    held_up_mw: Floats  # by unit, for fixed requirements
    held_down_mw: Floats
    shared_ramp_mw: Floats  # the part of that held up which its ramp must reach too
    inflow_mw: Floats  # by store
    energy_mwh: Floats
    samples: Samples | None = None
    spill_mw: dict[int, Floats] | None = None  # by forecast scenario, then site
    policy: Floats | None = None  # units by sites: the share of each error that a unit makes up
    cvar_violation_mw: float = 0.0


def faults(claims: Sequence[ReportedSolution], excess_mw: Floats, names: Sequence[str], what: str) -> Iterator[str]:
    """`excess_mw` has one row a claim and one column a name."""
    for t, at in np.argwhere(~(excess_mw <= SLACK_MW))[:3]:
        yield f"{claims[t].label}: {what.format(names[at])} by {excess_mw[t, at]:.4g} MW"


def stack(claims: Sequence[ReportedSolution], name: str) -> Floats:
    return np.array([getattr(claim, name) for claim in claims], dtype=float)
