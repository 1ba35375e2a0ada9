"""Short names for array types, a sum by group, and the rounding of published values."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.signedinteger[Any]]
Bools = NDArray[np.bool_]

NO_INDEX: Ints = np.zeros(0, dtype=np.intp)
NOTHING: Floats = np.zeros(0)


def as_published(values: Floats) -> Floats:
    """Without the solver's dust, and without negative zero."""
    return np.round(values, 9) + 0.0


def sum_by(group: Ints, values: Floats, groups: int) -> Floats:
    """The sum of `values` in each of `groups` groups."""
    return np.bincount(group, weights=values, minlength=groups).astype(float, copy=False)
