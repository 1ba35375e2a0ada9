"""Places buses on a map when the case gives them no coordinates."""

import numpy as np
import polars as pl
import scipy.sparse as sp
from scipy.sparse.csgraph import shortest_path

from ...data.arrays import Floats


def bus_coordinates(buses: list[str], branches: pl.DataFrame) -> tuple[Floats, Floats]:
    """The x and y whose distances best match the number of branches between buses: classical scaling."""
    squared = _hops(buses, branches) ** 2
    centred = squared - squared.mean(axis=0) - squared.mean(axis=1)[:, None] + squared.mean()
    eigenvalues, eigenvectors = np.linalg.eigh(-centred / 2)  # the largest come last
    axes = eigenvectors * np.sqrt(eigenvalues.clip(0))
    axes = np.pad(axes, ((0, 0), (1, 0)))  # so that a single bus has two
    return axes[:, -1], axes[:, -2]


def _hops(buses: list[str], branches: pl.DataFrame) -> Floats:
    """The fewest branches between each pair of buses. Islands lie one hop beyond the farthest connected pair."""
    position = {name: index for index, name in enumerate(buses)}
    from_bus = [position[name] for name in branches["from_bus"]]
    to_bus = [position[name] for name in branches["to_bus"]]
    adjacency = sp.csr_array((np.ones(len(branches)), (from_bus, to_bus)), shape=(len(buses), len(buses)))
    hops = shortest_path(adjacency, directed=False, unweighted=True)
    farthest = hops[np.isfinite(hops)].max()
    return np.minimum(hops, farthest + 1)
