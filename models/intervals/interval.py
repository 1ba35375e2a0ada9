"""Everything that one interval of a market is cleared on."""

from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property

import numpy as np

from ...data.arrays import Bools, Floats
from ...data.case import Offers, ReserveProduct
from ...data.clock import MINUTES_PER_HOUR
from ...data.samples import Samples
from ..forecast.response import ForecastErrorResponse
from ..network.gdf import gdf_by_bus
from ..network.grid import Grid
from ..network.outage import Outage

NO_CONTINGENCY_RESERVE = ("storage", "csp", "bid")


@dataclass(frozen=True)
class ReserveRequirement:
    """How much of a fixed reserve product an interval needs."""

    product: ReserveProduct
    mw: float


@dataclass(frozen=True)
class LossModel:
    """The flows about which losses are made linear. The last is the operating point, and the others steady it."""

    flows_mw: tuple[Floats, ...]
    price_usd_per_mwh: Floats  # by island: what losing one more MW last cost


@dataclass(frozen=True)
class ScenarioError:
    """One forecast scenario's errors, by site."""

    error_mw: Floats
    spillable_mw: Floats  # a plant may spill what it has above its forecast
    shares: Floats  # sites by buses


@dataclass(frozen=True)
class DispatchInterval:
    """The load, units, offers and risks of one interval. Arrays are by bus, unit or contingency of its grid."""

    grid: Grid
    load_mw: Floats
    pmin_mw: Floats  # when online; both are zero for a unit that is out of service
    pmax_mw: Floats
    available: Bools  # in service
    online: Bools  # until the commitment is known, every unit that may be
    response_mw: Floats  # each unit's weight in the GDFs
    offers: Offers
    probability: Floats
    inflow_mw: Floats  # by store
    interface_min_mw: Floats
    interface_max_mw: Floats
    shortage_mw: Floats  # by island; negative in over-generation
    energy_deficit_mwh: Floats  # by store: what its unit's limits make it draw beyond what it holds
    start: datetime | None = None
    minutes: int = MINUTES_PER_HOUR  # an interval cleared alone has its costs by the hour
    requirements: tuple[ReserveRequirement, ...] = ()
    samples: Samples | None = None
    losses: LossModel | None = None

    @classmethod
    def of(
        cls, grid: Grid, pmin_mw: Floats | None = None, pmax_mw: Floats | None = None, available: Bools | None = None
    ) -> "DispatchInterval":
        """The grid's case as it stands, with every unit that is in service online."""
        case = grid.case
        available = np.ones(len(case.units.names), dtype=bool) if available is None else available
        pmax_mw = case.units.pmax_mw if pmax_mw is None else pmax_mw
        return cls(
            grid=grid,
            load_mw=case.load_mw,
            pmin_mw=case.units.pmin_mw if pmin_mw is None else pmin_mw,
            pmax_mw=pmax_mw,
            available=available,
            online=available,
            response_mw=np.maximum(pmax_mw, 0) * case.units.responsive,
            offers=case.units.offers,
            probability=grid.probability,
            inflow_mw=np.zeros(len(case.storage.names)),
            interface_min_mw=case.interfaces.min_mw,
            interface_max_mw=case.interfaces.max_mw,
            shortage_mw=np.zeros(grid.network.islands),
            energy_deficit_mwh=np.zeros(len(case.storage.names)),
        )

    def committed(self, online: Bools) -> "DispatchInterval":
        """With the other units off."""
        if (online | ~self.online).all():
            return self
        return replace(self, online=self.online & online, response_mw=self.response_mw * online)

    @property
    def hours(self) -> float:
        return self.minutes / MINUTES_PER_HOUR

    def interface_limit_mw(self, sign: int) -> Floats:
        """The most that `sign` times each interface's sum may be."""
        return self.interface_max_mw if sign > 0 else -self.interface_min_mw

    @cached_property
    def load_shares(self) -> Floats:
        """Each bus's share of its island's load."""
        return self.grid.network.shares(np.maximum(self.load_mw, 0))

    @cached_property
    def unserved_mw(self) -> Floats:
        """The shortage at each bus, in proportion to load. Over-generation is placed the same way."""
        return self.load_shares * self.shortage_mw[self.grid.network.island]

    @cached_property
    def served_mw(self) -> Floats:
        """The load that is met at each bus."""
        return self.load_mw - self.unserved_mw

    @property
    def imbalance_cost(self) -> float:
        """Shortage at the price cap and over-generation at the floor, in $/h."""
        settings = self.grid.settings
        return float(np.where(self.shortage_mw > 0, settings.shortage_price, settings.price_floor) @ self.shortage_mw)

    @cached_property
    def sheddable_mw(self) -> Floats:
        """The most that recourse may shed at each bus."""
        return np.maximum(self.served_mw, 0) * self.grid.settings.sheds

    @cached_property
    def shed_price(self) -> Floats:
        """By contingency: the cost of a MW shed above the CVaR threshold, p * voll / (1 - alpha)."""
        settings = self.grid.settings
        return self.probability * (settings.sheds * settings.voll / (1 - settings.alpha))

    @cached_property
    def can_happen(self) -> Bools:
        """By contingency. One cannot happen when all that it would take out is out already."""
        grid = self.grid
        if grid.opens_lines.all():
            return grid.opens_lines
        return grid.opens_lines | (grid.lost_units @ self.online > 0) | grid.is_forecast

    @cached_property
    def reserve_offer(self) -> Floats:
        """What each unit asks for contingency reserve, in $/MWh. Only R-SCED pays for it."""
        return self.reserve_offer_on(self.offers)

    def reserve_offer_on(self, offers: Offers) -> Floats:
        """What goes with these offers of energy."""
        settings = self.grid.settings
        if not settings.sheds:
            return np.zeros(len(self.online))
        return np.maximum(offers.mean_price_usd_per_mwh(), 0) * settings.reserve_price_factor

    @cached_property
    def reserve_cap_mw(self) -> Floats:
        """The most contingency reserve that each unit can hold either way. Stores and demand bids hold none."""
        settings = self.grid.settings
        units = self.grid.case.units
        if not settings.has_recourse:
            return np.zeros(len(self.online))
        cap_mw = settings.reserve_cap_mw
        if cap_mw is None:
            cap_mw = units.ramp_mw_per_min * settings.reserve_minutes
        may_hold = self.online & np.array([kind not in NO_CONTINGENCY_RESERVE for kind in units.kinds])
        return np.minimum(cap_mw, self.pmax_mw - self.pmin_mw) * may_hold

    @property
    def has_policy(self) -> bool:
        """Whether units make up forecast errors by an affine policy, as under `cvar-ed`."""
        return self.samples is not None and self.grid.settings.model == "cvar-ed"

    @cached_property
    def error_response(self) -> ForecastErrorResponse:
        """How forecast errors reach lines and units under a policy."""
        assert self.samples is not None
        return ForecastErrorResponse(self.grid, self.samples, self.online, self.response_mw)

    def scenario_error(self, k: int) -> ScenarioError | None:
        """The errors of contingency k, if it is a forecast scenario."""
        scenario = self.grid.contingencies[k].scenario
        if scenario is None or self.samples is None:
            return None
        error_mw = self.samples.error_mw[scenario]
        sites = self.samples.sites
        return ScenarioError(error_mw, np.maximum(error_mw, 0) * (sites.unit >= 0), sites.shares)

    def error_cost(self, k: int, worth_usd_per_mwh: Floats) -> Floats:
        """What each site's error costs in contingency k, at this worth of power by bus. Spilling is free."""
        errors = self.scenario_error(k)
        if errors is None:
            return np.zeros(len(self.samples.sites.names) if self.samples else 0)
        at_sites = errors.shares @ worth_usd_per_mwh
        return -at_sites * errors.error_mw - np.maximum(-at_sites, 0) * errors.spillable_mw

    def gdf(self, outage: Outage) -> Floats:
        """The GDFs by bus, which sum to one in each island."""
        return gdf_by_bus(self.grid.network, self.grid.case.units.bus, self.response_mw, outage)
