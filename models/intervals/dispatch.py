"""What is decided for one interval before any outage."""

from dataclasses import dataclass

import numpy as np

from ...data.arrays import Floats
from .horizon import UP
from .interval import DispatchInterval


@dataclass(frozen=True)
class Dispatch:
    """The first-stage decisions."""

    output_mw: Floats  # by unit
    link_mw: Floats
    loss_mw: Floats  # by bus
    energy_mwh: Floats  # by store, as the interval ends
    reserve_up_mw: Floats  # by unit, against contingencies
    reserve_down_mw: Floats
    threshold_mw: float  # CVaR's z, in MW of shedding
    awards_mw: Floats  # fixed reserve requirements by units
    policy: Floats | None = None  # units by forecast-error factors

    def flattened(self) -> Floats:
        """All its numbers, to compare it with another."""
        return np.concatenate([np.ravel(numbers) for numbers in vars(self).values() if numbers is not None])

    def reserve_mw(self, sign: int) -> Floats:
        """The contingency reserve one way."""
        return self.reserve_up_mw if sign == UP else self.reserve_down_mw

    def held_mw(self, interval: DispatchInterval, sign: int) -> Floats:
        """What each online unit holds one way for fixed requirements."""
        if not interval.requirements:
            return np.zeros(len(self.output_mw))
        that_way = [requirement.product.sign == sign for requirement in interval.requirements]
        return self.awards_mw[that_way].sum(axis=0) * interval.online
