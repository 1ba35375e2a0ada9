"""The faults that `planted_faults.py` plants, and the cases in which they bind."""

from typing import NamedTuple


class Fault(NamedTuple):
    """One piece of source text, and what replaces it."""

    name: str
    file: str
    old: str  # which must be in the file once
    new: str
    case: str
