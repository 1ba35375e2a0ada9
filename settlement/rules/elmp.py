"""ELMP: S-LMP with the commitment relaxed, so that start-up and no-load costs reach the price."""

from dataclasses import replace

from ...models.clearing.solution import Solution
from ..prices import SettlementPrices
from . import s_lmp


def quote(solution: Solution) -> SettlementPrices:
    """Reserve, and any losses that the relaxation leaves out, keep the prices of the dispatch."""
    fixed = solution.prices
    relaxed = solution.relaxed
    if relaxed is None:
        return s_lmp.quote(solution)
    loss = relaxed.loss if relaxed.loss.any() else fixed.loss
    price = relaxed.lmp - relaxed.loss + loss
    bus = solution.outcome.period.grid.case.units.bus
    parts = relaxed.energy, relaxed.congestion, loss
    return replace(s_lmp.quote(solution), bus=price, unit_energy=price[bus], own_outage=relaxed.own_outage, parts=parts)
