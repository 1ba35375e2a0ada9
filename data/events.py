"""What holds for a while: offers, outages, derates and the probabilities of a user's contingencies."""

from dataclasses import dataclass
from math import inf, nan

from .arrays import Floats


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
    """A lower limit on one branch or unit; 0 MW is an outage. A later one with the same start replaces it."""

    span: Span
    is_branch: bool
    element: int
    limit_mw: float
    known: float = -inf


@dataclass(frozen=True)
class OfferCurve:
    """One unit's cost at Pmin and its segments up to Pmax."""

    start_mw: float
    start_usd_per_h: float
    width_mw: Floats
    price_usd_per_mwh: Floats
    error_usd_per_h: float = 0.0


@dataclass(frozen=True)
class TimedOffer:
    """Of those that apply to an interval, the last in the case's list counts."""

    span: Span
    hour: int | None  # of every day, in the market's zone
    unit: int
    curve: OfferCurve
    known: float = -inf


@dataclass(frozen=True)
class OutageProbability:
    """A probability or a rate; neither where the user leaves it to the case or the settings."""

    span: Span = ALWAYS
    probability: float = nan
    outages_per_h: float = nan


@dataclass(frozen=True)
class ListedContingency:
    """A contingency from the user's list. It is secured against only while one of its chances applies."""

    name: str
    branches: tuple[int, ...]
    units: tuple[int, ...]
    chances: tuple[OutageProbability, ...]
