"""Solves the reference model: as `method=extensive`, and for the least cost of a commitment."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from pyomo.core.expr.visitor import identify_variables

from ...data.arrays import Floats
from ...data.errors import SolverError
from ...data.initial_conditions import InitialConditions
from ..algebra import Variables
from ..intervals.dispatch import Dispatch
from ..intervals.horizon import DOWN, UP, Commitment, Horizon
from ..intervals.interval import DispatchInterval
from ..intervals.operating_point import OperatingPoint
from ..markets.solution import Solution
from ..parts.output_range import free_range, reach_of
from ..parts.problem import Problem
from ..parts.storage import keep_to_plan
from ..parts.tie_rules import ProRata, TieRules
from ..pricing.certificate import Certificate, imbalance_certificates, instructions, unit_decisions, unit_duals
from ..pricing.components import from_the_reference
from ..pricing.lmp import reserve_price
from ..pricing.own_limits import own_limit_prices
from ..pricing.prices import SMALLEST_PRICE, Prices
from ..problems import build_sced
from ..program import Optimum
from ..solve.highs import Solver, Status, deadline_after
from ..solve.master import Master
from ..solve.outcome import Outcome
from ..solve.recourse import least_cost_recourse, shed_least
from ..solve.subproblem import SubproblemSolver
from ..solve.ties import Nudge, share_pro_rata
from .compile import Compiled, pyo
from .model import reference_model
from .prices import NetworkDuals


class ReferenceClearer:
    """Clears by the full LP. It takes any shortage, the ranges for LOC and the units' own duals from the parts."""

    def clear(self, horizon: Horizon, commitment: Commitment, initial: InitialConditions) -> list[Solution]:
        """Each dispatch's outcome is worked out again by screening, and must cost what the LP says."""
        subproblems = SubproblemSolver()
        master = Master(partial(build_sced, commitment=commitment, initial=initial), horizon, subproblems)
        problem = master.problem
        horizon = problem.horizon
        reach = reach_of(problem)
        model = reference_model(horizon, initial, commitment, reach)
        compiled = Compiled(model)
        ties = _tie_rules(model, compiled, horizon)
        nudge = Nudge(compiled.program, ties)
        solver = Solver(compiled.program, solver="ipm" if horizon.intervals[0].has_policy else "choose")
        nudged = solver.solve(deadline_after(horizon.settings.time_limit_s))
        optimum = nudge.with_true_duals(solver, nudged)
        values = share_pro_rata(solver, nudged, ties, screen=lambda _: False)

        dispatches = [_dispatch(model, t, interval, compiled, values) for t, interval in enumerate(horizon.intervals)]
        points = map(OperatingPoint, horizon.intervals, dispatches)
        outcomes = [Outcome(shed_least(least_cost_recourse(point, subproblems), subproblems)) for point in points]
        _require_same_cost(optimum.objective - _steering_cost(model, compiled, values), outcomes)
        blocks = zip(model.intervals.values(), horizon.intervals, strict=True)
        networks = [NetworkDuals(block, interval, compiled, optimum) for block, interval in blocks]
        own = _at_network_prices(master, networks)
        values = _as_columns(problem, dispatches)
        entries = [entry._replace(step=t) for t, duals in enumerate(networks) for entry in duals.certified()]
        entries += [*unit_duals(problem, own, reach), *unit_decisions(problem, values), *instructions(problem)]
        certificate = Certificate("dispatch", entries, [outcome.recourse for outcome in outcomes])
        free = free_range(problem, reach, values)
        own_limits = own_limit_prices(problem, own, reach)
        return [
            Solution(
                outcome=outcome,
                prices=_prices(problem, own, t, networks[t], outcome.dispatch),
                own_limit_prices=own_limits[t],
                gap=0.0,
                reach=reach.in_interval(t),
                free=free.in_interval(t),
                reserve_shares_ramp=horizon.reserve_shares_ramp,
                certificates=() if t else (certificate, *imbalance_certificates(master.imbalance)),
            )
            for t, outcome in enumerate(outcomes)
        ]


def least_commitment_cost(horizon: Horizon, initial: InitialConditions) -> float | None:
    """The optimum of the whole SCUC, in $/h summed over intervals. None if no commitment meets the load exactly.

    Its GDFs are those of all units in service, whether on or not.
    """
    compiled = Compiled(reference_model(horizon, initial, None))
    milp = Solver(compiled.program).as_milp(compiled.integers, mip_rel_gap=0, mip_feasibility_tolerance=1e-9)
    milp.run()
    return milp.getObjectiveValue() if milp.getModelStatus() == Status.kOptimal else None


def _tie_rules(model: Any, compiled: Compiled, horizon: Horizon) -> TieRules:
    """The market's own rules, on this model's columns."""
    rules = TieRules()
    blocks = list(model.intervals.values())
    output = np.array([compiled.columns(block.output.values()) for block in blocks])
    segments = [(t, i, s) for t, block in enumerate(blocks) for i, s in block.segment_mw]
    t, unit, _ = np.array(segments, dtype=np.intp).reshape(-1, 3).T
    sharing = ProRata(
        columns=compiled.columns(blocks[t].segment[i, s] for t, i, s in segments),
        pool=2 * t + (horizon.pmax_mw[t, unit] <= 0),
        price=np.array([horizon.intervals[t].offers.price_usd_per_mwh[i, s] for t, i, s in segments]),
        size_mw=np.array([blocks[t].segment_mw[i, s] for t, i, s in segments]),
        empty_mw=np.zeros(len(segments)),
        anchors=output[t, unit],
    )
    rules.shared.append(sharing)
    if horizon.storage_plan is not None and horizon.case.storage.names:
        energy = Variables(compiled.columns(model.energy.values()).reshape(len(horizon), -1))
        spill = Variables(compiled.columns(model.spill.values()).reshape(len(horizon), -1))
        keep_to_plan(compiled.program, rules, horizon, (Variables(output), energy, spill))
    return rules


