"""The contingencies that a dispatch is secured against."""

from dataclasses import dataclass

from .events import Span


@dataclass(frozen=True)
class Contingency:
    """Branches and units that fail together, or a forecast error, with its probability."""

    name: str
    kind: str  # branch, islanding, unit, listed or forecast
    probability: float
    branches: tuple[int, ...] = ()
    units: tuple[int, ...] = ()
    timed: tuple[tuple[Span, float], ...] = ()  # other probabilities, and when they hold
    scenario: int | None = None  # for a forecast error: its row among the interval's samples
