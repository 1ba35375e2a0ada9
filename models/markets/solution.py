"""A cleared interval: its dispatch, what that costs and risks, and its prices."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ...data.arrays import Floats, as_published
from ...data.initial_conditions import InitialConditions
from ..intervals.dispatch import Dispatch
from ..intervals.horizon import UP
from ..intervals.interval import DispatchInterval
from ..network.grid import Grid
from ..parts.commitment import switching_cost_usd
from ..parts.output_range import OutputRange
from ..pricing.certificate import Certificate
from ..pricing.prices import Prices
from ..solve.outcome import Outcome
from .conduct import Conduct
from .schedule import ScheduledInterval

Status = Literal["cleared", "time_limit", "inexact_losses"]


@dataclass(frozen=True)
class Solution:
    """All that is checked, settled and published of one interval."""

    outcome: Outcome
    prices: Prices
    own_limit_prices: Floats  # by unit: the duals of its own ramp and storage limits
    gap: float  # between the outcome's cost and the proven lower bound, relative
    reach: OutputRange  # what each unit's limits and ramp allowed
    free: OutputRange  # the range in which it was free to choose, for its lost opportunity cost
    status: Status = "cleared"
    reserve_shares_ramp: bool = False
    elmp: Prices | None = None  # with the commitment relaxed, if there is any to relax
    certificates: tuple[Certificate, ...] = ()  # of the horizon that begins with it
    scheduled: ScheduledInterval | None = None  # in real time: what each unit sold day-ahead
    conduct: Conduct | None = None  # in real time
    switching_usd: Floats | None = None  # by unit: the cost of starting or stopping
    final: InitialConditions | None = None  # for the interval after it

    @property
    def interval(self) -> DispatchInterval:
        return self.outcome.interval

    @property
    def dispatch(self) -> Dispatch:
        return self.outcome.dispatch

    @property
    def grid(self) -> Grid:
        return self.outcome.interval.grid

    @property
    def unit_lmp(self) -> Floats:
        """By unit: its own S-LMP, within the market's bounds."""
        settings = self.grid.settings
        price = self.prices.lmp[self.grid.case.units.bus] + self.prices.own_congestion + self.prices.own_outage
        return price.clip(settings.price_floor, settings.shortage_price)

    @property
    def shared_ramp_mw(self) -> Floats:
        """By unit: what its fixed reserves take of its ramp."""
        return self.dispatch.held_mw(self.interval, UP) * self.reserve_shares_ramp

    @property
    def cvar_margin_mw(self) -> float:
        """Proposition 2 of the CVaR paper: unless this is negative, the surplus is not. nan if no line binds."""
        if self.dispatch.policy is None:
            return np.nan
        priced_lines = [term.limit.branch for term in self.prices.terms if term.shadow_price > 1e-7]
        flow_mw = self.outcome.point.flow_mw
        margins_mw = []
        for tails in self.interval.error_response.line_tails(self.dispatch.policy, flow_mw):
            margin_mw = self.grid.ratings.base_mw[tails.element] - tails.cvar_mw
            binds = tails.sign * flow_mw[tails.element] > margin_mw - 1e-4
            margins_mw += margin_mw[binds & np.isin(tails.element, priced_lines)].tolist()
        return min(margins_mw, default=np.nan)

    def following(self, initial: InitialConditions) -> "Solution":
        """With the starts and stops that lead to it from these conditions, and the conditions that it leaves."""
        interval = self.interval
        output_mw = as_published(self.dispatch.output_mw)
        energy_mwh = as_published(self.dispatch.energy_mwh)
        final = initial.after(interval.minutes, interval.online, interval.available, output_mw, energy_mwh)
        switching_usd = switching_cost_usd(self.grid.case.units.commitment, initial, interval.online)
        return replace(self, switching_usd=switching_usd, final=final)
