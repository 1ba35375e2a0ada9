"""Solves the network's equations for many injections at once, about twice as fast as one by one."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import SuperLU

from ....data.arrays import Floats

DENSE_CORE = 120  # the last rows of the factors are nearly full, and each would be a level of its own


class BlockSolver:
    """The rows of the LU factors fall into levels, in which none depends on another. A level is one sparse product."""

    def __init__(self, factors: SuperLU) -> None:
        lower = sp.csr_array(sp.tril(factors.L, -1))
        upper = sp.csr_array(factors.U)
        depends = sp.csr_array(abs(lower) + abs(sp.triu(upper, 1).T) > 0, dtype=float)
        is_left = np.ones(len(factors.perm_r), dtype=bool)
        levels = []
        while is_left.sum() > DENSE_CORE:
            levels.append(np.flatnonzero(is_left & (depends @ is_left == 0)))
            is_left[levels[-1]] = False
        order = np.concatenate([*levels, np.flatnonzero(is_left)])
        position = np.argsort(order)
        self.injection_row = position[factors.perm_r]  # by bus
        self.angle_row = position[factors.perm_c]

        lower = lower[order][:, order]
        upper = upper[order][:, order]
        edges = np.cumsum([0, *map(len, levels)]).tolist()
        self._core = slice(edges[-1], len(order))
        core_lower = lower[self._core, self._core].toarray() + np.eye(is_left.sum())
        self._core_inverse = np.linalg.inv(core_lower @ upper[self._core, self._core].toarray())
        self._diagonal = upper.diagonal()[:, None]
        spans = list(zip(edges, [*edges[1:], len(order)], strict=True))
        self._forward = [(first, end, lower[first:end, :first]) for first, end in spans[1:]]
        self._backward = [(first, end, upper[first:end, end:]) for first, end in reversed(spans[:-1])]

    def solve(self, block: Floats) -> Floats:
        """In place. Each column has injections at `injection_row`, and comes to have angles at `angle_row`."""
        for first, end, lower in self._forward:
            block[first:end] -= lower @ block[:first]
        block[self._core] = self._core_inverse @ block[self._core]
        for first, end, upper in self._backward:
            block[first:end] -= upper @ block[end:]
            block[first:end] /= self._diagonal[first:end]
        return block
