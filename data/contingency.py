"""A contingency: branches and units that fail together."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Contingency:
    name: str
    kind: str  # branch, islanding or unit
    probability: float
    branches: tuple[int, ...] = ()
    units: tuple[int, ...] = ()
