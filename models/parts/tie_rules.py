"""How a problem chooses among dispatches that cost the same. Parts state the rules; `solve/ties.py` applies them."""

from dataclasses import dataclass, field

from ...data.arrays import NO_INDEX, Floats, Ints
from ..algebra import Linear


@dataclass(frozen=True)
class ProRata:
    """Columns that share in proportion to their size. Those of one pool and one price make up a group."""

    columns: Ints
    pool: Ints
    price: Floats
    size_mw: Floats
    empty_mw: Floats  # the column's value when it has no share
    anchors: Ints  # for each, a column that must be free to move too, such as its unit's output


@dataclass
class TieRules:
    """In the order in which they count."""

    avoided: list[Linear] = field(default_factory=list)  # kept as small as the least cost allows
    most_avoided: float = 0.0  # what those can come to in all
    held: Ints = field(default_factory=NO_INDEX.copy)  # columns that then take no part in sharing
    shared: list[ProRata] = field(default_factory=list)
