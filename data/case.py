"""A power system as arrays. Elements refer to buses by position; names are the user's own."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .arrays import NO_INDEX, NOTHING, Bools, Floats, Ints
from .commerce import Commerce
from .events import Derate, ListedContingency, TimedOffer
from .interfaces import Interfaces


@dataclass(frozen=True)
class Branches:
    """The lines and transformers of the DC network, one array entry each."""

    names: list[str]
    from_bus: Ints
    to_bus: Ints
    susceptance_mw_per_rad: Floats
    shift_rad: Floats
    normal_mw: Floats  # inf where unlimited
    emergency_mw: Floats  # the case's own ratings; 0 where it gives none
    drastic_mw: Floats  # likewise
    outages_per_h: Floats  # nan where the case gives no rate
    repair_h: Floats  # nan where not given
    loss_per_mw: Floats  # a flow of f MW loses this times f squared
    closed: Bools  # false during a planned or forced outage
    monitored: Bools | None = None


@dataclass(frozen=True)
class Links:
    """Lossless controllable transfers (HVDC). Positive flow runs from `from_bus` to `to_bus`."""

    names: list[str] = field(default_factory=list)
    from_bus: Ints = field(default_factory=NO_INDEX.copy)
    to_bus: Ints = field(default_factory=NO_INDEX.copy)
    min_mw: Floats = field(default_factory=NOTHING.copy)
    max_mw: Floats = field(default_factory=NOTHING.copy)


@dataclass(frozen=True)
class Offers:
    """Convex cost curves: a cost at `start_mw`, then segments. One row a unit, padded with zero widths."""

    start_mw: Floats
    start_usd_per_h: Floats
    width_mw: Floats
    price_usd_per_mwh: Floats
    error_usd_per_h: float = 0.0  # the most by which the segments can overstate the case's own curves
    clipped: tuple[int, ...] = ()  # the units whose prices were clipped to the market's bounds

    @property
    def edges_mw(self) -> Floats:
        """Where each segment begins."""
        return self.start_mw[:, None] + np.cumsum(self.width_mw, axis=1) - self.width_mw

    def cost_usd_per_h(self, mw: Floats) -> Floats:
        """Each unit's cost when online at `mw`, which may have leading axes."""
        filled_mw = np.clip(mw[..., None] - self.edges_mw, 0, self.width_mw)
        return self.start_usd_per_h + (filled_mw * self.price_usd_per_mwh).sum(axis=-1)

    def wanted_mw(self, price: Floats) -> Floats:
        """What each unit would choose to make at a price, within its offer."""
        return self.start_mw + (self.width_mw * (self.price_usd_per_mwh < price[:, None])).sum(axis=1)

    def best_margin_usd_per_h(self, price: Floats, low_mw: Floats, high_mw: Floats) -> Floats:
        """The most that each unit can earn over its cost at a price, while online within these limits."""
        mw = np.clip(self.wanted_mw(price), low_mw, high_mw)
        return price * mw - self.cost_usd_per_h(mw)

    def differ_from(self, other: "Offers") -> Bools:
        """By unit: whether the two costs differ anywhere."""
        if self is other:
            return np.zeros(len(self.start_mw), dtype=bool)
        corners_mw = np.hstack([each.edges_mw + side * each.width_mw for each in (self, other) for side in (0, 1)]).T
        gap_usd_per_h = np.abs(self.cost_usd_per_h(corners_mw) - other.cost_usd_per_h(corners_mw))
        return gap_usd_per_h.max(axis=0) > 1e-6

    def at_no_cost(self) -> "Offers":
        """The same ranges, offered for nothing."""
        return replace(self, start_usd_per_h=0 * self.start_usd_per_h, price_usd_per_mwh=0 * self.price_usd_per_mwh)

    def mean_price_usd_per_mwh(self) -> Floats:
        """Each unit's mean offer price over its range; its first price if it has no range."""
        range_mw = self.width_mw.sum(axis=1)
        range_usd_per_h = (self.width_mw * self.price_usd_per_mwh).sum(axis=1)
        first_price = self.price_usd_per_mwh[:, 0].copy()
        return np.divide(range_usd_per_h, range_mw, out=first_price, where=range_mw > 0)


