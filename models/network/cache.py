"""A bounded cache of matrix rows, so that no PTDF or LODF matrix is ever held whole."""

from collections.abc import Callable
from threading import Lock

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
        self._lock = Lock()

    def get(self, keys: Ints) -> Floats:
        """One row for each key."""
        wanted = keys.tolist()
        with self._lock:
            found = {key: self._rows.pop(key) for key in dict.fromkeys(wanted) if key in self._rows}
            self._rows.update(found)
        if missing := [key for key in dict.fromkeys(wanted) if key not in found]:
            computed = self._compute(np.array(missing, dtype=np.intp))
            fresh = {key: row.copy() for key, row in zip(missing, computed, strict=True)}
            found |= fresh
            with self._lock:
                self._rows.update(fresh)
                while len(self._rows) > self._capacity:
                    del self._rows[next(iter(self._rows))]
        return np.array([found[key] for key in wanted]).reshape(len(wanted), self._width)
