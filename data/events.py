"""What holds for a while: outages, derates and the probabilities of a user's contingencies."""

from dataclasses import dataclass
from math import inf, nan


@dataclass(frozen=True)
class Span:
    """In minutes since 1970. It applies to every interval that it overlaps."""

    start: float = -inf
    end: float = inf

    def overlaps(self, other: "Span") -> bool:
        return self.start < other.end and other.start < self.end


ALWAYS = Span()


@dataclass(frozen=True)
class Derate:
    """A lower limit on one branch or unit. At 0 MW it is out of service."""

    span: Span
    is_branch: bool
    element: int
    limit_mw: float


@dataclass(frozen=True)
class Chance:
    """A probability or a rate; neither where the user leaves it to the case or the settings."""

    span: Span = ALWAYS
    probability: float = nan
    outages_per_h: float = nan


@dataclass(frozen=True)
class Listed:
    """A contingency from the user's list. It is secured against only while one of its chances applies."""

    name: str
    branches: tuple[int, ...]
    units: tuple[int, ...]
    chances: tuple[Chance, ...]
