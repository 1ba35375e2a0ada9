"""A contingency: branches and units that fail together."""

from dataclasses import dataclass

from .events import Span


@dataclass(frozen=True)
class Contingency:
    name: str
    kind: str  # branch, islanding, unit, listed or forecast
    probability: float
    branches: tuple[int, ...] = ()
    units: tuple[int, ...] = ()
    timed: tuple[tuple[Span, float], ...] = ()  # other probabilities, and when they hold
    scenario: int | None = None  # for a forecast error: its row among the interval's samples
