"""Picks the solution method."""

from collections.abc import Callable

from ...data.settings import Settings
from .decomposed import Clearer
from .period import Period
from .solution import Solution


def clearer_for(settings: Settings) -> Callable[[Period], Solution]:
    if settings.method == "extensive":
        from .extensive import clear_extensive  # Pyomo is slow to import

        return clear_extensive
    return Clearer().clear
