"""Flow limits in the base case and in each stage of a contingency."""

from dataclasses import dataclass

import numpy as np

from ...data.arrays import Floats
from ...data.case import Branches
from ...data.settings import Settings

EMERGENCY_FACTOR = 1.2
DRASTIC_FACTOR = 1.7


@dataclass(frozen=True)
class Ratings:
    """The most that each branch may carry either way; inf for no limit."""

    base_mw: Floats
    immediate_mw: Floats  # stage 1
    recourse_mw: Floats  # stage 2

    def in_stage(self, stage: int) -> Floats:
        """Stage 0 is the base case."""
        return (self.base_mw, self.immediate_mw, self.recourse_mw)[stage]


def ratings_of(branches: Branches, settings: Settings) -> Ratings:
    """Each is its factor times the normal rating, if set; else the branch's own; else the usual factor's."""
    normal_mw = branches.normal_mw

    def rating_mw(factor: float | None, own_mw: Floats, usual_factor: float) -> Floats:
        if factor is not None:
            return factor * normal_mw
        return np.where(own_mw > 0, own_mw, usual_factor * normal_mw)

    emergency_mw = rating_mw(settings.emergency_factor, branches.emergency_mw, EMERGENCY_FACTOR)
    if settings.has_recourse:
        drastic_mw = rating_mw(settings.drastic_factor, branches.drastic_mw, DRASTIC_FACTOR)
        return Ratings(normal_mw, drastic_mw, emergency_mw)
    preventive_mw = emergency_mw if settings.preventive_factor is None else settings.preventive_factor * normal_mw
    return Ratings(normal_mw, preventive_mw, np.full(len(normal_mw), np.inf))
