"""ELMP: S-LMP with the commitment relaxed, so that start-up and no-load costs reach the price."""

from dataclasses import replace

from ...models.clearing.solution import Solution
from ..quote import Quote
from . import s_lmp


def quote(solution: Solution) -> Quote:
    """Reserve, and any losses that the relaxation leaves out, keep the prices of the dispatch."""
    fixed, relaxed = solution.prices, solution.relaxed
    if relaxed is None:
        return s_lmp.quote(solution)
    loss = relaxed.loss if relaxed.loss.any() else fixed.loss
    price, bus = relaxed.lmp - relaxed.loss + loss, solution.outcome.period.grid.case.units.bus
    parts = relaxed.energy, relaxed.congestion, loss
    return replace(s_lmp.quote(solution), bus=price, unit_energy=price[bus], own_outage=relaxed.own_outage, parts=parts)
