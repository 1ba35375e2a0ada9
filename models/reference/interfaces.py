"""Interface limits on the flows of the base case."""

from typing import Any

import numpy as np

from ..intervals.interval import DispatchInterval
from ..network.grid import BASE
from .compile import pyo


def add_interfaces(block: Any, interval: DispatchInterval) -> list[Any]:
    """`block.interface_limit[i, sign]` holds sign times interface i's sum to its limit, plus a violation."""
    interfaces = interval.grid.case.interfaces
    base = block.states[BASE, 0]
    flows = {line: base.within[line] + base.over[line] - base.under[line] for line in base.within}
    sides = [
        (i, sign) for sign in (1, -1) for i in np.flatnonzero(np.isfinite(interval.interface_limit_mw(sign))).tolist()
    ]
    block.interface_violation = pyo.Var(sides, bounds=(0, None))
    block.interface_limit = pyo.Constraint(sides)
    for i, sign in sides:
        total = 0
        for terms, amounts in (
            (interfaces.branches, flows),
            (interfaces.links, block.link),
            (interfaces.units, block.output),
        ):
            elements, weights = terms.of(i)
            total += sum(
                float(weight) * amounts[e] for e, weight in zip(elements.tolist(), weights, strict=True) if e in amounts
            )
        limit_mw = float(interval.interface_limit_mw(sign)[i])
        block.interface_limit[i, sign] = sign * total - block.interface_violation[i, sign] <= limit_mw
    return [interval.grid.settings.violation_price * violation for violation in block.interface_violation.values()]
