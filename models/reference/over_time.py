"""What ties the intervals together: commitment, ramps and stored energy."""

from typing import Any

import numpy as np

from ...data.clock import MINUTES_PER_HOUR
from ...data.initial_conditions import InitialConditions
from ..intervals.horizon import Commitment, Horizon
from .compile import pyo
from .units import energy_for_reserve_mwh

BIG_MW = 1e4


def add_commitment(model: Any, horizon: Horizon, initial: InitialConditions, given: Commitment | None) -> list[Any]:
    """Gives each interval `on`, `start`, `stop` and `ready` by unit: numbers if the commitment is given."""
    model.logic = pyo.ConstraintList()
    model.binary = pyo.VarList(domain=pyo.Binary)
    model.fraction = pyo.VarList(bounds=(0, 1))
    for block in model.intervals.values():
        block.on, block.start, block.stop, block.ready = [], [], [], []
    costs = []
    for i, committable in enumerate(horizon.case.units.commitment.committable):
        is_chosen = committable and given is None
        _add_states(model, horizon, initial, i, is_chosen)
        if is_chosen:
            _add_minimum_times(model, horizon, initial, i)
            costs += _switching_costs(model, horizon, initial, i)
        for t, block in model.intervals.items():
            is_resting = _must_stay(horizon, initial, i, t) and not initial.online[i]
            stops = sum(model.intervals[s].stop[i] for s in _within(horizon, i, t, "min_down_h"))
            block.ready.append(0 if is_resting or not horizon.available[t, i] else 1 - block.on[i] - stops)
    return costs


def add_ramping(model: Any, horizon: Horizon, initial: InitialConditions, given: Commitment | None) -> None:
    """Each row is switched off by a large number wherever its case does not apply."""
    model.ramp = pyo.ConstraintList()
    for i, rate in enumerate(horizon.case.units.ramp_mw_per_min.tolist()):
        before = None if np.isnan(initial.mw[i]) or not initial.online[i] else float(initial.mw[i])
        for t, block in model.intervals.items():
            output = block.output[i]
            level = output + block.held[1, i] if horizon.reserve_shares_ramp else output
            edge_mw = _edge_mw(horizon, t, i)
            if edge_mw < horizon.pmax_mw[t, i]:
                _unless(model, 1 - block.start[i], level <= edge_mw)
                if t + 1 < len(horizon) and horizon.available[t + 1, i]:
                    _unless(model, 1 - model.intervals[t + 1].stop[i], level <= edge_mw)
            if t == 0 and given is None and (before or 0) > edge_mw + 1e-6 and horizon.available[0, i]:
                _unless(model, 0, block.stop[i] + 0 * output <= 0)
            if before is not None and np.isfinite(rate) and horizon.online[t, i]:
                switches = block.start[i] + block.stop[i]
                for sign, moved in ((1, level - before), (-1, before - output)):
                    pushed = _pushed(model, horizon, initial, given, (t, i, sign))
                    _unless(model, switches + pushed, moved <= rate * horizon.minutes)
                    _unless(model, 1 - pushed, sign * output <= sign * float(horizon.limit_mw(-sign)[t, i]))
            if given is not None and given.ceiling_mw is not None and given.ceiling_mw[t, i] < BIG_MW:
                output.setub(float(given.ceiling_mw[t, i]))
            before = output


