"""Solves the full LP and reads its prices."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...data.arrays import NO_INDEX, Floats
from ...data.errors import SolverError
from ..compile import Compiled
from ..lp import Optimum, Program, deadline_after
from ..network.grid import BASE
from .coupling import Coupling, add_coupling
from .extensive_model import extensive_model
from .period import DispatchInterval, Plan
from .prices import BALANCE, SMALLEST_PRICE, Prices, Term, assemble, line_rows, with_risk
from .recourse import shed_least, solve_recourse
from .rows import FlowRow, flow_form
from .sample_model import binding_tails
from .shortage import with_shortage
from .solution import Outcome, Solution, free_range
from .state import State
from .subproblem import RecourseSolver


def clear_extensive(period: DispatchInterval, coupling: Coupling | None = None) -> Solution:
    """The plan's outcome is worked out again by screening, and must cost what the LP says."""
    (period,) = with_shortage([period], coupling)
    model = extensive_model(period)
    program = Program(solver="ipm" if period.has_policy else "choose")
    compiled = Compiled(model, program)
    first = program.columns
    dispatch = [compiled.columns(model.dispatch.values())]
    energy = add_coupling(program, [period], dispatch, coupling)[0] if coupling else NO_INDEX
    optimum = program.solve(deadline_after(period.grid.settings.time_limit_s))
    solver = RecourseSolver()
    state = State(period, _plan(period, model, compiled, optimum))
    outcome = Outcome.of(state, shed_least(state, solve_recourse(state, solver), solver))
    cost = optimum.objective - program.costs[first:] @ optimum.values[first:]
    if abs(outcome.objective - cost) > 1e-6 * abs(cost) + 0.05:
        raise SolverError(f"The full LP costs {cost:.4f} $/h, but its plan {outcome.objective:.4f} $/h.")
    prices = _prices(period, state.plan, model, compiled, optimum)
    prices = replace(prices, requirements=optimum.duals[compiled.rows(model.requirement.values())].clip(0))
    return Solution(outcome, prices, 0.0, *free_range([outcome], 0, None), energy_mwh=optimum.values[energy])


def _plan(period: DispatchInterval, model: Any, compiled: Compiled, optimum: Optimum) -> Plan:
    def found(variable: Any) -> Floats:
        return optimum.values[compiled.columns(variable.values())]

    mw = found(model.dispatch)
    policy = None
    if period.has_policy:
        policy = np.zeros(period.exposure.takes.shape)
        policy[period.exposure.takes] = found(model.policy)
    plan = Plan(
        mw,
        found(model.link),
        mw,
        mw,
        max(found(model.threshold)[0], 0.0),
        policy,
        found(model.award).reshape(-1, len(mw)),
    )
    up = np.minimum(found(model.reserve_up), period.pmax_mw - mw - plan.held_mw(period, 1))
    down = np.minimum(found(model.reserve_down), mw - period.pmin_mw - plan.held_mw(period, -1))
    return replace(plan, reserve_up_mw=up.clip(0), reserve_down_mw=down.clip(0))


def _prices(period: DispatchInterval, plan: Plan, model: Any, compiled: Compiled, optimum: Optimum) -> Prices:
    grid = period.grid
    network = period.grid.network
    branches = period.grid.case.branches
    pushed_mw = branches.susceptance_mw_per_rad * branches.shift_rad
    terms = []
    costs = []
    rent = 0.0
    for (k, stage), block in model.stages.items():
        part = np.zeros(network.buses)
        outage = grid.outage(k)
        part[list(block.balance)] = optimum.duals[compiled.rows(block.balance.values())]
        if stage == 1:
            picked_up = network.by_island(part * period.gdf(outage))
            part[outage.dark_buses] = picked_up[network.island[outage.dark_buses]]
        if stage == 2:
            costs.append(period.error_cost(k, part))
        if np.ptp(part) > SMALLEST_PRICE:
            terms.append(Term(k, stage, BALANCE, np.nan, part))
        rent -= optimum.duals[compiled.rows(block.flow_law.values())] @ pushed_mw[list(block.flow_law)]
    lmp, unit_prices = (optimum.duals[compiled.rows(rows.values())] for rows in (model.load_is, model.output_is))
    up, down = (
        np.maximum(period.reserve_offer - optimum.reduced_costs[compiled.columns(reserve.values())], 0)
        * (period.reserve_cap_mw > 0)
        for reserve in (model.reserve_up, model.reserve_down)
    )
    rents = float(rent), optimum.rent(compiled.columns(model.link.values()))
    tails = binding_tails(model, period, compiled, optimum) if period.has_policy else []
    if period.has_policy:
        rows = [(row, weight) for row, weight in line_rows(tails) if isinstance(row, FlowRow)]
        terms = [Term(BASE, 0, row.line, weight, -weight * flow_form(period, row).buses) for row, weight in rows]
    return with_risk(assemble(period, lmp, unit_prices, terms, (up, down), rents), period, plan.policy, tails, costs)
