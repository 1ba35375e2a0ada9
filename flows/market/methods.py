"""Chooses how a dispatch is solved."""

from ...data.settings import Settings
from ...models.markets.clearing import Clearer, Clears


def clearer_for(settings: Settings) -> Clears:
    """The solver of the setting `method`."""
    if settings.method == "decomposed":
        return Clearer()
    from ...models.reference.clearing import ReferenceClearer  # Pyomo takes a second to import

    return ReferenceClearer()
