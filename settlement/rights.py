"""Financial transmission rights (FTRs): where they inject, and whether the network could carry them all at once."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..data.arrays import Floats, sum_by
from ..data.clock import minute_of
from ..data.commerce import TransmissionRight, Zone
from ..data.events import Span
from ..models.intervals.interval import DispatchInterval
from ..models.network.overloads import TOLERANCE_MW
from ..models.program import INF, LinearProgram
from ..models.solve.highs import Solver


def weights_of(zone: Zone, interval: DispatchInterval) -> Floats:
    """Each bus's weight in a hub or zone: its own, or else its share of the load, or else an equal one."""
    weights = zone.weights
    if weights is None:
        load_mw = interval.load_mw[zone.buses].clip(0)
        weights = load_mw if load_mw.any() else np.ones(len(load_mw))
    return sum_by(zone.buses, weights / weights.sum(), len(interval.load_mw))


def path_of(right: TransmissionRight, interval: DispatchInterval) -> Floats:
    """By bus: its sink's weights less its source's."""
    return weights_of(right.sink, interval) - weights_of(right.source, interval)


def active_rights(interval: DispatchInterval) -> list[TransmissionRight]:
    """Those whose term overlaps the interval."""
    rights = interval.grid.case.commerce.rights
    if interval.start is None:
        return list(rights)
    minute = minute_of(interval.start)
    return [right for right in rights if right.span.overlaps(Span(minute, minute + interval.minutes))]


def feasible_share(interval: DispatchInterval, rights: Sequence[TransmissionRight]) -> float:
    """The simultaneous feasibility test: the largest share of every right that keeps all flows within their limits.

    The HVDC links may carry whatever helps. It is a small LP in that share and their transfers, whose rows join it
    as they are violated.
    """
    network = interval.grid.network
    links = interval.grid.case.links
    by_rights_mw = -np.sum([right.mw * path_of(right, interval) for right in rights], axis=0)
    injections_mw = np.array([by_rights_mw, *map(interval.grid.links_at_buses, np.eye(len(links.names)))])
    program = LinearProgram()
    share = program.add_columns(-1, 0, 1)
    transfers = program.add_columns(0, np.minimum(links.min_mw, 0), np.maximum(links.max_mw, 0), len(links.names))
    columns = np.append(share, transfers)
    for balance_mw in np.array([network.by_island(mw) for mw in injections_mw]).T.round(6):
        program.add_row(columns, balance_mw, 0, 0)
    flows_mw = np.array([network.transfer(mw) for mw in injections_mw])
    solver = Solver(program)
    while True:
        values = solver.solve().values
        rows_before = program.rows
        for uses_mw, limit_mw in _limits(interval, flows_mw):
            excess_mw = values @ uses_mw - limit_mw
            if excess_mw.max(initial=0) > TOLERANCE_MW:
                worst = excess_mw.argmax()
                program.add_row(columns, uses_mw[:, worst], -INF, limit_mw[worst])
        if program.rows == rows_before:
            return float(values[0])


def _limits(interval: DispatchInterval, flows_mw: Floats) -> Iterator[tuple[Floats, Floats]]:
    """Groups of upper limits, with what the rights and a MW on each link use of them.

    They are the normal ratings and the interfaces' limits, with every unit at zero. After an outage that leaves the
    grid whole, they are the lower of the two stages' ratings.
    """
    grid = interval.grid
    interfaces = grid.case.interfaces
    on_interfaces_mw = np.array([interfaces.total_mw(interfaces.branches, mw) for mw in flows_mw])
    for link, one_mw in enumerate(np.eye(len(flows_mw) - 1)):
        on_interfaces_mw[1 + link] += interfaces.total_mw(interfaces.links, one_mw)
    for sign in (1, -1):
        yield sign * flows_mw, grid.ratings.base_mw
        yield sign * on_interfaces_mw, np.maximum(interval.interface_limit_mw(sign), 0)
    after_mw = np.minimum(grid.ratings.immediate_mw, grid.ratings.recourse_mw)
    for outage in grid.outages:
        if len(outage.diverted) and not len(outage.dark_buses):
            diverted_mw = np.array([grid.lodf.flows(outage, mw) for mw in flows_mw])
            yield diverted_mw, after_mw
            yield -diverted_mw, after_mw
