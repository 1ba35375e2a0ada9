"""What a pricing rule decides, and the money that follows from it in one interval."""

from dataclasses import dataclass

import numpy as np

from ..data.arrays import Floats, sum_by
from ..models.clearing.solution import Solution


@dataclass(frozen=True)
class SettlementPrices:
    """Prices in $/MWh."""

    bus: Floats
    unit_energy: Floats
    own_outage: Floats  # by unit; settled as a line of its own
    policy: Floats | None = None  # $/h paid to each unit for its shares of forecast errors
    sites: Floats | None = None  # $/h charged to each site for its error
    lost_opportunity: Floats | None = None  # $/h by unit, where the rule sets it in place of (17)
    reserve: tuple[Floats, Floats] | None = None  # up and down by unit, where the rule has prices of its own
    parts: tuple[Floats, Floats, Floats] | None = None  # energy, congestion and loss, where they are not the S-LMP's


@dataclass(frozen=True)
class Surplus:
    """One interval settled on its own, in $/h."""

    merchandising: float  # what load pays, less what units get for energy and reserve
    lost_opportunity: Floats  # by unit
    phase_shift_rent: float
    transfer_rent: float
    loss_rent: float

    @property
    def after_uplift(self) -> float:
        """What the theory holds to be non-negative under S-LMP. The rents can have either sign."""
        return (
            self.merchandising
            - self.phase_shift_rent
            - self.transfer_rent
            - self.loss_rent
            - float(self.lost_opportunity.sum())
        )


def surplus_of(solution: Solution, quote: SettlementPrices) -> Surplus:
    period = solution.outcome.period
    plan = solution.outcome.plan
    prices = solution.prices
    own_price = quote.unit_energy + quote.own_outage
    up, down = quote.reserve or (prices.reserve_up, prices.reserve_down)
    paid = own_price @ plan.dispatch_mw + up @ plan.reserve_up_mw + down @ plan.reserve_down_mw
    collected = quote.bus @ (period.load_mw - np.maximum(period.unserved_mw, 0))
    collected += sum(0 if usd is None else sign * usd.sum() for usd, sign in ((quote.sites, 1), (quote.policy, -1)))
    return Surplus(
        merchandising=float(collected - paid),
        lost_opportunity=lost_opportunity(solution, own_price)
        if quote.lost_opportunity is None
        else quote.lost_opportunity,
        phase_shift_rent=prices.phase_shift_rent_usd_per_h,
        transfer_rent=prices.transfer_rent_usd_per_h,
        loss_rent=prices.loss_rent_usd_per_h,
    )


def scenario_charges(solution: Solution) -> Floats | None:
    """What each site's error adds to the cost, where R-SCED holds reserve for forecast scenarios."""
    risk = solution.prices.risk
    return risk.site_usd_per_h if risk and solution.outcome.plan.policy is None else None


def uncertainty_charges(solution: Solution, quote: SettlementPrices) -> tuple[Floats, Floats]:
    """The sites' charges by unit, and by bus for load."""
    period = solution.outcome.period
    if quote.sites is None or period.samples is None:
        return np.zeros(len(period.online)), np.zeros(len(period.load_mw))
    unit = period.samples.sites.unit
    shares = period.samples.sites.shares
    return sum_by(unit[unit >= 0], quote.sites[unit >= 0], len(period.online)), quote.sites[unit < 0] @ shares[unit < 0]


def lost_opportunity(solution: Solution, price: Floats) -> Floats:
    """The energy profit that each unit gives up by following its dispatch: (17), on the whole offer curve."""
    offers = solution.outcome.period.offers
    mw = solution.outcome.plan.dispatch_mw
    wanted = offers.start_mw + (offers.width_mw * (offers.price_usd_per_mwh < price[:, None])).sum(axis=1)
    best = np.clip(wanted, solution.low_mw, solution.high_mw)
    return np.maximum(price * (best - mw) - offers.cost_usd_per_h(best) + offers.cost_usd_per_h(mw), 0)