def add_storage(model: Any, horizon: Horizon, initial: InitialConditions) -> list[Any]:
    """`model.stored[t, s]` is store s's energy balance."""
    storage = horizon.case.storage
    units = horizon.case.units
    index = [(t, s) for t in range(len(horizon)) for s in range(len(storage.names))]
    model.energy = pyo.Var(index, bounds=lambda _, t, s: (0, storage.capacity_mwh[s]))
    model.spill = pyo.Var(index, bounds=lambda _, t, s: (0, horizon.intervals[t].inflow_mw[s]))
    model.stored = pyo.Constraint(index)
    model.fill_limits = pyo.ConstraintList()
    model.storage_limits = pyo.ConstraintList()
    for t, s in index:
        block = model.intervals[t]
        interval = horizon.intervals[t]
        unit, charger = int(storage.unit[s]), int(storage.charge[s])
        efficiency = float(storage.efficiency[s])
        before = model.energy[t - 1, s] if t else float(initial.energy_mwh[s])
        charge = -block.output[charger] if charger >= 0 else 0
        net_mw = float(interval.inflow_mw[s]) - model.spill[t, s] + efficiency * charge - block.output[unit]
        gain = horizon.hours * net_mw - float(storage.start_mwh[s]) * block.start[unit]
        model.stored[t, s] = model.energy[t, s] - before - gain == float(interval.energy_deficit_mwh[s])
        if np.isfinite(storage.fill_limit_mw[s]):
            model.fill_limits.add(gain <= horizon.hours * float(storage.fill_limit_mw[s]))
        if charger >= 0 and units.pmax_mw[unit] > 0:
            time_used = block.output[unit] / float(units.pmax_mw[unit]) - charge / float(units.pmin_mw[charger])
            model.storage_limits.add(time_used <= 1)
        for energy in (before, model.energy[t, s]):
            needed = energy_for_reserve_mwh(block, interval, 1, unit)
            room = efficiency * energy_for_reserve_mwh(block, interval, -1, charger) if charger >= 0 else 0
            for spare in (energy - needed, float(storage.capacity_mwh[s]) - energy - room):
                if not isinstance(spare, int | float):
                    model.storage_limits.add(spare >= 0)
    return _final_energy_costs(model, horizon)


def _final_energy_costs(model: Any, horizon: Horizon) -> list[Any]:
    plan = horizon.storage_plan
    if plan is None:
        return []
    stores = range(len(plan.target_mwh))
    model.below_target = pyo.Var(stores, bounds=(0, None))
    model.above_target = pyo.Var(stores, bounds=(0, None))
    costs = []
    for s in stores:
        below, above = model.below_target[s], model.above_target[s]
        model.storage_limits.add(model.energy[len(horizon) - 1, s] + below - above == float(plan.target_mwh[s]))
        worth = float(plan.worth_below_usd_per_mwh[s]) * below - float(plan.worth_above_usd_per_mwh[s]) * above
        costs.append(worth / horizon.hours)
    return costs


def _add_states(model: Any, horizon: Horizon, initial: InitialConditions, i: int, is_chosen: bool) -> None:
    was_on: Any = int(initial.online[i]) if initial.known[i] else None
    for t, block in model.intervals.items():
        on = model.binary.add() if is_chosen and horizon.online[t, i] else int(horizon.online[t, i])
        if was_on is None:
            start = stop = 0
        elif is_chosen:
            start, stop = model.binary.add(), model.binary.add()
            model.logic.add(on - was_on == start - stop)
            model.logic.add(start + stop <= 1)
        else:
            start, stop = max(on - was_on, 0), max(was_on - on, 0)
        block.on.append(on)
        block.start.append(start)
        block.stop.append(stop)
        was_on = on


def _add_minimum_times(model: Any, horizon: Horizon, initial: InitialConditions, i: int) -> None:
    """Pair by pair: a start keeps the unit on in each interval of its minimum time, and a stop keeps it off."""
    for t, block in model.intervals.items():
        if not horizon.available[t, i]:
            continue
        if _must_stay(horizon, initial, i, t):
            model.logic.add(block.on[i] == int(initial.online[i]))
        elif horizon.case.units.commitment.must_run[i]:
            model.logic.add(block.on[i] == 1)
        for s in _within(horizon, i, t, "min_up_h"):
            model.logic.add(block.on[i] >= model.intervals[s].start[i])
        for s in _within(horizon, i, t, "min_down_h"):
            model.logic.add(block.on[i] <= 1 - model.intervals[s].stop[i])


