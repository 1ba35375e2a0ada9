"""One interval's inputs, and the decisions made before any outage."""

from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property

import numpy as np

from ...data.arrays import Bools, Floats
from ...data.case import Offers
from ...data.samples import Samples
from ..network.grid import Grid
from ..network.outage import Outage
from .exposure import ForecastErrorResponse


def reserve_cap_mw(grid: Grid) -> Floats:
    """Stores and demand bids hold none."""
    settings = grid.settings
    units = grid.case.units
    cap_mw = settings.reserve_cap_mw
    if cap_mw is None:
        cap_mw = units.ramp_mw_per_min * settings.reserve_minutes
    return np.where(settings.has_recourse & ~np.isin(units.kinds, ("storage", "csp", "bid")), cap_mw, 0.0)


@dataclass(frozen=True)
class Requirement:
    """A fixed amount of reserve in one direction."""

    name: str
    sign: int
    mw: float
    cap_mw: Floats  # by unit; 0 where it cannot serve
    shortage_price: float


@dataclass(frozen=True)
class Losses:
    """Linear about an operating point: an island loses what `bus_mw` places, plus factor @ injections + offset."""

    bus_mw: Floats
    factor: Floats
    offset_mw: Floats


@dataclass(frozen=True)
class DispatchInterval:
    """Limits are zero for a unit that is off."""

    grid: Grid
    load_mw: Floats
    online: Bools
    pmin_mw: Floats
    pmax_mw: Floats
    low_mw: Floats  # what ramps leave of Pmin..Pmax for the base dispatch
    high_mw: Floats
    response_mw: Floats  # each unit's weight in picking up lost generation
    probability: Floats
    shortage_mw: Floats  # by island; negative in over-generation
    available: Bools  # in service, whether online or not
    offers: Offers
    reserve_offer: Floats  # $/MWh
    inflow_mw: Floats  # by store
    start: datetime | None = None
    losses: Losses | None = None
    samples: Samples | None = None
    requirements: tuple[Requirement, ...] = ()
    shares_ramp: bool = False  # upward awards come out of the ramp into this interval

    @classmethod
    def of(
        cls,
        grid: Grid,
        load_mw: Floats | None = None,
        limits_mw: tuple[Floats, Floats] | None = None,
        online: Bools | None = None,
        start: datetime | None = None,
        offers: Offers | None = None,
    ) -> "DispatchInterval":
        """What is not given comes from the case, with every unit online."""
        units = grid.case.units
        online = np.ones(len(units.names), dtype=bool) if online is None else online
        pmin, pmax = (mw * online for mw in limits_mw or (units.pmin_mw, units.pmax_mw))
        load_mw = grid.case.load_mw if load_mw is None else load_mw
        response = np.maximum(pmax, 0) * units.responsive
        balanced = np.zeros(grid.network.islands)
        offers = offers or units.offers
        settings = grid.settings
        reserve_offer = offers.mean_price_usd_per_mwh().clip(0) * settings.reserve_price_factor * settings.sheds
        limits = (pmin, pmax, pmin, pmax)
        inflow_mw = np.zeros(len(grid.case.storage.names))
        return cls(
            grid,
            load_mw,
            online,
            *limits,
            response,
            grid.probability,
            balanced,
            online,
            offers,
            reserve_offer,
            inflow_mw,
            start,
        )

    def committed(self, online: Bools) -> "DispatchInterval":
        """With the other units off."""
        limits = {name: getattr(self, name) * online for name in ("pmin_mw", "pmax_mw", "low_mw", "high_mw")}
        needs = tuple(replace(need, cap_mw=need.cap_mw * online) for need in self.requirements)
        return replace(
            self, requirements=needs, online=self.online & online, response_mw=self.response_mw * online, **limits
        )

    def within(self, low_mw: Floats, high_mw: Floats) -> "DispatchInterval":
        """Narrow the base dispatch. Where the two conflict, the limits already there win."""
        high = np.clip(high_mw, self.low_mw, self.high_mw)
        return replace(self, low_mw=np.clip(low_mw, self.low_mw, high), high_mw=high)

    @cached_property
    def load_shares(self) -> Floats:
        return self.grid.network.shares(np.maximum(self.load_mw, 0))

    @cached_property
    def unserved_mw(self) -> Floats:
        """The shortage at each bus, in proportion to load. Over-generation is placed the same way."""
        return self.load_shares * self.shortage_mw[self.grid.network.island]

    @cached_property
    def served_mw(self) -> Floats:
        """What is drawn at each bus, losses included."""
        return self.load_mw - self.unserved_mw + self.loss_mw

    @property
    def loss_mw(self) -> Floats:
        return self.losses.bus_mw if self.losses else np.zeros(len(self.load_mw))

    @cached_property
    def delivery(self) -> Floats:
        """What a MW at each bus adds to its island's balance."""
        return 1 - self.losses.factor if self.losses else np.ones(len(self.load_mw))

    @cached_property
    def needed_mw(self) -> Floats:
        """By island: the right-hand side of the balance."""
        return self.grid.network.by_island(self.delivery * self.served_mw) + (
            self.losses.offset_mw if self.losses else 0
        )

    @property
    def imbalance_cost(self) -> float:
        """Shortage at the price cap and over-generation at the floor, in $/h."""
        settings = self.grid.settings
        return float(np.where(self.shortage_mw > 0, settings.shortage_price, settings.price_floor) @ self.shortage_mw)

    @cached_property
    def sheddable_mw(self) -> Floats:
        return np.maximum(self.load_mw - self.unserved_mw, 0) * self.grid.settings.sheds

    @cached_property
    def shed_price(self) -> Floats:
        """By contingency: the cost of a MW shed above the CVaR threshold."""
        settings = self.grid.settings
        return self.probability * (settings.sheds * settings.voll / (1 - settings.alpha))

    @cached_property
    def active(self) -> Bools:
        """A contingency cannot happen when all that it would take out is out already."""
        grid = self.grid
        return (np.diff(grid.dead_lines.indptr) > 0) | (grid.lost_units @ self.online > 0) | grid.is_forecast

    @cached_property
    def reserve_cap_mw(self) -> Floats:
        return np.minimum(reserve_cap_mw(self.grid), self.pmax_mw - self.pmin_mw)

    @property
    def has_policy(self) -> bool:
        return self.samples is not None and self.grid.settings.model == "cvar-ed"

    @cached_property
    def exposure(self) -> ForecastErrorResponse:
        return ForecastErrorResponse(self)

    def forecast_error(self, k: int) -> tuple[Floats, Floats, Floats] | None:
        """For a forecast scenario: each site's error, how much of it can be spilled, and its shares by bus."""
        if (scenario := self.grid.contingencies[k].scenario) is None or self.samples is None:
            return None
        error_mw = self.samples.error_mw[scenario]
        sites = self.samples.sites
        return error_mw, np.maximum(error_mw, 0) * (sites.unit >= 0), sites.shares

    def error_cost(self, k: int, worth: Floats) -> Floats:
        """What each site's error costs in a scenario, at this worth of power by bus. Spilling is free."""
        if (found := self.forecast_error(k)) is None:
            return np.zeros(len(self.samples.sites.names) if self.samples else 0)
        error_mw, spillable_mw, shares = found
        return -(shares @ worth) * error_mw - np.maximum(-shares @ worth, 0) * spillable_mw

    def gdf(self, outage: Outage) -> Floats:
        """The GDFs by bus, summing to one in each island. Where no unit responds, live buses share equally."""
        network = self.grid.network
        weights = self.response_mw.copy()
        weights[outage.lost_units] = 0
        at_buses = self.grid.at_buses(weights)
        totals = network.by_island(at_buses)
        if not totals.all():
            at_buses[totals[network.island] == 0] = 1
            at_buses[outage.dark_buses] = 0
            totals = network.by_island(at_buses)
        return at_buses / totals[network.island]


@dataclass(frozen=True)
class Plan:
    """The first-stage decisions."""

    dispatch_mw: Floats
    link_mw: Floats
    reserve_up_mw: Floats
    reserve_down_mw: Floats
    threshold_mw: float  # CVaR's z, in MW of shedding
    policy: Floats | None = None  # units by factors
    awards_mw: Floats | None = None  # requirements by units

    def held_mw(self, period: DispatchInterval, sign: int) -> Floats:
        """By unit: what it holds one way for fixed requirements."""
        ways = np.array([need.sign == sign for need in period.requirements], dtype=float)
        return np.zeros(len(self.dispatch_mw)) if self.awards_mw is None else ways @ self.awards_mw

    def shared_mw(self, period: DispatchInterval) -> Floats:
        """By unit: what its awards take of its ramp."""
        return self.held_mw(period, 1) * period.shares_ramp
