"""Rows of a certificate, as the parts of a problem give them."""

from typing import NamedTuple

import numpy as np

from ...data.arrays import Floats, Ints
from .limit import NONE


class Entry(NamedTuple):
    """Values of one item of `data/certificate.py`. Each other field has a position for each, or one for all."""

    item: str
    value: Floats
    element: Ints | int = NONE
    number: Ints | int = 0
    contingency: Ints | int = NONE
    step: Ints | int = 0


def one_entry(item: str, value: float, element: int = NONE, number: int = 0, contingency: int = NONE) -> Entry:
    """A single value."""
    return Entry(item, np.array([value]), element, number, contingency)
