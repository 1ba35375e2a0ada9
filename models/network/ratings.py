"""Flow limits in the base case and in each stage of a contingency."""

from dataclasses import dataclass

import numpy as np

from ...data.arrays import Floats
from ...data.case import Branches
from ...data.settings import Settings

EMERGENCY_FACTOR = 1.2
DRASTIC_FACTOR = 1.7


@dataclass(frozen=True)
class Limits:
    base_mw: Floats
    immediate_mw: Floats  # stage 1
    recourse_mw: Floats  # stage 2

    def in_stage(self, stage: int) -> Floats:
        return (self.base_mw, self.immediate_mw, self.recourse_mw)[stage]


def flow_limits(branches: Branches, settings: Settings) -> Limits:
    normal = branches.normal_mw

    def limit(factor: float | None, own_mw: Floats, fallback: float) -> Floats:
        return factor * normal if factor is not None else np.where(own_mw > normal, own_mw, fallback * normal)

    emergency = limit(settings.emergency_factor, branches.emergency_mw, EMERGENCY_FACTOR)
    if settings.has_recourse:
        return Limits(normal, limit(settings.drastic_factor, branches.drastic_mw, DRASTIC_FACTOR), emergency)
    preventive = emergency if settings.preventive_factor is None else settings.preventive_factor * normal
    return Limits(normal, preventive, np.full(len(normal), np.inf))
