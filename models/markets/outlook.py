"""What real time may ask of its inputs, beyond the interval that it is dispatching."""

from datetime import datetime
from typing import Protocol

from ...data.case import Offers
from ..intervals.interval import DispatchInterval


class Outlook(Protocol):
    """One day's inputs, as they are known at any time in it."""

    def intervals(self, now: datetime, count: int, minutes: int) -> list[DispatchInterval]:
        """The next `count` intervals of `minutes` each: the forecast plus its present error."""
        ...

    def has_news(self, now: datetime, minutes: int, since: float) -> bool:
        """Whether any input for the next `minutes` differs from the forecast as it was known `since`."""
        ...

    def known_by(self, now: datetime) -> float:
        """The gate of the run that starts then, in minutes since 1970."""
        ...

    def offers(self, start: datetime, minutes: int, known_by: float) -> Offers:
        """An interval's offers, as they were known at an earlier time."""
        ...
