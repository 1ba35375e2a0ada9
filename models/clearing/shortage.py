"""Shortage and over-generation. They are settled before flows are looked at, so they never relieve a limit."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...data.arrays import Floats, Ints
from ..lp import INF, Program
from .master import balance_terms
from .period import Period

NEGLIGIBLE_MW = 1e-9


def add_ramps(program: Program, dispatch: Sequence[Ints], ramp_mw: Floats | None) -> None:
    """`ramp_mw[t]` limits each unit's change from interval t to the next; inf for none."""
    for t, limit in enumerate([] if ramp_mw is None else ramp_mw):
        if len(units := np.flatnonzero(np.isfinite(limit))):
            each = np.arange(len(units))
            terms = [(each, dispatch[t + 1][units], 1.0), (each, dispatch[t][units], -1.0)]
            program.add_rows(terms, -limit[units], limit[units])


def with_shortage(periods: Sequence[Period], ramp_mw: Floats | None = None) -> list[Period]:
    """Each period with the least imbalance that its units' limits leave."""
    coupled = ramp_mw is not None and np.isfinite(ramp_mw).any()
    if coupled or any(period.grid.network.islands > 1 for period in periods):
        gaps = _least_imbalance(periods, ramp_mw)
    else:
        loads = [period.load_mw.sum(keepdims=True) for period in periods]
        gaps = [mw - np.clip(mw, p.low_mw.sum(), p.high_mw.sum()) for mw, p in zip(loads, periods, strict=True)]
    return [
        replace(period, shortage_mw=np.where(np.abs(gap) > NEGLIGIBLE_MW, gap, 0))
        for period, gap in zip(periods, gaps, strict=True)
    ]


def _least_imbalance(periods: Sequence[Period], ramp_mw: Floats | None) -> list[Floats]:
    program, dispatch, gaps = Program(), [], []
    for period in periods:
        network, links = period.grid.network, period.grid.case.links
        dispatch.append(program.add_columns(0, period.low_mw, period.high_mw, len(period.low_mw)))
        transfers = program.add_columns(0, links.min_mw, links.max_mw, len(links.names))
        # An island goes short of its own load before anything is conjured up for export.
        own = program.add_columns(1, 0, network.by_island(np.maximum(period.load_mw, 0)), network.islands)
        beyond, long = (program.add_columns(cost, 0, INF, network.islands) for cost in (2, 0.5))
        each, load_mw = np.arange(network.islands), network.by_island(period.load_mw)
        slack = [(each, own, 1.0), (each, beyond, 1.0), (each, long, -1.0)]
        program.add_rows(balance_terms(period, dispatch[-1], transfers) + slack, load_mw, load_mw)
        gaps.append((own, beyond, long))
    add_ramps(program, dispatch, ramp_mw)
    values = program.solve().values
    return [values[own] + values[beyond] - values[long] for own, beyond, long in gaps]
