"""Solves the full LP and reads its prices."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...data.errors import SolverError
from ..compile import Compiled
from ..grid.grid import BASE
from ..lp import Optimum, Program, deadline_after
from .extensive_model import extensive_model
from .period import Period, Plan
from .prices import BALANCE, SMALLEST_PRICE, Prices, Term, assemble, line_rows, with_risk
from .recourse import shed_least, solve_recourse
from .rows import FlowRow, flow_form
from .sample_model import binding_tails
from .shortage import with_shortage
from .solution import Outcome, Solution
from .state import State
from .subproblem import RecourseSolver


def clear_extensive(period: Period) -> Solution:
    """The plan's outcome is worked out again by screening, and must cost what the LP says."""
    (period,) = with_shortage([period])
    model, program = extensive_model(period), Program()
    compiled = Compiled(model, program)
    optimum = program.solve(deadline_after(period.grid.settings.time_limit_s))
    variables = (model.dispatch, model.link, model.reserve_up, model.reserve_down, model.threshold)
    dispatch, links, up, down, z = (optimum.values[compiled.columns(variable.values())] for variable in variables)
    plan = Plan(dispatch, links, up, down, max(float(z[0]), 0.0))
    if period.has_policy:
        policy = np.zeros(period.exposure.takes.shape)
        policy[period.exposure.takes] = optimum.values[compiled.columns(model.policy.values())]
        plan = replace(plan, policy=policy)
    usable_up, usable_down = np.minimum(up, period.pmax_mw - dispatch), np.minimum(down, dispatch - period.pmin_mw)
    state = State(period, replace(plan, reserve_up_mw=usable_up.clip(0), reserve_down_mw=usable_down.clip(0)))
    solver = RecourseSolver()
    outcome = Outcome.of(state, shed_least(state, solve_recourse(state, solver), solver))
    if abs(outcome.objective - optimum.objective) > 1e-6 * abs(optimum.objective) + 0.05:
        raise SolverError(f"The full LP costs {optimum.objective:.4f} $/h, but its plan {outcome.objective:.4f} $/h.")
    return Solution(outcome, _prices(period, plan, model, compiled, optimum), 0.0, period.low_mw, period.high_mw)


def _prices(period: Period, plan: Plan, model: Any, compiled: Compiled, optimum: Optimum) -> Prices:
    grid, network, branches = period.grid, period.grid.network, period.grid.case.branches
    pushed_mw = branches.susceptance_mw_per_rad * branches.shift_rad
    terms, costs, rent = [], [], 0.0
    for (k, stage), block in model.stages.items():
        part, outage = np.zeros(network.buses), grid.outage(k)
        part[list(block.balance)] = optimum.duals[compiled.rows(block.balance.values())]
        if stage == 1:
            picked_up = network.by_island(part * period.pickup_shares(outage))
            part[outage.dark_buses] = picked_up[network.island[outage.dark_buses]]
        if stage == 2:
            costs.append(period.error_cost(k, part))
        if np.ptp(part) > SMALLEST_PRICE:
            terms.append(Term(k, stage, BALANCE, np.nan, part))
        rent -= optimum.duals[compiled.rows(block.flow_law.values())] @ pushed_mw[list(block.flow_law)]
    lmp, unit_prices = (optimum.duals[compiled.rows(rows.values())] for rows in (model.load_is, model.output_is))
    up, down = (
        np.maximum(grid.reserve_offer_usd_per_mwh - optimum.reduced_costs[compiled.columns(reserve.values())], 0)
        * (period.reserve_cap_mw > 0)
        for reserve in (model.reserve_up, model.reserve_down)
    )
    rents = float(rent), optimum.rent(compiled.columns(model.link.values()))
    tails = binding_tails(model, period, compiled, optimum) if period.has_policy else []
    if period.has_policy:
        rows = [(row, weight) for row, weight in line_rows(tails) if isinstance(row, FlowRow)]
        terms = [Term(BASE, 0, row.line, weight, -weight * flow_form(period, row).buses) for row, weight in rows]
    return with_risk(assemble(period, lmp, unit_prices, terms, (up, down), rents), period, plan.policy, tails, costs)
