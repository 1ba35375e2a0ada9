"""Financial transmission rights: where they inject, and whether the network could carry them all at once."""

from collections.abc import Sequence

import numpy as np

from ..data.arrays import Floats, sum_by
from ..data.clock import minute_of
from ..data.commerce import TransmissionRight, Zone
from ..data.events import Span
from ..models.clearing.period import DispatchInterval


def weights_of(zone: Zone, period: DispatchInterval) -> Floats:
    load_mw = period.load_mw[zone.buses].clip(0)
    shares = zone.weights if zone.weights is not None else load_mw if load_mw.any() else np.ones(len(load_mw))
    return sum_by(zone.buses, shares / shares.sum(), len(period.load_mw))


def active_rights(period: DispatchInterval) -> list[TransmissionRight]:
    rights = period.grid.case.commerce.rights
    if period.start is None:
        return list(rights)
    return [
        right for right in rights if right.span.overlaps(Span(minute_of(period.start), minute_of(period.start) + 60))
    ]


def feasible_share(period: DispatchInterval, rights: Sequence[TransmissionRight]) -> float:
    """The simultaneous feasibility test: the largest share of every right that keeps all flows within their limits.

    The limits are the normal ones, and after each outage that leaves the grid whole, the lower of the two stages'.
    """
    if not rights:
        return 1.0
    grid = period.grid
    limits = period.grid.ratings
    injection = np.sum(
        [right.mw * (weights_of(right.source, period) - weights_of(right.sink, period)) for right in rights], axis=0
    )
    if np.abs(grid.network.by_island(injection)).max() > 1e-6:
        return 0.0
    flow_mw = grid.network.transfer(injection)
    after_mw = np.minimum(limits.immediate_mw, limits.recourse_mw)
    whole = [outage for outage in grid.outages if len(outage.diverted) and not len(outage.dark_buses)]
    loading = [(np.abs(grid.lodf.flows(outage, flow_mw)) / after_mw).max(initial=0) for outage in whole]
    return float(1 / max(1, (np.abs(flow_mw) / limits.base_mw).max(initial=0), *loading))
