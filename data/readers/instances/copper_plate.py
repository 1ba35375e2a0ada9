"""Branches for an instance, and a network for one that has none."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Floats
from ...case import Branches
from ...instance import LineLimits


def plain_branches(names: list[str], from_bus: Sequence[int], to_bus: Sequence[int], susceptance: Floats) -> Branches:
    """Closed and lossless, with no rating or outage rate."""
    zeros = np.zeros(len(names))
    return Branches(
        names=names,
        from_bus=np.array(from_bus, dtype=np.intp),
        to_bus=np.array(to_bus, dtype=np.intp),
        susceptance_mw_per_rad=susceptance,
        shift_rad=zeros,
        normal_mw=zeros + np.inf,
        emergency_mw=zeros,
        drastic_mw=zeros,
        outages_per_h=zeros + np.nan,
        repair_h=zeros + np.nan,
        loss_per_mw=zeros,
        closed=zeros == 0,
    )


def copper_plate(buses: int, steps: int) -> tuple[Branches, LineLimits]:
    """A line without a limit from the first bus to each other, so that all are as one."""
    others = range(1, buses)
    branches = plain_branches([f"tie {bus}" for bus in others], [0] * len(others), others, np.ones(len(others)))
    unlimited = np.full((steps, len(others)), np.inf)
    return branches, LineLimits(unlimited, unlimited, np.zeros(unlimited.shape))
