"""What the makers of rows share."""

from typing import Any

import numpy as np

from ...data.arrays import Floats

Rows = tuple[str, dict[str, Any]]  # a table's name, and columns as arrays or single values; elements by position


def clean(values: Floats) -> Floats:
    """Without the solver's dust, and without negative zero."""
    return np.round(values, 9) + 0.0
