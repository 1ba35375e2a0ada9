"""The state from which each horizon starts: the run's own, and then what each published interval leaves."""

from dataclasses import dataclass, replace

import numpy as np

from ...data.arrays import Bools, Floats
from .decisions import Decisions
from .inputs.conditions import Conditions, take_rows


@dataclass(frozen=True)
class States:
    """Rows by units, but energy is by store."""

    known: Bools
    online: Bools
    mw: Floats  # nan where unknown
    energy_mwh: Floats
    since_minutes: Floats
    forced_off: Bools


def follow_states(conditions: Conditions, decisions: Decisions) -> tuple[Conditions, States, States]:
    """The conditions with stores that run dry derated, the opening of each row's horizon, and the binding rows' states.

    Those have a row more: before each binding row, and after the last.
    """
    initial = conditions.given.initial
    timeline = conditions.timeline
    rows = timeline.binding_rows
    horizon_opens = np.arange(0, len(rows), timeline.binding).repeat(timeline.length)

    online = np.vstack([initial.online, decisions.on[rows] > 0])
    states = States(
        known=np.vstack([initial.known, np.ones_like(online[1:])]),
        online=online,
        mw=np.vstack([initial.mw, decisions.output_mw[rows]]),
        energy_mwh=np.vstack([initial.energy_mwh, decisions.energy_mwh[rows]]),
        since_minutes=np.repeat(initial.since_minutes[None], len(online), axis=0).astype(float),
        forced_off=np.repeat(initial.forced_off[None], len(online), axis=0),
    )
    if conditions.case.storage.names and conditions.given.market:
        conditions = _limited_by_energy(conditions, take_rows(states, horizon_opens))
    for before, row in enumerate(rows.tolist()):
        has_switched = states.known[before] & (online[before] != online[before + 1])
        states.since_minutes[before + 1] = timeline.minutes + states.since_minutes[before] * ~has_switched
        states.forced_off[before + 1] = ~online[before + 1] & (states.forced_off[before] | ~conditions.available[row])
    return conditions, take_rows(states, horizon_opens), states


def _limited_by_energy(conditions: Conditions, opening: States) -> Conditions:
    """In a horizon's first interval, a store's unit is derated if it cannot ramp down to the energy at hand."""
    timeline = conditions.timeline
    storage = conditions.case.storage
    unit = storage.unit
    would_start = (opening.known & ~opening.online)[:, unit]
    usable_mw = (opening.energy_mwh - storage.start_mwh * would_start) / timeline.hours + conditions.inflow_mw
    usable_mw = np.where(timeline.step == 0, usable_mw, np.inf)
    slowest_mw = (opening.mw - conditions.ramp_mw(timeline.minutes))[:, unit]

    pmax_mw = conditions.pmax_mw.copy()
    runs_out = usable_mw < np.minimum(slowest_mw, pmax_mw[:, unit])
    pmax_mw[:, unit] = np.where(runs_out, np.maximum(usable_mw, conditions.pmin_mw[:, unit]), pmax_mw[:, unit])
    can_run = np.ones_like(conditions.available)
    can_run[:, unit] = usable_mw >= conditions.pmin_mw[:, unit] - 1e-9
    return replace(
        conditions,
        pmin_mw=conditions.pmin_mw * can_run,
        pmax_mw=pmax_mw * can_run,
        available=conditions.available & can_run,
    )
