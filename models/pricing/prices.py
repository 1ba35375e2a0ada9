"""One interval's marginal prices, split by the limits that cause them."""

from dataclasses import dataclass

from ...data.arrays import Floats
from ..intervals.limit import Limit

SMALLEST_PRICE = 1e-9


@dataclass(frozen=True)
class PriceTerm:
    """One limit's part in the price at each bus."""

    limit: Limit
    shadow_price: float
    usd_per_mwh: Floats


@dataclass(frozen=True)
class RiskPrices:
    """The money that goes with forecast errors, in $/h."""

    site_usd_per_h: Floats  # charged for each site's error
    policy_usd_per_h: Floats  # paid to each unit for its shares


@dataclass(frozen=True)
class Rents:
    """The parts of the merchandising surplus that can have either sign, in $/h."""

    phase_shift: float
    transfer: float  # at each link's own worth, which allows for the splits that trip it
    loss: float  # marginal losses collect more than losses cost
    interface: float  # shadow prices times limits, and a limit can have either sign

    @property
    def total(self) -> float:
        return self.phase_shift + self.transfer + self.loss + self.interface


@dataclass(frozen=True)
class Prices:
    """All in $/MWh. `lmp` is the S-LMP: `energy` and `loss`, plus all the terms."""

    lmp: Floats
    marginal_cost: Floats  # at each island's first bus, before any rule for a shortage or a dead bus
    energy: Floats
    congestion: Floats
    loss: Floats
    terms: list[PriceTerm]
    own_congestion: Floats  # by unit: what its own weights in interfaces add to its bus's price
    own_outage: Floats  # by unit: what the contingencies that trip it add to its bus's price
    reserve_up: Floats  # by unit
    reserve_down: Floats
    requirements: Floats  # by fixed reserve requirement
    stored_energy: Floats  # by store: the dual of its balance
    rents: Rents
    risk: RiskPrices | None = None

    @property
    def security(self) -> Floats:
        """The part due to contingencies."""
        return self.lmp - self.energy - self.congestion - self.loss
