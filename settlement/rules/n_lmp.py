"""N-LMP: energy, base-case congestion and any losses. Contingencies leave no other trace in it."""

from dataclasses import replace

import numpy as np

from ...models.markets.solution import Solution
from ..prices import SettlementPrices
from . import s_lmp


def settlement_prices(solution: Solution) -> SettlementPrices:
    """S-LMP without its security part."""
    full = s_lmp.settlement_prices(solution)
    security = solution.prices.security
    return replace(
        full,
        bus=full.bus - security,
        unit_energy=full.unit_energy - security[solution.grid.case.units.bus],
        own_outage=np.zeros(len(full.own_outage)),
        site_usd_per_h=None,
    )