def _dispatch(model: Any, t: int, interval: DispatchInterval, compiled: Compiled, values: Floats) -> Dispatch:
    block = model.intervals[t]

    def found(variables: Any) -> Floats:
        return values[compiled.columns(variables)]

    output_mw = found(block.output.values())
    policy = None
    if interval.has_policy:
        policy = np.zeros(interval.error_response.takes_share.shape)
        policy[interval.error_response.takes_share] = found(block.policy.values())
    dispatch = Dispatch(
        output_mw=output_mw,
        link_mw=found(block.link.values()),
        loss_mw=np.zeros(len(interval.load_mw)),
        energy_mwh=found(model.energy[t, s] for s in range(len(interval.inflow_mw))),
        reserve_up_mw=found(block.reserve[UP, :]),
        reserve_down_mw=found(block.reserve[DOWN, :]),
        threshold_mw=max(found([block.threshold])[0], 0.0),
        awards_mw=(found(block.award.values()) + found(block.offline_award.values())).reshape(-1, len(output_mw)),
        policy=policy,
    )
    # Reserve that costs nothing can exceed what the unit's limits would ever let it use.
    headroom_mw = interval.pmax_mw * interval.online - output_mw - dispatch.held_mw(interval, UP)
    footroom_mw = output_mw - interval.pmin_mw * interval.online - dispatch.held_mw(interval, DOWN)
    return replace(
        dispatch,
        reserve_up_mw=np.maximum(np.minimum(dispatch.reserve_up_mw, headroom_mw), 0),
        reserve_down_mw=np.maximum(np.minimum(dispatch.reserve_down_mw, footroom_mw), 0),
    )


def _steering_cost(model: Any, compiled: Compiled, values: Floats) -> float:
    variables = list(identify_variables(model.steering_cost))
    for variable, value in zip(variables, values[compiled.columns(variables)].tolist(), strict=True):
        variable.set_value(value, skip_validation=True)
    return pyo.value(model.steering_cost)


def _require_same_cost(lp_cost: float, outcomes: list[Outcome]) -> None:
    cost = sum(outcome.objective for outcome in outcomes)
    if abs(cost - lp_cost) > 1e-6 * abs(lp_cost) + 0.05:
        raise SolverError(f"The full LP costs {lp_cost:.4f} $/h, but its dispatch {cost:.4f} $/h.")


def _as_columns(problem: Problem, dispatches: list[Dispatch]) -> Floats:
    """The outputs and awards, as values of the parts' columns."""
    values = np.zeros(problem.program.columns + 1)  # the last stands for the columns that are absent
    values[problem.output.columns] = [dispatch.output_mw for dispatch in dispatches]
    for number, both in enumerate(zip(problem.awards, problem.offline_awards, strict=True)):
        for awards in both:
            values[awards.columns] = [dispatch.awards_mw[number] for dispatch in dispatches]
    return values


def _at_network_prices(master: Master, networks: list[NetworkDuals]) -> Optimum:
    """The units' own optimum when the full LP's prices stand in for the network.

    Its duals complete the full LP's, in the form that a certificate has.
    """
    problem = master.problem
    master.nudge.with_true_duals(master.solver, master.first_optimum)
    problem.program.lift_rows(problem.balance_rows)
    for t, duals in enumerate(networks):
        problem.program.add_cost(-duals.unit_price * problem.output[t])
        for cut in duals.cuts:
            for sign, worth in cut.reserve_worth(duals.interval).items():
                problem.program.add_cost(-worth * problem.reserve[sign][t])
        for (limit, *_), weight in duals.tails:
            with_awards = limit.sign * problem.output[t] + problem.held[limit.sign][t]
            problem.program.add_cost(with_awards * weight * (np.arange(len(duals.unit_price)) == limit.unit))
    return master.solver.solve()


def _prices(problem: Problem, own: Optimum, t: int, duals: NetworkDuals, dispatch: Dispatch) -> Prices:
    interval = duals.interval
    own_outage = duals.unit_price - duals.own_congestion - duals.lmp[interval.grid.case.units.bus]
    raw = Prices(
        lmp=duals.lmp,
        marginal_cost=duals.lmp[interval.grid.network.slack_buses],
        energy=duals.lmp,
        congestion=np.zeros(len(duals.lmp)),
        loss=np.zeros(len(duals.lmp)),
        terms=duals.terms(),
        own_congestion=duals.own_congestion,
        own_outage=np.where(np.abs(own_outage) < SMALLEST_PRICE, 0, own_outage),
        reserve_up=reserve_price(interval.reserve_offer, own, problem.reserve[UP].columns[t]),
        reserve_down=reserve_price(interval.reserve_offer, own, problem.reserve[DOWN].columns[t]),
        requirements=np.array([max(own.duals[rows[t]], 0.0) for rows in problem.requirement_rows]),
        stored_energy=-own.duals[problem.energy_rows[t]] * interval.hours,
        rents=duals.rents(dispatch),
        risk=duals.risk_prices(dispatch),
    )
    return from_the_reference(raw, interval, dispatch.link_mw)
