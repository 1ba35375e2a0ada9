"""How a limit is named, wherever it is screened, violated or priced."""

from typing import NamedTuple

from ..network.grid import BASE

NONE = -1  # in place of an element's index
CVAR_STAGE = 3  # in place of a stage: beyond the base case, in the tail of the forecast errors


class Limit(NamedTuple):
    """One side of one element's limit, in one state of the network. With no element, a contingency's balance."""

    contingency: int = BASE
    stage: int = 0
    branch: int = NONE
    unit: int = NONE
    sign: int = 1
    interface: int = NONE


LOSSES = Limit(stage=-1)  # in place of a limit: the rows that tie losses to flows


class Violation(NamedTuple):
    """How far a limit is exceeded."""

    limit: Limit
    mw: float
