"""All that each interval is cleared on, worked out again from the inputs."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from ....data.arrays import Bools, Floats, Ints, sum_by
from ....data.case import Case, ReserveProduct
from ....data.samples import Samples
from ....data.settings import Settings
from ..given import Given, Timeline
from ..network.topology import Topology
from .contingencies import Contingencies
from .offers import Curves, offers_in_force
from .outages import branch_limits, unit_limits
from .series import series_values

NO_RAMP_LIMIT_MW_PER_MIN = 1e9


@dataclass(frozen=True)
class Conditions:
    """Arrays have a row for each interval of the timeline."""

    given: Given
    timeline: Timeline
    topologies: list[Topology]
    contingencies: Contingencies
    products: list[ReserveProduct]
    topology: Ints
    load_mw: Floats
    pmin_mw: Floats  # when online
    pmax_mw: Floats
    available: Bools
    response_mw: Floats  # each unit's weight in the GDFs, when online
    offers: Curves
    inflow_mw: Floats
    interface_min_mw: Floats
    interface_max_mw: Floats
    required_mw: Floats  # by product
    probability: Floats  # by contingency; nan where it is not on the list
    sample_set: Ints  # the position of its forecast errors among those given, or -1

    @classmethod
    def of(cls, given: Given, timeline: Timeline) -> "Conditions":
        case = given.case
        settings = given.settings
        values = series_values(given, timeline)
        offers = offers_in_force(case, timeline, settings.time_zone)
        pmin_mw = np.where(case.units.is_bid, np.maximum(values["pmin"], offers.edges[..., 0]), values["pmin"])
        pmin_mw, pmax_mw, available = unit_limits(case, timeline, pmin_mw, values["pmax"])
        is_bought = [
            not np.isnan(mw) and (settings.fixed_reserves is None or product.kind in settings.fixed_reserves)
            for product, mw in zip(case.products, values["requirement"][0], strict=False)
        ]
        sample_set = np.full(len(timeline), -1)
        sample_set[timeline.binding_rows[: len(given.samples)]] = np.arange(len(given.samples))

        derates = branch_limits(case, timeline)
        numbers = {each: number for number, each in enumerate(dict.fromkeys(derates))}
        topologies = [Topology(case, settings, each) for each in numbers]
        topology = np.array([numbers[each] for each in derates])
        contingencies = Contingencies(given)
        probability = np.empty((len(timeline), len(contingencies)))
        for number, network in enumerate(topologies):
            rows = np.flatnonzero(topology == number)
            weights = [given.samples[each].weights if each >= 0 else np.zeros(0) for each in sample_set[rows]]
            probability[rows] = contingencies.probabilities(network, take_rows(timeline, rows), weights)
        return cls(
            given=given,
            timeline=timeline,
            topologies=topologies,
            contingencies=contingencies,
            products=[product for product, bought in zip(case.products, is_bought, strict=False) if bought],
            topology=topology,
            load_mw=values["load"],
            pmin_mw=pmin_mw,
            pmax_mw=pmax_mw,
            available=available,
            response_mw=pmax_mw.clip(0) * case.units.responsive,
            offers=offers,
            inflow_mw=values["inflow"],
            interface_min_mw=values["interface_min"],
            interface_max_mw=values["interface_max"],
            required_mw=values["requirement"][:, np.flatnonzero(is_bought)],
            probability=probability,
            sample_set=sample_set,
        )

    @property
    def case(self) -> Case:
        return self.given.case

    @property
    def settings(self) -> Settings:
        return self.given.settings

    def take(self, rows: Ints) -> "Conditions":
        """Only these rows."""
        return replace(take_rows(self, rows), timeline=take_rows(self.timeline, rows), offers=self.offers[rows])

    def by_topology(self) -> Iterator[tuple[Topology, Ints]]:
        """Each network, with its rows."""
        for number, topology in enumerate(self.topologies):
            if len(rows := np.flatnonzero(self.topology == number)):
                yield topology, rows

    def samples(self, row: int) -> Samples | None:
        return self.given.samples[self.sample_set[row]] if self.sample_set[row] >= 0 else None

    def ramp_mw(self, minutes: Floats | float) -> Floats:
        """How far each unit can move in this time."""
        return self.case.units.ramp_mw_per_min.clip(max=NO_RAMP_LIMIT_MW_PER_MIN) * minutes

    def limit_mw(self, sign: int) -> Floats:
        """Pmax for 1, and Pmin for -1."""
        return self.pmax_mw if sign > 0 else self.pmin_mw

    @cached_property
    def has_policy(self) -> Bools:
        """By row: whether units make up forecast errors by an affine policy."""
        return (self.sample_set >= 0) & (self.settings.model == "cvar-ed")

    @cached_property
    def shed_price(self) -> Floats:
        """By contingency: p * voll / (1 - alpha), for each MW shed above the CVaR threshold."""
        settings = self.settings
        return np.nan_to_num(self.probability) * (settings.sheds * settings.voll / (1 - settings.alpha))

    def reserve_offer_on(self, offers: Curves) -> Floats:
        """What each unit asks for contingency reserve, with these offers of energy."""
        return offers.mean_price().clip(0) * (self.settings.reserve_price_factor * self.settings.sheds)

    @cached_property
    def reserve_offer(self) -> Floats:
        return self.reserve_offer_on(self.offers)

    @cached_property
    def islands(self) -> "Islands":
        return Islands(self)


class Islands:
    """Sums over the islands of many rows. By island, an array is as wide as the row with the most."""

    def __init__(self, conditions: Conditions) -> None:
        self.of_bus = np.array([each.island for each in conditions.topologies])[conditions.topology]
        self.most = max(len(each.first_bus) for each in conditions.topologies)
        first_buses = [np.resize(each.first_bus, self.most) for each in conditions.topologies]
        self.first_bus = np.array(first_buses)[conditions.topology]
        self.exists = np.arange(self.most) <= self.of_bus.max(axis=1, keepdims=True)
        self._places = self.of_bus + self.most * np.arange(len(self.of_bus))[:, None]
        self.load_shares = self.shares(conditions.load_mw.clip(0))

    def total(self, by_bus: Floats) -> Floats:
        return sum_by(self._places.ravel(), by_bus.ravel(), self.exists.size).reshape(self.exists.shape)

    def spread(self, by_island: Any) -> Any:
        """Each bus has its island's value."""
        return by_island.ravel()[self._places]

    def shares(self, weights: Floats) -> Floats:
        """Weights that sum to one in each island; equal in one that has none."""
        weights = np.where(self.spread(self.total(weights)) > 0, weights, 1.0)
        return weights / self.spread(self.total(weights))

    def at_first_buses(self, by_bus: Floats) -> Floats:
        return np.take_along_axis(by_bus, self.first_bus, axis=1) * self.exists


def take_rows(record: Any, rows: Ints) -> Any:
    """A dataclass with only these rows of each of its arrays."""
    values = {field.name: getattr(record, field.name) for field in fields(record)}
    return replace(record, **{name: value[rows] for name, value in values.items() if isinstance(value, np.ndarray)})
