"""Finds every overload in a family of outages without holding a lines-by-outages matrix.

After outage k, line l carries `flow[l] + amount[k] * factor[l, k]`. Only factors that can move a line by more than
MARGIN of its rating are stored. The others matter only for lines already within that margin of their limit, and
those few lines get their whole row. So nothing is missed, and a pass costs little more than the stored entries.
"""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from multiprocessing import cpu_count

import numpy as np
import scipy.sparse as sp

from ...data.arrays import NO_INDEX, Floats, Ints
from .cache import RowCache
from .ptdf import Network

MARGIN = 0.05
TOLERANCE_MW = 1e-6
BLOCK_ENTRIES = 400_000  # small enough to stay in the cache
THREADS = min(cpu_count(), 8)
DENSE_ENTRIES = 60_000


@dataclass(frozen=True)
class Overloads:
    """Flows above a limit: one entry for each line and contingency."""

    line: Ints
    contingency: Ints
    flow_mw: Floats

    def where(self, keep: np.ndarray) -> "Overloads":
        return Overloads(self.line[keep], self.contingency[keep], self.flow_mw[keep])

    def excess_mw(self, limit_mw: Floats) -> Floats:
        return np.abs(self.flow_mw) - limit_mw[self.line]

    def above(self, limit_mw: Floats) -> "Overloads":
        return self.where(self.excess_mw(limit_mw) > TOLERANCE_MW)

    @staticmethod
    def of(contingency: int, flow_mw: Floats, limit_mw: Floats) -> "Overloads":
        lines = np.flatnonzero(np.abs(flow_mw) > limit_mw + TOLERANCE_MW)
        return Overloads(lines, np.full(len(lines), contingency), flow_mw[lines])

    @staticmethod
    def join(parts: Sequence["Overloads"]) -> "Overloads":
        parts = [NO_OVERLOADS, *parts]
        return Overloads(
            np.concatenate([part.line for part in parts]),
            np.concatenate([part.contingency for part in parts]),
            np.concatenate([part.flow_mw for part in parts]),
        )


NO_OVERLOADS = Overloads(NO_INDEX, NO_INDEX, np.zeros(0))


