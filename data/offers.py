"""Turns cost curves into the convex offer segments that the market clears."""

import numpy as np

from .arrays import Bools, Floats
from .case import Offers
from .errors import InputError, some
from .events import OfferCurve

# Published curves are rounded, so equal slopes can differ in their last digits.
SLOPE_ROUNDING_USD_PER_MWH = 1e-4
CHORD_ERROR = 5e-4  # the share by which a chord may overstate a polynomial cost
FEWEST_SEGMENTS = 20
MOST_SEGMENTS = 200
CLIPPED = "Clipped to price_floor and price_cap"  # begins a note, from which a live market raises an alert


def flat(pmin_mw: float, pmax_mw: float, price: float, constant_usd_per_h: float = 0.0) -> OfferCurve:
    """An offer of one price from Pmin to Pmax."""
    return OfferCurve(
        start_mw=pmin_mw,
        start_usd_per_h=constant_usd_per_h + price * pmin_mw,
        width_mw=np.array([pmax_mw - pmin_mw]),
        price_usd_per_mwh=np.array([price]),
    )


def free_of_cost(pmin_mw: Floats, pmax_mw: Floats) -> Offers:
    """Offers at 0 $/MWh, for units whose costs are still to be read."""
    return stack([flat(low, high, 0) for low, high in zip(pmin_mw, pmax_mw, strict=True)])


def polynomial(coefficients: Floats, pmin_mw: float, pmax_mw: float, segments: int | None, where: str) -> OfferCurve:
    """Approximate a polynomial cost, highest power first, by chords of equal width."""
    cost = np.concatenate([[0.0, 0.0], coefficients])  # so that it has a linear and a constant term
    is_linear = not cost[:-2].any()
    if is_linear:
        return flat(pmin_mw, pmax_mw, price=cost[-2], constant_usd_per_h=cost[-1])
    if pmax_mw == pmin_mw:
        slope = float(np.polyval(np.polyder(cost), pmin_mw))
        usd_per_h = float(np.polyval(cost, pmin_mw))
        return flat(pmin_mw, pmax_mw, price=slope, constant_usd_per_h=usd_per_h - slope * pmin_mw)
    segments = segments or _enough_segments(cost, pmin_mw, pmax_mw)
    edges_mw = np.linspace(pmin_mw, pmax_mw, segments + 1)
    edges_usd_per_h = np.polyval(cost, edges_mw)
    width_mw = np.diff(edges_mw)
    price = np.diff(edges_usd_per_h) / width_mw
    _require_rising(price, where)
    return OfferCurve(
        start_mw=pmin_mw,
        start_usd_per_h=edges_usd_per_h[0],
        width_mw=width_mw,
        price_usd_per_mwh=price,
        error_usd_per_h=_greatest_curvature(cost, edges_mw) * width_mw[0] ** 2 / 8,
    )


def _enough_segments(cost: Floats, pmin_mw: float, pmax_mw: float) -> int:
    """How many chords keep the error within CHORD_ERROR of the cost, even at a tenth of the unit's range.

    A chord of width w overstates the cost by at most curvature * w^2 / 8.
    """
    curvature = _greatest_curvature(cost, np.array([pmin_mw, pmax_mw]))
    low_output_mw = 0.9 * pmin_mw + 0.1 * pmax_mw
    allowed_usd_per_h = CHORD_ERROR * max(abs(np.polyval(cost, low_output_mw)), 1e-6)
    needed = (pmax_mw - pmin_mw) * np.sqrt(curvature / 8 / allowed_usd_per_h)
    return int(np.clip(np.nan_to_num(needed), FEWEST_SEGMENTS, MOST_SEGMENTS))


def _greatest_curvature(cost: Floats, mw: Floats) -> float:
    return np.abs(np.polyval(np.polyder(cost, 2), mw)).max()


def piecewise(mw: Floats, usd_per_h: Floats, pmin_mw: float, pmax_mw: float, where: str) -> OfferCurve:
    """An offer through points, cut to Pmin..Pmax. Its end segments extend as far as needed, as in MATPOWER."""
    if len(mw) < 2 or (np.diff(mw) <= 0).any():
        raise InputError(f"{where}: a cost curve needs two or more points in rising order of MW. Correct the points.")
    price = np.diff(usd_per_h) / np.diff(mw)
    _require_rising(price, where)
    breakpoints_mw = mw[1:-1]
    edges_mw = np.concatenate([[pmin_mw], np.clip(breakpoints_mw, pmin_mw, pmax_mw), [pmax_mw]])
    width_mw = np.diff(edges_mw)
    first = int(np.searchsorted(breakpoints_mw, pmin_mw, side="right"))  # the segment that holds Pmin
    keep = width_mw > 0
    keep[first] = True
    return OfferCurve(
        start_mw=pmin_mw,
        start_usd_per_h=usd_per_h[first] + price[first] * (pmin_mw - mw[first]),
        width_mw=width_mw[keep],
        price_usd_per_mwh=price[keep],
    )


def _require_rising(price: Floats, where: str) -> None:
    falls = np.flatnonzero(np.diff(price) < -SLOPE_ROUNDING_USD_PER_MWH)
    if len(falls):
        before = falls[0]
        raise InputError(
            f"{where}: the offer falls from {price[before]:g} to {price[before + 1]:g} $/MWh in segment {before + 2}. "
            "Offer prices must not fall as output rises; correct the curve."
        )


def stack(curves: list[OfferCurve]) -> Offers:
    """Put one curve a unit into arrays, padding short curves with empty segments at their last price."""
    most_segments = max(len(curve.width_mw) for curve in curves)
    width_mw = np.zeros((len(curves), most_segments))
    price = np.zeros((len(curves), most_segments))
    for unit, curve in enumerate(curves):
        segments = len(curve.width_mw)
        width_mw[unit, :segments] = curve.width_mw
        price[unit, :segments] = curve.price_usd_per_mwh
        price[unit, segments:] = curve.price_usd_per_mwh[-1]
    return Offers(
        start_mw=np.array([curve.start_mw for curve in curves], dtype=float),
        start_usd_per_h=np.array([curve.start_usd_per_h for curve in curves], dtype=float),
        width_mw=width_mw,
        price_usd_per_mwh=price,
        error_usd_per_h=float(sum(curve.error_usd_per_h for curve in curves)),
        clipped=tuple(unit for unit, curve in enumerate(curves) if curve.is_clipped),
    )


def with_curves_from(offers: Offers, other: Offers, units: Bools) -> Offers:
    """The first offers, with those of these units taken from the other."""
    if offers is other:
        return offers
    pairs = zip(curves_of(offers), curves_of(other), units, strict=True)
    return stack([taken if is_taken else kept for kept, taken, is_taken in pairs])


def clipped_note(what: str, units: list[str]) -> str:
    """Say that stored offers lie outside the market's bounds."""
    return f"{CLIPPED}: the {what} of {some(dict.fromkeys(units))}. Send a new one."


def curves_of(offers: Offers) -> list[OfferCurve]:
    """Take stacked offers apart into one curve a unit."""
    return [
        OfferCurve(
            start_mw=offers.start_mw[unit],
            start_usd_per_h=offers.start_usd_per_h[unit],
            width_mw=offers.width_mw[unit],
            price_usd_per_mwh=offers.price_usd_per_mwh[unit],
            is_clipped=unit in offers.clipped,
        )
        for unit in range(len(offers.start_mw))
    ]