def _within(horizon: Horizon, i: int, t: int, minimum_time: str) -> list[int]:
    """The intervals up to t whose start or stop still holds the unit at t: recent enough, with no outage since."""
    least_minutes = MINUTES_PER_HOUR * getattr(horizon.case.units.commitment, minimum_time)[i]
    return [
        s
        for s in range(t + 1)
        if (t - s) * horizon.minutes < least_minutes - 1e-6 and horizon.available[s : t + 1, i].all()
    ]


def _must_stay(horizon: Horizon, initial: InitialConditions, i: int, t: int) -> bool:
    """Whether the minimum time that began before the horizon still holds at t."""
    parameters = horizon.case.units.commitment
    least_h = parameters.min_up_h[i] if initial.online[i] else parameters.min_down_h[i]
    is_too_soon = initial.since_minutes[i] + t * horizon.minutes < MINUTES_PER_HOUR * least_h - 1e-6
    return bool(initial.known[i] and not initial.forced_off[i] and is_too_soon and horizon.available[: t + 1, i].all())


def _switching_costs(model: Any, horizon: Horizon, initial: InitialConditions, i: int) -> list[Any]:
    """A start costs at least each kind's price, unless the unit was on too recently for that kind."""
    parameters = horizon.case.units.commitment
    costs = []
    for t, block in model.intervals.items():
        paid = model.fraction.add()
        paid.setub(None)
        for cost_usd, after_h in zip(parameters.startup_usd[i], (0, *parameters.cools_after_h[i]), strict=True):
            after_minutes = MINUTES_PER_HOUR * after_h
            recently_on = [model.intervals[s].on[i] for s in range(t) if (t - s - 1) * horizon.minutes < after_minutes]
            off_minutes = t * horizon.minutes + (0 if initial.online[i] else initial.since_minutes[i])
            was_on_before = int(initial.known[i] and off_minutes < after_minutes)
            model.logic.add(paid >= float(cost_usd) * (block.start[i] - sum(recently_on) - was_on_before))
        costs.append((paid + float(parameters.shutdown_usd[i]) * block.stop[i]) / horizon.hours)
    return costs


def _edge_mw(horizon: Horizon, t: int, i: int) -> float:
    """The mean of the fastest path from joining the grid, over one interval."""
    units = horizon.case.units
    step_minutes = horizon.settings.real_time_minutes
    step_mw = min(units.ramp_mw_per_min[i] * step_minutes, BIG_MW)
    pmin, pmax = horizon.pmin_mw[t, i], horizon.pmax_mw[t, i]
    path_mw = [min(max(pmin, step_mw) + n * step_mw, pmax) for n in range(horizon.minutes // step_minutes)]
    return float(max(min(np.mean(path_mw), units.commitment.edge_mw[i]), pmin))


def _pushed(
    model: Any, horizon: Horizon, initial: InitialConditions, given: Commitment | None, at: tuple[int, int, int]
) -> Any:
    """Whether a limit overtakes the unit, in this interval and direction."""
    t, i, sign = at
    limit_mw = horizon.limit_mw(-sign)[:, i]
    was_mw = limit_mw[t - 1] if t else initial.mw[i]
    if sign * (limit_mw[t] - was_mw) <= horizon.case.units.ramp_mw_per_min[i] * horizon.minutes:
        return 0
    if given is None:
        pushed = model.binary.add()
        model.logic.add(pushed <= model.intervals[t].on[i] - model.intervals[t].start[i])
        return pushed
    if t == 0 or horizon.pmin_mw[t, i] == horizon.pmax_mw[t, i]:
        return 1
    return int(given.pushed is not None and given.pushed[t, i] == sign)


def _unless(model: Any, excused: Any, inequality: Any) -> None:
    """The inequality holds when `excused` is zero."""
    smaller, larger = inequality.args
    if not isinstance(excused, int):
        model.ramp.add(smaller - larger <= BIG_MW * excused)
    elif not excused:
        model.ramp.add(inequality)
