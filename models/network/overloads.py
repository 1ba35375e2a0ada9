"""Flows above their limits."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...data.arrays import NO_INDEX, NOTHING, Floats, Ints

TOLERANCE_MW = 1e-6


@dataclass(frozen=True)
class Overloads:
    """One entry for each line and contingency in which the flow is above a limit."""

    line: Ints
    contingency: Ints
    flow_mw: Floats

    @staticmethod
    def of(contingency: int, flow_mw: Floats, limit_mw: Floats) -> "Overloads":
        """Those among one contingency's flows."""
        lines = np.flatnonzero(np.abs(flow_mw) > limit_mw + TOLERANCE_MW)
        if not len(lines):
            return NO_OVERLOADS
        return Overloads(lines, np.full(len(lines), contingency), flow_mw[lines])

    @staticmethod
    def join(parts: Sequence["Overloads"]) -> "Overloads":
        """All of them, end to end."""
        parts = [part for part in parts if len(part.line)]
        if len(parts) < 2:
            return parts[0] if parts else NO_OVERLOADS
        return Overloads(
            np.concatenate([part.line for part in parts]),
            np.concatenate([part.contingency for part in parts]),
            np.concatenate([part.flow_mw for part in parts]),
        )

    def where(self, keep: np.ndarray) -> "Overloads":
        """The entries that a mask or a list of positions picks."""
        return Overloads(self.line[keep], self.contingency[keep], self.flow_mw[keep])

    def excess_mw(self, limit_mw: Floats) -> Floats:
        """How far each entry is above its line's limit."""
        return np.abs(self.flow_mw) - limit_mw[self.line]

    def above(self, limit_mw: Floats) -> "Overloads":
        """Those that exceed these higher limits too."""
        return self.where(self.excess_mw(limit_mw) > TOLERANCE_MW) if len(self.line) else self


NO_OVERLOADS = Overloads(NO_INDEX, NO_INDEX, NOTHING)
