"""What the makers of rows share."""

from typing import Any, NamedTuple

import numpy as np

from ...data.arrays import Floats
from ...models.intervals.limit import Limit


class Rows(NamedTuple):
    """Some rows of one table. A column is an array or a single value, and elements are given by position."""

    table: str
    columns: dict[str, Any]


def null_if_unlimited(values: Floats) -> Floats:
    """nan is stored as NULL."""
    return np.where(np.isinf(values), np.nan, values)


def place_of(limit: Limit) -> dict[str, int]:
    """The columns that say which limit a row is about."""
    return {
        "contingency": limit.contingency,
        "stage": limit.stage,
        "branch": limit.branch,
        "interface": limit.interface,
    }
