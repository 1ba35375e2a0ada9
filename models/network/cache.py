"""A bounded cache of matrix rows, so that no PTDF or LODF matrix is ever held whole."""

from collections.abc import Callable

import numpy as np

from ...data.arrays import Floats, Ints

BUDGET_BYTES = 160 * 2**20
FEWEST_ROWS = 1000  # on the largest grids, a pass over the outages that matter needs about so many


class RowCache:
    """Computes rows when they are first asked for, and forgets the least recently used."""

    def __init__(self, compute: Callable[[Ints], Floats], width: int) -> None:
        self._compute = compute
        self._width = width
        self._capacity = max(BUDGET_BYTES // (8 * max(width, 1)), FEWEST_ROWS)
        self._rows: dict[int, Floats] = {}  # least recently used first

    def get(self, keys: Ints) -> Floats:
        """One row for each key."""
        wanted = keys.tolist()
        if missing := [key for key in dict.fromkeys(wanted) if key not in self._rows]:
            fresh = self._compute(np.array(missing, dtype=np.intp))
            self._rows.update((key, row.copy()) for key, row in zip(missing, fresh, strict=True))
        rows = np.empty((len(wanted), self._width))
        for position, key in enumerate(wanted):
            self._rows[key] = self._rows.pop(key)
            rows[position] = self._rows[key]
        while len(self._rows) > self._capacity:
            del self._rows[next(iter(self._rows))]
        return rows