class Screen:
    """Outage k injects `patterns[k]`, less the bus weights `sink`. With `own_line`, that is a line's diverted flow."""

    def __init__(
        self,
        network: Network,
        rating_mw: Floats,
        contingency: Ints,
        patterns: sp.csr_array,
        own_line: Ints | None = None,
        sink: Floats | None = None,
    ) -> None:
        self.network = network
        self.contingency = contingency
        self.patterns = patterns
        self.own_line = own_line
        self.island = network.island[patterns.indices[patterns.indptr[:-1]]]
        self.line_island = network.island[network.topology.from_bus]
        self.sink_flow = None if sink is None else network.transfer(sink)
        self.margin_mw = MARGIN * rating_mw
        self.remainder = np.ones(len(contingency))  # of a transfer across a line, the share that goes around it
        self._safe_up_to_mw = np.full(len(contingency), -1.0)  # the amounts for which the stored factors suffice
        self._stored = NO_OVERLOADS  # by position in the family, with factors for flows
        self._rows = RowCache(self._line_rows, len(contingency))
        small = network.lines * len(contingency) <= DENSE_ENTRIES
        self._dense = self._columns(np.arange(len(contingency))) if small else None

    def overloads(
        self, flow_mw: Floats, amount_mw: Floats, limit_mw: Floats, extra: Sequence[tuple[Floats, Floats]] = ()
    ) -> Overloads:
        """Each of `extra` is a flow per MW, and the MW of it that each outage adds within its island."""
        if not len(self.contingency):
            return NO_OVERLOADS
        per_mw = np.array([flow for flow, _ in extra]).reshape(len(extra), len(flow_mw))
        added_mw = np.array([mw for _, mw in extra]).reshape(len(extra), len(amount_mw))
        limit_mw = limit_mw + TOLERANCE_MW

        def whole_rows(lines: Ints, factors: Floats) -> Overloads:
            after = factors * amount_mw + flow_mw[lines, None]
            if extra:
                after += self._within_island(per_mw[:, lines].T @ added_mw, lines, slice(None))
            row, k = np.divmod(np.flatnonzero(np.abs(after) > limit_mw[lines, None]), len(amount_mw))
            return Overloads(lines[row], self.contingency[k], after[row, k])

        if self._dense is not None:
            return whole_rows(np.arange(len(flow_mw)), self._dense)
        self._cover(np.abs(amount_mw))
        reach_mw = np.abs(flow_mw) + self.margin_mw + np.abs(added_mw).max(axis=1) @ np.abs(per_mw)
        near = reach_mw > limit_mw
        found = [whole_rows(lines, self._rows.get(lines)) for lines in self._blocks(np.flatnonzero(near))]
        line = self._stored.line
        k = self._stored.contingency
        after = flow_mw[line] + amount_mw[k] * self._stored.flow_mw
        for flow, mw in extra:
            after += flow[line] * mw[k]
        over = np.abs(after) > np.where(near, np.inf, limit_mw)[line]
        return Overloads.join([*found, Overloads(line[over], self.contingency[k[over]], after[over])])

    def _cover(self, amount_mw: Floats) -> None:
        """Store enough factors for these amounts, and for a good deal more."""
        stale = amount_mw > self._safe_up_to_mw
        if not stale.any():
            return
        self._safe_up_to_mw[stale] = 2 * amount_mw[stale] + max(2 * np.median(amount_mw), 1)
        blocks = self._blocks(np.flatnonzero(stale))
        with ThreadPoolExecutor(THREADS) as pool:  # the sparse solves release the interpreter lock
            parts = list((pool.map if len(blocks) > 3 else map)(self._large_factors, blocks))
        self._stored = Overloads.join([self._stored.where(~stale[self._stored.contingency]), *parts])

    def _large_factors(self, ks: Ints) -> Overloads:
        factors = self._columns(ks)
        reach_mw = np.abs(factors)
        reach_mw *= self._safe_up_to_mw[ks]
        line, at = np.divmod(np.flatnonzero(reach_mw > self.margin_mw[:, None]), len(ks))
        return Overloads(line, ks[at], factors[line, at])

    def _blocks(self, indices: Ints) -> list[Ints]:
        size = max(BLOCK_ENTRIES // max(self.network.lines, len(self.contingency)), 16)
        return [indices[at : at + size] for at in range(0, len(indices), size)]

    def _columns(self, ks: Ints) -> Floats:
        factors = self.network.transfer(self.patterns[ks].toarray().T)
        if self.own_line is not None:
            self.remainder[ks] = 1 - factors[self.own_line[ks], np.arange(len(ks))]
        return self._finish(factors, np.arange(self.network.lines), ks)

    def _line_rows(self, lines: Ints) -> Floats:
        factors = (self.patterns @ self.network.ptdf(lines).T).T
        return self._finish(factors, lines, np.arange(len(self.contingency)))

    def _finish(self, factors: Floats, lines: Ints, ks: Ints) -> Floats:
        if self.sink_flow is not None:
            factors -= self._within_island(self.sink_flow[lines, None], lines, ks)
        if self.own_line is not None:
            with np.errstate(divide="ignore", invalid="ignore"):  # the caller refuses a remainder of zero
                factors /= self.remainder[ks]
            row = np.full(self.network.lines, -1)
            row[lines] = np.arange(len(lines))
            own = row[self.own_line[ks]]
            factors[own[own >= 0], own >= 0] = -1
        return factors

    def _within_island(self, values: Floats, lines: Ints, ks: Ints | slice) -> Floats:
        return values if self.network.islands == 1 else values * (self.line_island[lines, None] == self.island[ks])
