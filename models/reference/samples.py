"""The CVaR limits of `cvar-ed` as the paper's sample LP: (10) of Ndrio, Madavan and Bose."""

from typing import Any

import numpy as np

from ...data.arrays import Floats
from ..intervals.interval import DispatchInterval
from ..intervals.limit import Limit
from ..network.grid import BASE
from ..parts.forecast_risk import Tail
from ..program import Optimum
from .compile import Compiled, pyo


def add_sample_limits(block: Any, interval: DispatchInterval) -> list[Any]:
    """`block.tails[n]` holds the rows of limit `block.tail_limits[n]`, one a sample."""
    grid = interval.grid
    response = interval.error_response
    error_mw = response.samples.error_mw
    factors = range(len(response.mix))
    factor_mw = (error_mw @ response.mix.T).tolist()
    shares = [tuple(pair) for pair in np.argwhere(response.takes_share).tolist()]
    block.policy = pyo.Var(shares)
    block.whole = pyo.Constraint(
        factors, rule=lambda b, f: pyo.quicksum(b.policy[i, g] for i, g in shares if g == f) == 1
    )

    flows = block.states[BASE, 0].within
    lines = [line for line in flows if np.isfinite(grid.ratings.base_mw[line])]
    unit_ptdf = grid.network.ptdf(np.array(lines, np.intp))[:, grid.case.units.bus].tolist()
    block.line_response = pyo.Var(lines, factors)
    block.responds = pyo.ConstraintList()
    for line, ptdf in zip(lines, unit_ptdf, strict=True):
        for f in factors:
            moved = pyo.quicksum(ptdf[i] * block.policy[i, g] for i, g in shares if g == f)
            block.responds.add(block.line_response[line, f] == moved)

    units = np.flatnonzero(response.takes_share.any(axis=1)).tolist()
    block.tail_limits = [Limit(branch=line, sign=sign) for line in lines for sign in (1, -1)]
    block.tail_limits += [Limit(unit=i, sign=sign) for i in units for sign in (1, -1)]
    block.tails = pyo.Block(range(len(block.tail_limits)))
    for limit, tail in zip(block.tail_limits, block.tails.values(), strict=True):
        sign = limit.sign
        if limit.branch >= 0:
            level = grid.settings.beta
            beyond = sign * flows[limit.branch] - float(grid.ratings.base_mw[limit.branch])
            direct_mw = error_mw @ response.site_flow[limit.branch]
            per_factor = {f: block.line_response[limit.branch, f] for f in factors}
        else:
            i = limit.unit
            level = grid.settings.gamma
            limit_mw = interval.pmax_mw[i] if sign > 0 else interval.pmin_mw[i]
            beyond = sign * (block.output[i] - float(limit_mw) * block.on[i]) + block.held[sign, i]
            direct_mw = np.zeros(len(error_mw))
            per_factor = {f: block.policy[i, f] for f in factors if response.takes_share[i, f]}
        outcomes = [
            beyond + sign * (direct - pyo.quicksum(mw[f] * share for f, share in per_factor.items()))
            for direct, mw in zip(direct_mw.tolist(), factor_mw, strict=True)
        ]
        _limit_cvar(tail, outcomes, response.samples.weights, level)
    return [grid.settings.violation_price * tail.violation for tail in block.tails.values()]


def binding_tails(
    block: Any, interval: DispatchInterval, compiled: Compiled, optimum: Optimum
) -> list[tuple[Tail, float]]:
    """The duals of a limit's sample rows are its multiplier, spread over its tail."""
    binding = []
    for limit, tail in zip(block.tail_limits, block.tails.values(), strict=True):
        duals = -optimum.duals[compiled.rows(tail.sample.values())]
        weight = duals.sum()
        if weight > 1e-10:
            error_mw = duals @ interval.error_response.samples.error_mw / weight
            binding.append((Tail(limit, error_mw, np.arange(len(duals)), duals / weight), weight))
    return binding


def _limit_cvar(tail: Any, outcomes: list[Any], weights: Floats, level: float) -> None:
    samples = range(len(outcomes))
    tail.threshold = pyo.Var()
    tail.violation = pyo.Var(bounds=(0, None))
    tail.excess = pyo.Var(samples, bounds=(0, None))
    tail.sample = pyo.Constraint(samples, rule=lambda b, n: outcomes[n] - b.threshold - b.excess[n] <= 0)
    mean_excess = pyo.quicksum(weight / (1 - level) * tail.excess[n] for n, weight in enumerate(weights.tolist()))
    tail.cvar = pyo.Constraint(expr=tail.threshold + mean_excess - tail.violation <= 0)
