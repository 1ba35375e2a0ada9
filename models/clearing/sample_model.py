"""The CVaR limits of `cvar-ed` as the paper's sample LP, (10) of Ndrio, Madavan and Bose, added to a Pyomo model."""

from typing import Any

import numpy as np

from ...data.arrays import Floats
from ..compile import Compiled, pyo
from ..lp import Optimum
from .period import DispatchInterval
from .policy import TailLimit


def add_sample_limits(model: Any, period: DispatchInterval, flows: dict[int, Any]) -> list[Any]:
    """Returns the penalty terms. `model.tails[is_line, element, sign]` holds one limit's rows, one a sample."""
    grid = period.grid
    exposure = period.exposure
    settings = period.grid.settings
    factors = range(len(exposure.mix))
    pairs = [tuple(pair) for pair in np.argwhere(exposure.takes).tolist()]
    lines = [line for line in flows if np.isfinite(grid.ratings.base_mw[line])]
    units = np.flatnonzero(exposure.takes.any(axis=1)).tolist()
    factor_mw = exposure.samples.error_mw @ exposure.mix.T
    shift = grid.network.ptdf(np.array(lines, np.intp))
    model.policy = pyo.Var(pairs)
    model.response = pyo.Var(lines, factors)
    model.flow = pyo.Var(lines)
    model.whole = pyo.Constraint(
        factors, rule=lambda m, f: pyo.quicksum(m.policy[i, g] for i, g in pairs if g == f) == 1
    )
    model.responds = pyo.ConstraintList()
    model.tails = pyo.Block([(kind, at, s) for kind, each in ((1, lines), (0, units)) for at in each for s in (1, -1)])
    for line, on_units in zip(lines, shift[:, grid.case.units.bus].tolist(), strict=True):
        model.responds.add(model.flow[line] == flows[line])
        for f in factors:
            model.responds.add(
                model.response[line, f] == pyo.quicksum(on_units[i] * model.policy[i, g] for i, g in pairs if g == f)
            )
    for (is_line, at, sign), block in model.tails.items():
        if is_line:
            shares = {f: model.response[at, f] for f in factors}
            nominal = model.flow[at]
            limit_mw = grid.ratings.base_mw[at]
        else:
            shares = {f: model.policy[at, f] for f in factors if exposure.takes[at, f]}
            nominal = model.dispatch[at]
            nominal = nominal + sign * model.held[sign, at]
            limit_mw = period.pmax_mw[at] if sign > 0 else -period.pmin_mw[at]
        direct_mw = exposure.samples.error_mw @ exposure.site_flow[at] if is_line else np.zeros(len(factor_mw))
        outcomes = [
            sign * (nominal + direct - pyo.quicksum(mw[f] * share for f, share in shares.items())) - float(limit_mw)
            for direct, mw in zip(direct_mw.tolist(), factor_mw.tolist(), strict=True)
        ]
        _limit_cvar(block, outcomes, exposure.samples.weights, settings.beta if is_line else settings.gamma)
    return [settings.violation_price * block.beyond for block in model.tails.values()]


def _limit_cvar(block: Any, outcomes: list[Any], weights: Floats, level: float) -> None:
    each = range(len(outcomes))
    block.threshold = pyo.Var()
    block.beyond = pyo.Var(bounds=(0, None))
    block.excess = pyo.Var(each, bounds=(0, None))
    block.sample = pyo.Constraint(each, rule=lambda b, n: outcomes[n] - b.threshold - b.excess[n] <= 0)
    tail = pyo.quicksum(weight / (1 - level) * block.excess[n] for n, weight in enumerate(weights.tolist()))
    block.cvar = pyo.Constraint(expr=block.threshold + tail - block.beyond <= 0)


def binding_tails(
    model: Any, period: DispatchInterval, compiled: Compiled, optimum: Optimum
) -> list[tuple[TailLimit, float]]:
    """The duals of a limit's sample rows are its multiplier, spread over its tail."""
    found = []
    for (is_line, at, sign), block in model.tails.items():
        duals = -optimum.duals[compiled.rows(block.sample.values())]
        if (weight := duals.sum()) > 1e-10:
            found.append(
                (TailLimit(bool(is_line), at, sign, duals @ period.exposure.samples.error_mw / weight), weight)
            )
    return found
