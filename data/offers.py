"""Cost curves to offer segments."""

import numpy as np

from .arrays import Floats
from .case import Offers
from .errors import InputError
from .events import OfferCurve

# Published curves are rounded, so equal slopes can differ in their last digits.
SLOPE_ROUNDING_USD_PER_MWH = 1e-4
CHORD_ERROR = 5e-4
SEGMENTS = (20, 200)


def flat(pmin_mw: float, pmax_mw: float, price: float, constant_usd_per_h: float = 0.0) -> OfferCurve:
    return OfferCurve(pmin_mw, constant_usd_per_h + price * pmin_mw, np.array([pmax_mw - pmin_mw]), np.array([price]))


def polynomial(coefficients: Floats, pmin_mw: float, pmax_mw: float, segments: int | None, where: str) -> OfferCurve:
    """Equal chords of a polynomial, highest power first."""
    padded = np.concatenate([[0.0, 0.0], coefficients])
    if not padded[:-2].any():
        return flat(pmin_mw, pmax_mw, padded[-2], padded[-1])
    if pmax_mw == pmin_mw:
        slope = float(np.polyval(np.polyder(padded), pmin_mw))
        return flat(pmin_mw, pmax_mw, slope, float(np.polyval(padded, pmin_mw)) - slope * pmin_mw)
    mw = np.linspace(pmin_mw, pmax_mw, (segments or _enough_segments(padded, pmin_mw, pmax_mw)) + 1)
    cost = np.polyval(padded, mw)
    width = np.diff(mw)
    price = np.diff(cost) / width
    _require_rising(price, where)
    curvature = np.abs(np.polyval(np.polyder(padded, 2), mw)).max()
    return OfferCurve(pmin_mw, cost[0], width, price, curvature * width[0] ** 2 / 8)


def _enough_segments(polynomial: Floats, pmin_mw: float, pmax_mw: float) -> int:
    """So that a chord overstates the cost by little, even at a tenth of the unit's range."""
    curvature = np.abs(np.polyval(np.polyder(polynomial, 2), [pmin_mw, pmax_mw])).max()
    allowed_usd = CHORD_ERROR * max(abs(np.polyval(polynomial, 0.9 * pmin_mw + 0.1 * pmax_mw)), 1e-6)
    return int(np.clip(np.nan_to_num((pmax_mw - pmin_mw) * np.sqrt(curvature / 8 / allowed_usd)), *SEGMENTS))


def piecewise(mw: Floats, usd_per_h: Floats, pmin_mw: float, pmax_mw: float, where: str) -> OfferCurve:
    """A curve through points, cut to Pmin..Pmax. Its end segments extend as far as needed, as in MATPOWER."""
    if len(mw) < 2 or (np.diff(mw) <= 0).any():
        raise InputError(f"{where}: a cost curve needs two or more points in rising order of MW. Correct the points.")
    price = np.diff(usd_per_h) / np.diff(mw)
    _require_rising(price, where)
    edges = np.concatenate([[pmin_mw], np.clip(mw[1:-1], pmin_mw, pmax_mw), [pmax_mw]])
    first = int(np.searchsorted(mw[1:-1], pmin_mw, side="right"))
    keep = np.diff(edges) > 0
    keep[first] = True
    start = usd_per_h[first] + price[first] * (pmin_mw - mw[first])
    return OfferCurve(pmin_mw, start, np.diff(edges)[keep], price[keep])


def _require_rising(price: Floats, where: str) -> None:
    falls = np.flatnonzero(np.diff(price) < -SLOPE_ROUNDING_USD_PER_MWH)
    if len(falls):
        at = falls[0]
        raise InputError(
            f"{where}: the offer falls from {price[at]:g} to {price[at + 1]:g} $/MWh in segment {at + 2}. "
            "Offer prices must not fall as output rises; correct the curve."
        )


def stack(curves: list[OfferCurve]) -> Offers:
    width, price = np.zeros((2, len(curves), max(len(curve.width_mw) for curve in curves)))
    for i, curve in enumerate(curves):
        width[i, : len(curve.width_mw)] = curve.width_mw
        price[i] = curve.price_usd_per_mwh[-1]
        price[i, : len(curve.width_mw)] = curve.price_usd_per_mwh
    return Offers(
        start_mw=np.array([curve.start_mw for curve in curves], dtype=float),
        start_usd_per_h=np.array([curve.start_usd_per_h for curve in curves], dtype=float),
        width_mw=width,
        price_usd_per_mwh=price,
        error_usd_per_h=float(sum(curve.error_usd_per_h for curve in curves)),
    )


def curves_of(offers: Offers) -> list[OfferCurve]:
    parts = offers.start_mw, offers.start_usd_per_h, offers.width_mw, offers.price_usd_per_mwh
    return [OfferCurve(*each) for each in zip(*parts, strict=True)]
