"""The errors that users see. Each message gives the fault and, where there is one, the remedy."""

from collections.abc import Iterable
from difflib import get_close_matches


class RscedError(Exception):
    """Base of every error that rsced raises on purpose."""

    exit_status = 1


class InputError(RscedError):
    """A file, setting or argument cannot be used. Nothing stored has changed."""

    exit_status = 2


class CheckError(RscedError):
    """A result failed a check and was not published."""


class SolverError(RscedError):
    """The solver gave no usable answer."""


def suggest(name: str, known: Iterable[str]) -> str:
    """' Did you mean ...?' where a known name is close, else nothing."""
    by_lower = {option.lower(): option for option in known}
    close = get_close_matches(name.lower(), by_lower, n=1)
    return f" Did you mean '{by_lower[close[0]]}'?" if close else ""


def some(names: Iterable[str], most: int = 5) -> str:
    """The first few names, and how many more there are."""
    listed = list(names)
    more = f" and {len(listed) - most} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + more
