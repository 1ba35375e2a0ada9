"""Stored energy: its balance, what it is worth as a horizon ends, and the reserve that it backs."""

import numpy as np

from ....data.arrays import Floats
from ....data.clock import MINUTES_PER_HOUR
from ..inputs.offers import Curves
from ..lagrangian import Expression
from .statement import Statement


def state_storage(statement: Statement, deficit: Expression) -> None:
    """Energy rises by inflow and by charging times efficiency, and falls by output, spill and starts."""
    conditions = statement.conditions
    storage = conditions.case.storage
    if not storage.names:
        return
    lagrangian = statement.lagrangian
    timeline = statement.timeline
    names = storage.names
    can_charge = storage.charge >= 0
    energy_mwh = statement.decisions.energy_mwh
    energy = lagrangian.variable("store {}'s energy", names, energy_mwh, 0, storage.capacity_mwh, _worth(statement))
    before = energy.lag(timeline, 1, statement.opening.energy_mwh)
    discharge = statement.output.of(storage.unit)
    charge = statement.output.of(storage.charge) * (-1.0 * can_charge)

    gain = timeline.hours * (conditions.inflow_mw + storage.efficiency * charge - discharge)
    gain -= storage.start_mwh * statement.start.of(storage.unit)
    spill_mw = ((before + gain + deficit - energy).value / timeline.hours).clip(0, conditions.inflow_mw)
    gain -= timeline.hours * lagrangian.variable("store {}'s spill", names, spill_mw, 0, conditions.inflow_mw)
    unexplained = energy - before - gain - deficit
    lagrangian.equals_zero("stored_energy", "the energy of store {} does not add up,", names, unexplained)
    has_limit = np.isfinite(storage.fill_limit_mw)
    too_fast = gain - timeline.hours * np.where(has_limit, storage.fill_limit_mw, 0)
    lagrangian.at_most_zero("fill_limit", "store {} fills too fast", names, too_fast, has_limit)

    units = conditions.case.units
    time_used = discharge * _inverse(units.pmax_mw[storage.unit]) + charge * _inverse(-units.pmin_mw[storage.charge])
    lagrangian.at_most_zero("time_share", "store {} charges and discharges at once,", names, time_used - 1, can_charge)
    if conditions.products:
        _back_awards(statement, (before, energy))


def _worth(statement: Statement) -> Curves:
    """As a cost in $/h: each MWh below the target, or above it, when the horizon ends."""
    instructions = statement.instructions
    timeline = statement.timeline
    target_mwh = instructions.target_mwh
    top_mwh = np.maximum(statement.conditions.case.storage.capacity_mwh, target_mwh)
    edges_mwh = np.stack([target_mwh.clip(max=0), target_mwh, top_mwh], axis=-1)
    worth = np.stack([instructions.worth_below_usd_per_mwh, instructions.worth_above_usd_per_mwh], axis=-1)
    is_last = timeline.step[..., None] == timeline.length - 1
    return Curves(edges_mwh, -worth * is_last / timeline.hours, np.zeros(target_mwh.shape))


def _back_awards(statement: Statement, energies: tuple[Expression, Expression]) -> None:
    """All through the interval, a store has the energy, or the room, to keep each award up for its minutes."""
    conditions = statement.conditions
    storage = conditions.case.storage
    needed = room = Expression(np.zeros(energies[0].value.shape))
    for product, awards in zip(conditions.products, statement.awards, strict=True):
        hours = product.minutes / MINUTES_PER_HOUR if np.isfinite(product.minutes) else 0
        if product.sign > 0:
            needed += hours * awards.of(storage.unit)
        else:
            room += hours * awards.of(storage.charge) * (storage.efficiency * (storage.charge >= 0))
    what = "store {} cannot back its reserve,"
    for number, energy in enumerate(energies):
        at_most_zero = statement.lagrangian.at_most_zero
        at_most_zero("energy_for_awards", what, storage.names, needed - energy, number=number)
        at_most_zero("room_for_awards", what, storage.names, room + energy - storage.capacity_mwh, number=number)


def _inverse(mw: Floats) -> Floats:
    return np.divide(1, mw, out=np.zeros(len(mw)), where=mw > 0)
