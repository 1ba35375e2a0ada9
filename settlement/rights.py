"""Financial transmission rights (FTRs): where they inject, and whether the network could carry them all at once."""

from collections.abc import Sequence

import numpy as np

from ..data.arrays import Floats, sum_by
from ..data.clock import minute_of
from ..data.commerce import TransmissionRight, Zone
from ..data.events import Span
from ..models.intervals.interval import DispatchInterval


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

    The limits are the normal ones and the interfaces'. After an outage that leaves the grid whole, they are the lower
    of the two stages'.
    """
    grid = interval.grid
    injection_mw = -np.sum([right.mw * path_of(right, interval) for right in rights], axis=0)
    if np.abs(grid.network.by_island(injection_mw)).max() > 1e-6:
        return 0.0
    flow_mw = grid.network.transfer(injection_mw)
    loadings = [(np.abs(flow_mw) / grid.ratings.base_mw).max(initial=0)]
    loadings.append(_interface_loading(interval, flow_mw))
    after_mw = np.minimum(grid.ratings.immediate_mw, grid.ratings.recourse_mw)
    for outage in grid.outages:
        if len(outage.diverted) and not len(outage.dark_buses):
            loadings.append((np.abs(grid.lodf.flows(outage, flow_mw)) / after_mw).max(initial=0))
    return float(1 / max(1, *loadings))


def _interface_loading(interval: DispatchInterval, flow_mw: Floats) -> float:
    """The most that these flows use of any interface's limit, with every link and unit at zero."""
    interfaces = interval.grid.case.interfaces
    total_mw = interfaces.total_mw(interfaces.branches, flow_mw)
    limit_mw = np.where(total_mw > 0, interval.interface_max_mw, -interval.interface_min_mw)
    loading = np.divide(np.abs(total_mw), limit_mw, out=np.full(len(total_mw), np.inf), where=limit_mw > 0)
    return loading.max(initial=0, where=np.abs(total_mw) > 1e-6)
