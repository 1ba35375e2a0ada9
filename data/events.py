"""What holds for a while: offers, outages, derates and the probabilities of a user's contingencies."""

from dataclasses import dataclass
from math import inf, nan

from .arrays import Floats


@dataclass(frozen=True)
class Span:
    """A stretch of time, in minutes since 1970. An event applies to every interval that its span overlaps."""

    start: float = -inf
    end: float = inf

    def overlaps(self, other: "Span") -> bool:
        """Whether the two share any time; merely touching does not count."""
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
    is_clipped: bool = False  # to the market's bounds


@dataclass(frozen=True)
class TimedOffer:
    """An offer that replaces a unit's standing one for a while. Of several that apply, the last listed counts."""

    span: Span
    hour: int | None  # of every day, in the market's zone
    unit: int
    curve: OfferCurve
    known: float = -inf
    withdrawn: float = inf


@dataclass(frozen=True)
class OutageProbability:
    """How likely a listed contingency is: a probability, a rate, or neither to leave it to the case or settings."""

    span: Span = ALWAYS
    probability: float = nan
    outages_per_h: float = nan


@dataclass(frozen=True)
class ListedContingency:
    """A contingency from the user's list."""

    name: str
    branches: tuple[int, ...]
    units: tuple[int, ...]
    chances: tuple[OutageProbability, ...]

    def applies_in(self, span: Span) -> bool:
        """Whether to secure against it then: only while one of its chances applies."""
        return any(chance.span.overlaps(span) for chance in self.chances)