@dataclass(frozen=True)
class CommitmentParameters:
    """What it takes to start and stop each unit. A unit that is not `committable` is always online."""

    committable: Bools
    min_up_h: Floats
    min_down_h: Floats
    shutdown_usd: Floats
    no_load_usd_per_h: Floats  # where it is stated apart; the unit's offers include it
    notice_h: Floats  # that it needs to start during the day
    edge_mw: Floats  # a limit on its first and last hour, beyond what its ramp sets
    startup_usd: Floats  # units by hot, warm and cold
    cools_after_h: Floats  # units by the hours off after which a start is warm, and cold
    must_run: Bools
    fast_start: Bools
    initial_h: Floats  # as a first day begins: hours on, or if negative hours off; nan where not given
    initial_mw: Floats  # nan where not given

    @classmethod
    def always_on(cls, units: int) -> "CommitmentParameters":
        """The parameters of units that the market never starts or stops."""
        return cls(
            committable=np.zeros(units, dtype=bool),
            min_up_h=np.zeros(units),
            min_down_h=np.zeros(units),
            shutdown_usd=np.zeros(units),
            no_load_usd_per_h=np.zeros(units),
            notice_h=np.zeros(units),
            edge_mw=np.full(units, np.inf),
            startup_usd=np.zeros((units, 3)),
            cools_after_h=np.zeros((units, 2)),
            must_run=np.zeros(units, dtype=bool),
            fast_start=np.zeros(units, dtype=bool),
            initial_h=np.full(units, np.nan),
            initial_mw=np.full(units, np.nan),
        )


@dataclass(frozen=True)
class Storage:
    """Reservoirs of energy. Each feeds one unit, and is filled by inflow or by a unit that draws power."""

    names: list[str] = field(default_factory=list)
    unit: Ints = field(default_factory=NO_INDEX.copy)
    charge: Ints = field(default_factory=NO_INDEX.copy)  # -1 for none
    capacity_mwh: Floats = field(default_factory=NOTHING.copy)
    initial_mwh: Floats = field(default_factory=NOTHING.copy)
    efficiency: Floats = field(default_factory=NOTHING.copy)  # of the round trip, taken on charging
    fill_limit_mw: Floats = field(default_factory=NOTHING.copy)
    start_mwh: Floats = field(default_factory=NOTHING.copy)  # used up by each start of its unit


@dataclass(frozen=True)
class ReserveProduct:
    """A fixed reserve product: who may hold it, at what price, and what going without it costs."""

    name: str
    kind: str  # spinning, non_spinning, regulation or flexibility
    sign: int  # 1 up, -1 down
    minutes: float  # in which a unit must deliver it
    eligible: Bools  # by unit
    offer_usd_per_mwh: Floats  # by unit
    shortage_step_mw: Floats  # the steps of its shortage curve; the last has no end
    shortage_usd_per_mwh: Floats  # by step, rising
    mw: float = 0.0  # the requirement, where no series gives it

    @classmethod
    def of(
        cls, name: str, kind: str, sign: int, minutes: float, eligible: Bools, shortage_price: float, mw: float = 0.0
    ) -> "ReserveProduct":
        """A product that is offered for nothing, with one price for any shortage."""
        offers = np.zeros(len(eligible))
        return cls(name, kind, sign, minutes, eligible, offers, np.array([np.inf]), np.array([shortage_price]), mw)

    def shortage_cost_usd_per_h(self, shortage_mw: float) -> float:
        """The area under its shortage curve."""
        step_starts_mw = np.append(0, np.cumsum(self.shortage_step_mw[:-1]))
        return float(np.clip(shortage_mw - step_starts_mw, 0, self.shortage_step_mw) @ self.shortage_usd_per_mwh)


@dataclass(frozen=True)
class Units:
    """All that the market dispatches, one array entry each: generators, storage and demand bids."""

    names: list[str]
    kinds: list[str]  # thermal, hydro, wind, solar and so on
    bus: Ints
    pmin_mw: Floats
    pmax_mw: Floats
    ramp_mw_per_min: Floats  # inf where there is no limit
    responsive: Bools  # picks up lost generation
    outages_per_h: Floats  # nan where the case gives no rate
    repair_h: Floats
    offers: Offers
    commitment: CommitmentParameters

    @cached_property
    def is_bid(self) -> Bools:
        """Which are demand bids."""
        return np.array([kind == "bid" for kind in self.kinds], dtype=bool)


@dataclass(frozen=True)
class Case:
    """A network with its units, load and contingencies: a power system without its time series."""

    name: str
    buses: list[str]
    load_mw: Floats
    branches: Branches
    units: Units
    links: Links = field(default_factory=Links)
    notes: tuple[str, ...] = ()  # what was read but not modelled
    idle_branches: frozenset[str] = frozenset()  # in the file, but out of service
    idle_units: frozenset[str] = frozenset()
    retired_units: frozenset[str] = frozenset()  # no longer in the market, but still in today's books
    retired_buses: frozenset[str] = frozenset()
    listed: tuple[ListedContingency, ...] = ()  # the user's own contingencies
    derates: tuple[Derate, ...] = ()
    timed_offers: tuple[TimedOffer, ...] = ()
    interfaces: Interfaces = field(default_factory=Interfaces)
    angle_limits: Interfaces = field(default_factory=Interfaces)  # those that are not among its interfaces
    storage: Storage = field(default_factory=Storage)
    products: tuple[ReserveProduct, ...] = ()
    commerce: Commerce = field(default_factory=Commerce)
    priced: bool = True  # false if its file has no costs
    places: Floats | None = None  # buses by x and y, for maps
