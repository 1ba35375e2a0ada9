"""Every overload after a family of outages, for many intervals at once.

After outage k, line l carries `flow[l] + amount[k] * factor[l, k]`, plus what the responses add. Each term is bounded
by its largest size in any interval, and only the pairs that could then exceed a limit are worked out.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import chain
from multiprocessing import cpu_count
from typing import Any, NamedTuple

import numpy as np

from ....data.arrays import NO_INDEX, NOTHING, Bools, Floats, Ints
from .topology import Topology

DUST_MW = 1e-6
BLOCK_ENTRIES = 100_000  # small enough to stay in the cache


class Overloads(NamedTuple):
    """One entry for each line above its rating."""

    row: Ints
    contingency: Ints
    stage: Ints
    line: Ints
    mw: Floats

    @classmethod
    def of(cls, rows: Ints, k: int, stage: int, excess_mw: Floats) -> "Overloads":
        """From these rows' excesses, by line."""
        row, line = np.nonzero(~(excess_mw <= DUST_MW))
        return cls(rows[row], np.full(len(row), k), np.full(len(row), stage), line, excess_mw[row, line])

    @classmethod
    def join(cls, parts: Sequence["Overloads"]) -> "Overloads":
        none = cls(NO_INDEX, NO_INDEX, NO_INDEX, NO_INDEX, NOTHING)
        return cls(*joined_by_field([none, *parts]))

    def where(self, is_kept: Bools) -> "Overloads":
        return Overloads._make(each[is_kept] for each in self)


def joined_by_field(records: Sequence[tuple[Any, ...]]) -> list[Any]:
    """Records of arrays, end to end."""
    return [np.concatenate(arrays) for arrays in zip(*records, strict=True)]


class Response(NamedTuple):
    """A pool that makes up what outages lose, such as the GDFs or all upward reserve."""

    flow_per_mw: Floats  # rows by lines
    used_mw: Floats  # rows by outages


class Stage(NamedTuple):
    """One stage of a family. Arrays are rows by outages."""

    number: int
    counts: Bools
    amount_mw: Floats
    responses: Sequence[Response] = ()


def screen_line_outages(topology: Topology, flow_mw: Floats, lines: Ints, stages: Sequence[Stage]) -> Overloads:
    """Each of these lines opens, and the grid stays whole. The factors are LODFs."""
    branches = topology.case.branches

    def lodf(block: slice) -> Floats:
        failed = lines[block]
        each = np.arange(len(failed))
        factors = topology.transfers_between(branches.from_bus[failed], branches.to_bus[failed])
        factors *= 1 / (1 - factors[failed, each])
        factors[failed, each] = -1
        return factors

    return _screen(topology, flow_mw, lines, topology.line_island[lines], lodf, stages)


def screen_lost_injections(
    topology: Topology, flow_mw: Floats, ks: Ints, bus: Ints, sink: Floats, stages: Sequence[Stage]
) -> Overloads:
    """Each outage injects its amount at one bus, and takes it out at the `sink`, as its responses do."""
    sink_flow = topology.transfers(sink[None]).T

    def ptdf(block: slice) -> Floats:
        factors = topology.transfers_between(bus[block], topology.first_bus[topology.island[bus[block]]])
        factors -= sink_flow
        return factors

    return _screen(topology, flow_mw, ks, topology.island[bus], ptdf, stages)


def _screen(
    topology: Topology,
    flow_mw: Floats,
    ks: Ints,
    island: Ints,
    factors_of: Callable[[slice], Floats],
    stages: Sequence[Stage],
) -> Overloads:
    if not len(ks) or not np.isfinite(topology.rating_mw[1:]).any():
        return Overloads.join([])
    room_mw = topology.rating_mw[[stage.number for stage in stages]].min(axis=0) - np.abs(flow_mw).max(axis=0)
    most_mw = np.max([np.abs(stage.amount_mw).max(axis=0) for stage in stages], axis=0)
    responses = [response for stage in stages for response in stage.responses]
    most_used_mw = np.array([np.abs(each.used_mw).max(axis=0) for each in responses])
    most_per_mw = np.array([np.abs(each.flow_per_mw).max(axis=0) for each in responses])
    size = max(BLOCK_ENTRIES // len(room_mw), 32)

    def in_block(first: int) -> list[Overloads]:
        block = slice(first, first + size)
        factors = factors_of(block)
        reach_mw = np.abs(factors)
        reach_mw *= most_mw[block]
        if responses:
            reach_mw += most_per_mw.T @ most_used_mw[:, block]
        lines, own = np.divmod(np.flatnonzero(~(reach_mw <= room_mw[:, None])), factors.shape[1])
        found = []
        pairs = max(BLOCK_ENTRIES // len(flow_mw), 1)
        for at in range(0, len(own), pairs):
            k = own[at : at + pairs] + first
            line = lines[at : at + pairs]
            is_in_island = topology.line_island[line] == island[k]
            for stage in stages:
                added_mw = stage.amount_mw[:, k] * factors[line, k - first]
                for response in stage.responses:
                    added_mw += response.used_mw[:, k] * response.flow_per_mw[:, line]
                excess_mw = np.abs(flow_mw[:, line] + added_mw * is_in_island) - topology.rating_mw[stage.number, line]
                row, pair = np.nonzero(~(excess_mw <= DUST_MW) & stage.counts[:, k])
                found.append(
                    Overloads(row, ks[k[pair]], np.full(len(row), stage.number), line[pair], excess_mw[row, pair])
                )
        return found

    firsts = range(0, len(ks), size)
    found = in_block(0)  # which also prepares the solver that the threads share
    with ThreadPoolExecutor(min(cpu_count(), 8)) as pool:
        found += chain.from_iterable((pool.map if len(firsts) > 3 else map)(in_block, firsts[1:]))
    return Overloads.join(found)
