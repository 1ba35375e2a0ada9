"""What only settlement needs: who owns what, hubs and zones, and transmission rights."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from .arrays import Floats, Ints
from .events import Span


@dataclass(frozen=True)
class Zone:
    """Buses that share one price: a hub with fixed weights, or else a zone weighted by each interval's load."""

    buses: Ints
    weights: Floats | None = None


@dataclass(frozen=True)
class TransmissionRight:
    """A financial transmission right: an obligation from a source to a sink."""

    name: str
    participant: str
    source: Zone
    sink: Zone
    mw: float
    span: Span


@dataclass(frozen=True)
class Commerce:
    """The commercial side of a case, which has no effect on its dispatch."""

    owners: dict[str, str] = field(default_factory=dict)  # by unit name or load:BUS; any other stands for itself
    zones: dict[str, Zone] = field(default_factory=dict)
    rights: tuple[TransmissionRight, ...] = ()


def area_zones(areas: Iterable[str], bus_areas: list[str]) -> dict[str, Zone]:
    """A load-weighted zone, `area:NAME`, for each of these areas."""
    area_by_bus = np.array(bus_areas)
    return {f"area:{area}": Zone(np.flatnonzero(area_by_bus == area)) for area in areas}
