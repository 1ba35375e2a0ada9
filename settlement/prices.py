"""What a pricing rule decides."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..data.arrays import Floats, sum_by
from ..models.markets.solution import Solution


class Components(NamedTuple):
    """The parts of a bus's price. What they leave of it is the security part."""

    energy: Floats
    congestion: Floats
    loss: Floats


@dataclass(frozen=True)
class SettlementPrices:
    """The prices at which one interval settles under one rule, in $/MWh."""

    bus: Floats
    components: Components
    unit_energy: Floats
    own_outage: Floats  # by unit; settled as a line of its own
    reserve_up: Floats  # by unit
    reserve_down: Floats
    pays_lost_opportunity: bool = True
    pays_offers: bool = False  # and demand pays just that, so there is no surplus and no bound applies
    policy_usd_per_h: Floats | None = None  # paid to each unit for its shares of forecast errors
    site_usd_per_h: Floats | None = None  # charged to each site for its error

    @property
    def unit_price(self) -> Floats:
        """By unit: all that it gets for a MWh."""
        return self.unit_energy + self.own_outage


def uncertainty_charges(solution: Solution, prices: SettlementPrices) -> tuple[Floats, Floats]:
    """The sites' charges in $/h: by unit, and by bus for load."""
    interval = solution.interval
    if prices.site_usd_per_h is None or interval.samples is None:
        return np.zeros(len(interval.online)), np.zeros(len(interval.load_mw))
    sites = interval.samples.sites
    is_unit = sites.unit >= 0
    by_unit = sum_by(sites.unit[is_unit], prices.site_usd_per_h[is_unit], len(interval.online))
    return by_unit, prices.site_usd_per_h[~is_unit] @ sites.shares[~is_unit]
