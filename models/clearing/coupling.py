"""What ties consecutive intervals together: ramps, and the energy in storage."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...data.arrays import Floats, Ints
from ..lp import INF, Program
from .master import Columns
from .period import DispatchInterval

LAST_RESORT = 20  # times the dearest other penalty


@dataclass(frozen=True)
class Reservoirs:
    """Each store's energy at the start, and the worth of what it holds at the end, in $/MWh."""

    start_mwh: Floats
    target_mwh: Floats
    worth_below: Floats
    worth_above: Floats


@dataclass(frozen=True)
class Coupling:
    hours: float  # of one interval
    ramp_mw: Floats  # one row for each step from an interval to the next; inf for no limit
    reservoirs: Reservoirs
    drawn_mwh: Floats  # intervals by stores: what starting its unit takes

    @property
    def binds(self) -> bool:
        return bool(np.isfinite(self.ramp_mw).any() or (len(self.ramp_mw) and self.drawn_mwh.size))


def last_resort_price(period: DispatchInterval) -> float:
    return LAST_RESORT * max(period.grid.settings.shortage_price, period.grid.settings.violation_price)


def add_coupling(
    program: Program, periods: Sequence[DispatchInterval], dispatch: Sequence[Ints], coupling: Coupling
) -> Ints:
    """Returns the columns of stored energy: intervals by stores."""
    for t, limit in enumerate(coupling.ramp_mw):
        if len(units := np.flatnonzero(np.isfinite(limit))):
            each = np.arange(len(units))
            terms = [(each, dispatch[t + 1][units], 1.0), (each, dispatch[t][units], -1.0)]
            program.add_rows(terms, -limit[units], limit[units])
    return add_storage(program, periods, np.array(dispatch), coupling)


def share_ramps(
    program: Program, periods: Sequence[DispatchInterval], columns: Sequence[Columns], ramp_mw: Floats
) -> None:
    """Output plus upward awards stays within what the unit can reach."""
    for t, (period, own) in enumerate(zip(periods, columns, strict=True)):
        if period.shares_ramp and len(held := own.held(period, 1)):
            each = np.arange(len(own.dispatch))
            no_floor = np.full(len(own.dispatch), -INF)
            terms = [(each, own.dispatch, 1.0), *((each[row >= 0], row[row >= 0], 1.0) for row in held)]
            program.add_rows(terms, no_floor, np.where(period.high_mw < period.pmax_mw, period.high_mw, INF))
            if t:
                program.add_rows([*terms, (each, columns[t - 1].dispatch, -1.0)], no_floor, ramp_mw[t - 1])


def add_storage(
    program: Program, periods: Sequence[DispatchInterval], dispatch: Ints, coupling: Coupling, start: Ints | None = None
) -> Ints:
    """In $/h, like every cost in the master. `start` has the start-up columns by interval and store, or -1."""
    case = periods[0].grid.case
    hours = coupling.hours
    ends = coupling.reservoirs
    storage = case.storage
    count = len(periods)
    if not (size := count * len(storage.names)):
        return np.zeros((count, 0), dtype=np.intp)
    inflow_mwh = hours * np.array([period.inflow_mw for period in periods])
    row = np.arange(size).reshape(count, -1)
    energy = program.add_columns(0, 0, np.tile(storage.capacity_mwh, count), size).reshape(count, -1)
    spill = program.add_columns(0, 0, inflow_mwh.ravel(), size)
    lacking = program.add_columns(last_resort_price(periods[0]) / hours, 0, INF, size)
    fills = storage.charge >= 0
    before_mwh = np.zeros(row.shape)
    before_mwh[0] = ends.start_mwh
    gain = [(row.ravel(), energy.ravel(), 1.0), (row[1:].ravel(), energy[:-1].ravel(), -1.0)]
    flows = [
        (row.ravel(), dispatch[:, storage.unit].ravel(), hours),
        (row.ravel(), spill, 1.0),
        (row.ravel(), lacking, -1.0),
    ]
    flows.append(
        (
            row[:, fills].ravel(),
            dispatch[:, storage.charge[fills]].ravel(),
            hours * np.tile(storage.efficiency[fills], count),
        )
    )
    if start is not None:
        flows.append((row[start >= 0], start[start >= 0], np.broadcast_to(storage.start_mwh, row.shape)[start >= 0]))
    given_mwh = (before_mwh + inflow_mwh - coupling.drawn_mwh).ravel()
    program.add_rows([*gain, *flows], given_mwh, given_mwh)
    program.add_rows(gain, np.full(size, -INF), (before_mwh + hours * storage.fill_limit_mw).ravel())
    below, above = (
        program.add_columns(usd / hours, 0, INF, row.shape[1]) for usd in (ends.worth_below, -ends.worth_above)
    )
    program.add_rows(
        [(row[0], energy[-1], 1.0), (row[0], below, 1.0), (row[0], above, -1.0)], ends.target_mwh, ends.target_mwh
    )
    _share_time(program, dispatch[:, storage.unit[fills]], dispatch[:, storage.charge[fills]], periods[0])
    return energy


def _share_time(program: Program, out: Ints, into: Ints, period: DispatchInterval) -> None:
    """A store cannot charge and discharge at once, so in one interval the two share its time."""
    storage = period.grid.case.storage
    units = period.grid.case.units
    each = np.arange(out.size)
    fills = storage.charge >= 0
    scales = (
        np.tile(np.divide(1, mw, out=0 * mw, where=mw != 0), len(out))
        for mw in (units.pmax_mw[storage.unit[fills]], units.pmin_mw[storage.charge[fills]])
    )
    terms = [(each, columns.ravel(), scale) for columns, scale in zip((out, into), scales, strict=True)]
    program.add_rows(terms, np.full(out.size, -INF), np.ones(out.size))
