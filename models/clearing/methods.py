"""Picks the solution method."""

from collections.abc import Callable, Sequence

from ...data.settings import Settings
from .coupling import Coupling
from .decomposed import Clearer
from .period import DispatchInterval
from .solution import Solution


def clearer_for(settings: Settings) -> Callable[[Sequence[DispatchInterval], Coupling | None], list[Solution]]:
    if settings.method == "extensive":
        from .extensive import clear_extensive  # Pyomo is slow to import

        return lambda periods, coupling: [clear_extensive(periods[0], coupling)]
    return Clearer().clear_together
