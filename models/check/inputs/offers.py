"""The offer that each unit had in force in each interval."""

from dataclasses import dataclass

import numpy as np

from ....data.arrays import Floats, Ints
from ....data.case import Case
from ....data.clock import as_local, time_of
from ..given import Timeline


@dataclass(frozen=True)
class Curves:
    """Convex costs, as rows by elements by segments."""

    edges: Floats  # one more than there are segments
    price: Floats
    first_cost: Floats  # at the first edge

    def __getitem__(self, rows: Ints) -> "Curves":
        return Curves(self.edges[rows], self.price[rows], self.first_cost[rows])

    @property
    def width(self) -> Floats:
        return self.edges[..., 1:] - self.edges[..., :-1]

    def filled(self, amount: Floats) -> Floats:
        """How much of each segment an amount uses."""
        return np.clip(amount[..., None] - self.edges[..., :-1], 0, self.width)

    def cost(self, amount: Floats) -> Floats:
        return self.first_cost + (self.filled(amount) * self.price).sum(axis=-1)

    def wanted(self, price: Floats) -> Floats:
        """The least amount that earns most at a price."""
        return self.edges[..., 0] + (self.width * (self.price < price[..., None])).sum(axis=-1)

    def mean_price(self) -> Floats:
        """Over the whole curve; the first price of one without any width."""
        span = self.edges[..., -1] - self.edges[..., 0]
        return np.divide((self.width * self.price).sum(axis=-1), span, out=self.price[..., 0].copy(), where=span > 0)


def offers_in_force(case: Case, timeline: Timeline, zone: str, known_by: Floats | None = None) -> Curves:
    """A unit's standing offer, or the last timed one that applies and was known: by `known_by`, if given by unit."""
    standing = case.units.offers
    rows = len(timeline)
    if known_by is None:
        known_by = np.broadcast_to(timeline.known_by[:, None], (rows, len(case.units.names)))
    segments = max([standing.width_mw.shape[1], *(len(offer.curve.width_mw) for offer in case.timed_offers)])

    def padded(values: Floats, segments: int) -> Floats:
        return values[..., np.minimum(np.arange(segments), values.shape[-1] - 1)]

    def edges_of(start_mw: Floats | float, width_mw: Floats) -> Floats:
        begin_mw = np.asarray(start_mw, dtype=float)[..., None]
        return padded(np.concatenate([begin_mw, begin_mw + np.cumsum(width_mw, axis=-1)], axis=-1), segments + 1)

    edges_mw = edges_of(standing.start_mw, standing.width_mw)[None].repeat(rows, axis=0)
    price = padded(standing.price_usd_per_mwh, segments)[None].repeat(rows, axis=0)
    first_cost = standing.start_usd_per_h[None].repeat(rows, axis=0)
    local_hours = np.full(rows, -1)
    if any(offer.hour is not None for offer in case.timed_offers) and not np.isnan(timeline.start[0]):
        local_hours = np.array([as_local(time_of(minute), zone).hour for minute in timeline.start.tolist()])
    for offer in case.timed_offers:
        applies = timeline.overlaps(offer.span.start, offer.span.end) & (offer.known <= known_by[:, offer.unit])
        applies &= known_by[:, offer.unit] <= offer.withdrawn
        if offer.hour is not None:
            applies &= local_hours == offer.hour
        if applies.any():
            edges_mw[applies, offer.unit] = edges_of(offer.curve.start_mw, offer.curve.width_mw)
            price[applies, offer.unit] = padded(offer.curve.price_usd_per_mwh, segments)
            first_cost[applies, offer.unit] = offer.curve.start_usd_per_h
    return Curves(edges_mw, price, first_cost)
