"""Contingency screening: every overload in a family of outages, without a whole lines-by-outages matrix.

After outage k, line l carries `flow[l] + amount[k] * factor[l, k]`. For branch outages the factors are LODFs. Only
factors that can move a line by more than MARGIN of its rating are stored. The others matter only for lines already
within that margin of their limit, and those few lines get their whole row. So nothing is missed, and a pass costs
little more than the stored entries. On a large grid, most factors are proved small without being worked out.
"""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from multiprocessing import cpu_count
from operator import call
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ...data.arrays import NO_INDEX, NOTHING, Bools, Floats, Ints
from .cache import RowCache
from .overloads import NO_OVERLOADS, TOLERANCE_MW, Overloads
from .ptdf import Network
from .regions import Equivalent, Regions, equivalent_of

MARGIN = 0.05
BLOCK_ENTRIES = 400_000  # small enough to stay in the cache
THREADS = min(cpu_count(), 8)
DENSE_ENTRIES = 60_000
BY_REGIONS_FROM = 10_000_000  # buses times outages
OUTAGES_A_BOUND = 64


@dataclass(frozen=True)
class Response:
    """A way of making up what outages lose, such as the GDFs or pro rata use of reserve."""

    flow_per_mw: Floats  # by line
    used_mw: Floats  # by outage, within its own island


