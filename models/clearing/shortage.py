"""Shortage and over-generation. They are settled before flows are looked at, so they never relieve a limit."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...data.arrays import Floats
from ..lp import INF, Program
from .coupling import Coupling, add_coupling
from .master import balance_terms
from .period import DispatchInterval

NEGLIGIBLE_MW = 1e-9


def with_shortage(periods: Sequence[DispatchInterval], coupling: Coupling | None = None) -> list[DispatchInterval]:
    """Each period with the least imbalance that its units' limits leave."""
    periods = [replace(p, shortage_mw=0 * p.shortage_mw) if p.shortage_mw.any() else p for p in periods]
    if (coupling and coupling.binds) or any(p.grid.network.islands > 1 or p.losses for p in periods):
        gaps = _least_imbalance(periods, coupling)
    else:
        loads = [period.load_mw.sum(keepdims=True) for period in periods]
        gaps = [mw - np.clip(mw, p.low_mw.sum(), p.high_mw.sum()) for mw, p in zip(loads, periods, strict=True)]
    return [
        replace(period, shortage_mw=np.where(np.abs(gap) > NEGLIGIBLE_MW, gap, 0))
        for period, gap in zip(periods, gaps, strict=True)
    ]


def _least_imbalance(periods: Sequence[DispatchInterval], coupling: Coupling | None) -> list[Floats]:
    program = Program()
    dispatch = []
    gaps = []
    for t, period in enumerate(periods):
        network = period.grid.network
        links = period.grid.case.links
        urgency = 1 + 1 / (t + 1)
        dispatch.append(program.add_columns(0, period.low_mw, period.high_mw, len(period.low_mw)))
        transfers = program.add_columns(0, links.min_mw, links.max_mw, len(links.names))
        # An island goes short of its own load before anything is conjured up for export.
        own = program.add_columns(urgency, 0, network.by_island(np.maximum(period.load_mw, 0)), network.islands)
        beyond, long = (program.add_columns(cost * urgency, 0, INF, network.islands) for cost in (2, 0.5))
        each = np.arange(network.islands)
        worth = network.by_island(period.load_shares * period.delivery)
        slack = [(each, own, worth), (each, beyond, worth), (each, long, -worth)]
        program.add_rows(balance_terms(period, dispatch[-1], transfers) + slack, period.needed_mw, period.needed_mw)
        gaps.append((own, beyond, long))
    if coupling:
        free = 0 * coupling.reservoirs.start_mwh
        ends = replace(coupling.reservoirs, worth_below=free, worth_above=free)
        add_coupling(program, periods, dispatch, replace(coupling, reservoirs=ends))
    values = program.solve().values
    return [values[own] + values[beyond] - values[long] for own, beyond, long in gaps]
