"""What only settlement needs: who owns what, hubs and zones, and transmission rights."""

from dataclasses import dataclass, field

from .arrays import Floats, Ints
from .events import Span


@dataclass(frozen=True)
class Zone:
    """A hub has fixed weights. Without them, its buses count by their load in each interval."""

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
    owners: dict[str, str] = field(default_factory=dict)  # by unit name or load:BUS; any other stands for itself
    zones: dict[str, Zone] = field(default_factory=dict)
    rights: tuple[TransmissionRight, ...] = ()