class _Factors(NamedTuple):
    """The entries of the factor matrix that are worth storing."""

    line: Ints
    outage: Ints  # by position in the family
    value: Floats

    @staticmethod
    def join(parts: Sequence["_Factors"]) -> "_Factors":
        return _Factors(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


class Screen:
    """Screens outages that each act as one injection: outage k injects `patterns[k]`, less the bus weights `sink`.

    With `own_line`, that injection is the flow that the failed line carried.
    """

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
        self.around = np.ones(len(contingency))  # of a transfer across a failed line, the share that goes around it
        self._sink_flow = None if sink is None else network.transfer(sink)
        self._margin_mw = MARGIN * rating_mw
        self._safe_up_to_mw = np.full(len(contingency), -1.0)  # the amounts for which the stored factors suffice
        self._stored = _Factors(NO_INDEX, NO_INDEX, NOTHING)
        self._rows = RowCache(self._factors_of_lines, len(contingency))
        is_small = network.lines * len(contingency) <= DENSE_ENTRIES
        self._dense = self._factors_of_outages(np.arange(len(contingency)), patterns) if is_small else None

    def overloads(
        self, flow_mw: Floats, amount_mw: Floats, limit_mw: Floats, responses: Sequence[Response] = ()
    ) -> Overloads:
        """Every line above its limit after any outage of the family and the responses to it."""
        if not len(self.contingency):
            return NO_OVERLOADS
        limit_mw = limit_mw + TOLERANCE_MW

        def in_whole_rows(lines: Ints, factors: Floats) -> Overloads:
            after_mw = factors * amount_mw
            after_mw += flow_mw[lines, None]
            if responses:
                flow_per_mw = np.array([response.flow_per_mw[lines] for response in responses])
                used_mw = np.array([response.used_mw for response in responses])
                after_mw += self._within_island(flow_per_mw.T @ used_mw, lines, slice(None))
            over = np.flatnonzero(np.abs(after_mw) > limit_mw[lines, None])
            row, k = np.divmod(over, len(amount_mw))
            return Overloads(lines[row], self.contingency[k], after_mw[row, k])

        if self._dense is not None:
            return in_whole_rows(np.arange(len(flow_mw)), self._dense)

        self._store_factors_for(np.abs(amount_mw))
        reach_mw = np.abs(flow_mw) + self._margin_mw
        for response in responses:
            reach_mw += np.abs(response.used_mw).max() * np.abs(response.flow_per_mw)
        is_near = reach_mw > limit_mw
        near = [in_whole_rows(lines, self._rows.get(lines)) for lines in self._blocks(np.flatnonzero(is_near))]

        line = self._stored.line
        k = self._stored.outage
        after_mw = flow_mw[line] + amount_mw[k] * self._stored.value
        for response in responses:
            after_mw += response.flow_per_mw[line] * response.used_mw[k]
        over = np.abs(after_mw) > np.where(is_near, np.inf, limit_mw)[line]
        return Overloads.join([*near, Overloads(line[over], self.contingency[k[over]], after_mw[over])])

    def _store_factors_for(self, amount_mw: Floats) -> None:
        """Store enough factors for these amounts, and for a good deal more."""
        stale = amount_mw > self._safe_up_to_mw
        if not stale.any():
            return
        self._safe_up_to_mw[stale] = 2 * amount_mw[stale] + max(2 * np.median(amount_mw), 1)
        ks = np.flatnonzero(stale)
        if len(ks) * self.network.buses < BY_REGIONS_FROM:
            jobs = [partial(self._large_factors, block) for block in self._blocks(ks)]
        else:
            shares = Regions(self.network).share_out(self.patterns[ks])
            jobs = [partial(self._large_factors_in, inner_buses, ks[own]) for inner_buses, own in shares]
        with ThreadPoolExecutor(THREADS) as pool:  # the sparse solves release the interpreter lock
            for_each = pool.map if len(jobs) > 3 else map
            parts = list(for_each(call, jobs))
        old = self._stored
        kept = ~stale[old.outage]
        self._stored = _Factors.join([_Factors(old.line[kept], old.outage[kept], old.value[kept]), *parts])

    def _large_factors(self, ks: Ints) -> _Factors:
        return self._worth_storing(self._factors_of_outages(ks, self.patterns[ks]), np.arange(self.network.lines), ks)

    def _large_factors_in(self, inner_buses: Ints, ks: Ints) -> _Factors:
        """The same, for the outages of one region."""
        region = equivalent_of(self.network, inner_buses, self.patterns[ks])
        if region is None:
            return _Factors.join([self._large_factors(block) for block in self._blocks(ks)])
        near = region.inner_lines if self.own_line is None else np.union1d(region.inner_lines, self.own_line[ks])
        transfers = region.ptdf[near] @ region.at_terminals
        transfers[np.searchsorted(near, region.inner_lines)] += region.inner_flow
        if self.own_line is not None:
            self.around[ks] = 1 - transfers[np.searchsorted(near, self.own_line[ks]), np.arange(len(ks))]
        parts = [self._worth_storing(self._as_factors(transfers, near, ks), near, ks)]
        for block, is_in_reach in self._within_reach(region, ks):
            is_in_reach[near] = False
            lines = np.flatnonzero(is_in_reach)
            transfers = region.ptdf[lines] @ region.at_terminals[:, block]
            parts.append(self._worth_storing(self._as_factors(transfers, lines, ks[block]), lines, ks[block]))
        return _Factors.join(parts)

    def _within_reach(self, region: Equivalent, ks: Ints) -> Iterator[tuple[Ints, Bools]]:
        """Blocks of outages of like strength, by position, each with the far lines that it may move by their margin.

        A far line's PTDFs at the terminals are nearly equal, so a transfer between them hardly moves it.
        """
        ptdf = region.ptdf
        if self._sink_flow is not None:
            is_in_island = self.network.line_island[:, None] == self.network.island[region.terminals]
            ptdf = ptdf - self._sink_flow[:, None] * is_in_island
        highest = ptdf.max(axis=1)
        lowest = ptdf.min(axis=1)
        most_mw = self._safe_up_to_mw[ks] / np.maximum(np.abs(self.around[ks]), 1e-12)
        net_mw = most_mw * np.abs(region.at_terminals.sum(axis=0))
        gross_mw = most_mw * np.abs(region.at_terminals).sum(axis=0)
        for block in np.array_split(np.argsort(gross_mw), len(ks) // OUTAGES_A_BOUND + 1):
            reach_mw = net_mw[block].max() * np.abs(highest + lowest) + gross_mw[block].max() * (highest - lowest)
            yield block, reach_mw / 2 > self._margin_mw

    def _worth_storing(self, factors: Floats, lines: Ints, ks: Ints) -> _Factors:
        reach_mw = np.abs(factors)
        reach_mw *= self._safe_up_to_mw[ks]
        row, column = np.divmod(np.flatnonzero(reach_mw > self._margin_mw[lines, None]), len(ks))
        return _Factors(lines[row], ks[column], factors[row, column])

    def _blocks(self, indices: Ints) -> list[Ints]:
        size = max(BLOCK_ENTRIES // max(self.network.lines, len(self.contingency)), 16)
        return [indices[first : first + size] for first in range(0, len(indices), size)]

    def _factors_of_outages(self, ks: Ints, patterns: sp.csr_array) -> Floats:
        transfers = self.network.transfer(patterns.toarray().T)
        if self.own_line is not None:
            self.around[ks] = 1 - transfers[self.own_line[ks], np.arange(len(ks))]
        return self._as_factors(transfers, np.arange(self.network.lines), ks)

    def _factors_of_lines(self, lines: Ints) -> Floats:
        transfers = (self.patterns @ self.network.ptdf(lines).T).T
        return self._as_factors(transfers, lines, np.arange(len(self.contingency)))

    def _as_factors(self, transfers: Floats, lines: Ints, ks: Ints) -> Floats:
        """Turn, in place, the flows that the patterns drive in the intact network into outage factors."""
        if self._sink_flow is not None:
            transfers -= self._within_island(self._sink_flow[lines, None], lines, ks)
        if self.own_line is not None:
            with np.errstate(divide="ignore", invalid="ignore"):  # the caller refuses a line that nothing goes around
                transfers /= self.around[ks]
            row_of_line = np.full(self.network.lines, -1)
            row_of_line[lines] = np.arange(len(lines))
            own_row = row_of_line[self.own_line[ks]]
            transfers[own_row[own_row >= 0], own_row >= 0] = -1
        return transfers

    def _within_island(self, values: Floats, lines: Ints, ks: Ints | slice) -> Floats:
        if self.network.islands == 1:
            return values
        return values * (self.network.line_island[lines, None] == self.island[ks])
