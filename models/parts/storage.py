"""Stored energy: batteries, reservoirs and the heat of solar thermal plants."""

from dataclasses import replace

import numpy as np

from ...data.arrays import Bools, Floats
from ...data.case import Case
from ...data.clock import MINUTES_PER_HOUR
from ...data.initial_conditions import InitialConditions
from ..algebra import Linear, Variables
from ..intervals.horizon import UP, Horizon, StoragePlan
from ..intervals.interval import DispatchInterval
from ..program import LinearProgram
from .problem import Problem
from .ramping import ramp_mw
from .tie_rules import TieRules

PATH_WEIGHT = 10  # at a tie, a MWh off the path of stored energy counts this much more than one off the planned output


def add_storage(problem: Problem) -> None:
    """Energy rises by inflow and by charging times efficiency, and falls by output, spill and starts."""
    horizon = problem.horizon
    storage = horizon.case.storage
    if not storage.names:
        return
    program = problem.program
    every_store = np.ones((len(horizon), len(storage.names)), dtype=bool)
    can_charge = storage.charge >= 0
    inflow_mw = horizon.stack("inflow_mw")
    discharge = problem.output[:, storage.unit]
    charge = -problem.output[:, storage.charge] * can_charge
    spill = program.variables(inflow_mw > 0, high=inflow_mw)
    problem.energy = program.variables(every_store, high=storage.capacity_mwh)
    problem.energy_deficit = program.variables(every_store, high=0)  # see `allow_imbalance`

    net_mw = inflow_mw - spill + storage.efficiency * charge - discharge
    gain = horizon.hours * net_mw - storage.start_mwh * problem.start[:, storage.unit]
    before = problem.energy.lagged(outside=problem.initial.energy_mwh)
    deficit = problem.energy_deficit + horizon.stack("energy_deficit_mwh")
    problem.energy_rows = problem.couple("stored_energy", problem.energy.equals(before + gain + deficit))
    if np.isfinite(storage.fill_limit_mw).any():
        problem.couple("fill_limit", gain <= horizon.hours * storage.fill_limit_mw, np.isfinite(storage.fill_limit_mw))

    # It cannot charge and discharge at once, so the two share the interval's time.
    units = horizon.case.units
    time_used = discharge * _inverse(units.pmax_mw[storage.unit]) + charge * _inverse(-units.pmin_mw[storage.charge])
    problem.require("time_share", time_used <= 1, can_charge)

    _back_reserves(problem, before)
    if horizon.storage_plan is not None:
        _value_final_energy(problem, horizon.storage_plan)
        keep_to_plan(program, problem.ties, horizon, (problem.output, problem.energy, spill))


def keep_to_plan(
    program: LinearProgram, ties: TieRules, horizon: Horizon, variables: tuple[Variables, Variables, Variables]
) -> None:
    """At a tie a store keeps to its path, or without one idles. It takes no part when equal offers share.

    The variables are all units' output, and the stores' energy and spill.
    """
    output, energy, spill = variables
    plan = horizon.storage_plan
    assert plan is not None
    is_storage = storage_units(horizon.case)
    planned_mw = 0.0 if plan.path_mw is None else plan.path_mw[:, is_storage]
    under, over = _deviations(program, output[:, is_storage], planned_mw)
    ties.avoided += [under + over, spill]
    units = horizon.case.units
    ties.most_avoided += (
        len(horizon) * (units.pmax_mw - units.pmin_mw.clip(max=0)) @ is_storage + horizon.stack("inflow_mw").sum()
    )
    if plan.path_mwh is not None:
        ties.most_avoided += len(horizon) * horizon.case.storage.capacity_mwh.sum() * PATH_WEIGHT / horizon.hours
        below, above = _deviations(program, energy, plan.path_mwh)
        ties.avoided.append((below + above) * (PATH_WEIGHT / horizon.hours))
    ties.held = np.append(output.columns[:, is_storage], energy.columns)


def limited_by_energy(interval: DispatchInterval, initial: InitialConditions) -> DispatchInterval:
    """A horizon's first interval, with a store's unit derated if it cannot ramp down to the energy at hand.

    So running dry overrides ramps and minimum times as any derate does. Without enough for Pmin, the unit is out.
    """
    storage = interval.grid.case.storage
    if not storage.names:
        return interval
    is_starting = initial.known[storage.unit] & ~initial.online[storage.unit]
    usable_mw = (initial.energy_mwh - storage.start_mwh * is_starting) / interval.hours + interval.inflow_mw
    is_dry = np.zeros(len(interval.online), dtype=bool)
    is_dry[storage.unit] = usable_mw < interval.pmin_mw[storage.unit] - 1e-9
    lowest_mw = (initial.mw - ramp_mw(interval.grid.case, interval.minutes))[storage.unit]
    runs_out = usable_mw < np.minimum(lowest_mw, interval.pmax_mw[storage.unit])
    pmax_mw = interval.pmax_mw.copy()
    pmax_mw[storage.unit[runs_out]] = np.maximum(usable_mw, interval.pmin_mw[storage.unit])[runs_out]
    return replace(
        interval.committed(~is_dry),
        pmin_mw=interval.pmin_mw * ~is_dry,
        pmax_mw=pmax_mw * ~is_dry,
        available=interval.available & ~is_dry,
    )


def storage_units(case: Case) -> Bools:
    """By unit: whether it discharges or charges a store."""
    storage = case.storage
    is_storage = np.zeros(len(case.units.names), dtype=bool)
    is_storage[storage.unit] = True
    is_storage[storage.charge[storage.charge >= 0]] = True
    return is_storage


def _inverse(mw: Floats) -> Floats:
    return np.divide(1, mw, out=np.zeros(len(mw)), where=mw > 0)


def _back_reserves(problem: Problem, before: Linear) -> None:
    """All through the interval, a store has the energy, or the room, to keep each award up for its minutes."""
    storage = problem.horizon.case.storage
    needed = Linear(np.zeros(problem.energy.columns.shape))
    room = needed
    requirements = problem.horizon.intervals[0].requirements
    for requirement, online, offline in zip(requirements, problem.awards, problem.offline_awards, strict=True):
        if np.isinf(requirement.product.minutes):  # the room kept for forecast errors, which no energy backs
            continue
        awards_mwh = (online + offline) * (requirement.product.minutes / MINUTES_PER_HOUR)
        if requirement.product.sign == UP:
            needed += awards_mwh[:, storage.unit]
        else:
            room += awards_mwh[:, storage.charge] * (storage.efficiency * (storage.charge >= 0))
    for number, energy in enumerate((before, problem.energy) if requirements else ()):
        problem.require("energy_for_awards", needed <= energy, needed.has_variables(), number)
        problem.require("room_for_awards", room + energy <= storage.capacity_mwh, room.has_variables(), number)


def _value_final_energy(problem: Problem, plan: StoragePlan) -> None:
    below, above = _deviations(problem.program, problem.energy[-1], plan.target_mwh)
    worth = plan.worth_below_usd_per_mwh * below - plan.worth_above_usd_per_mwh * above
    problem.steer(worth * (1 / problem.horizon.hours))


def _deviations(program: LinearProgram, amount: Linear, planned: Floats | float) -> tuple[Linear, Linear]:
    """How far it is below the plan, and above it."""
    everywhere = np.ones(amount.constant.shape, dtype=bool)
    below = program.variables(everywhere)
    above = program.variables(everywhere)
    program.require((amount + below - above).equals(planned))
    return below, above
