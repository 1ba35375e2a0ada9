"""S-LMP with each unit's own-outage term folded into the price at its node: (21b) of Singhal, Kwon and Hedman."""

from dataclasses import replace

import numpy as np

from ...data.arrays import as_published
from ...models.markets.solution import Solution
from ..prices import SettlementPrices
from . import s_lmp


def settlement_prices(solution: Solution) -> SettlementPrices:
    """Each unit gets its own price. Where several share a bus, load there pays their mean, weighted by output."""
    nodal = s_lmp.settlement_prices(solution)
    grid = solution.grid
    mw = np.abs(as_published(solution.dispatch.output_mw))
    weight = np.where(grid.at_buses(mw)[grid.case.units.bus] > 0, mw, solution.interval.online)
    total = grid.at_buses(weight)
    folded = np.divide(grid.at_buses(weight * nodal.own_outage), total, out=np.zeros(len(total)), where=total > 0)
    return replace(
        nodal, bus=nodal.bus + folded, unit_energy=nodal.unit_energy + nodal.own_outage, own_outage=np.zeros(len(mw))
    )
