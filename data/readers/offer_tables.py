"""Tables of offers and bids, for a market folder or for a single case."""

from collections import defaultdict
from collections.abc import Container, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .. import offers
from ..arrays import Floats
from ..case import Units
from ..errors import Faults, InputError, some
from ..events import ALWAYS, OfferCurve, Span, TimedOffer
from ..settings import Settings
from .naming import index_of
from .table import Table
from .times import read_issues, read_spans

OFFER_COLUMNS = ("unit", "mw", "price_usd_per_mwh", "hour", "start", "end", "issued_at")
EVERY_HOUR = -1


class _IssuedOffer(NamedTuple):
    offer: TimedOffer
    issued: float  # or the time that it was sent ahead for
    holds_from: float
    shortfall: str | None  # the message, if it ends below its unit's size and was extended

    def from_its_time(self) -> TimedOffer:
        """An offer says nothing of the time before it came, or before the time that it was sent ahead for."""
        span = self.offer.span
        return replace(self.offer, span=Span(max(span.start, self.holds_from), span.end))


def with_offers(
    units: Units, tables: Iterable[Table], settings: Settings, is_market: bool, excused: Container[str] = ()
) -> tuple[Units, tuple[TimedOffer, ...]]:
    """Give each unit its standing offer, which is its first without a time, and list the rest by rising precedence.

    A market keeps prices within its bounds. A single case takes any. Units that are `excused` need no offer.
    """
    issued_offers: list[_IssuedOffer] = []
    with Faults() as faults:
        for table in tables:
            with faults.noting():
                issued_offers += _read_offers(table, units, settings, is_market)
    ordered = sorted(issued_offers, key=_precedence)
    standing: dict[int, _IssuedOffer] = {}
    for each in ordered:
        if each.offer.span == ALWAYS and each.offer.hour is None:
            standing.setdefault(each.offer.unit, each)
    others = [each for each in ordered if each is not standing.get(each.offer.unit)]
    timed = tuple(each.from_its_time() for each in others if each.holds_from < each.offer.span.end)
    curves = {unit: each.offer.curve for unit, each in standing.items()}
    return _with_standing_offers(units, curves, excused), timed


def require_whole_offers(units: Units, tables: Iterable[Table], settings: Settings, minute: float) -> None:
    """Refuse an offer that is in force at this time, or comes later, and ends short of its unit's size."""
    offers = [each for table in tables for each in _read_offers(table, units, settings, is_market=True)]
    latest = {}
    for each in sorted(offers, key=_precedence):
        if each.holds_from <= minute < each.offer.span.end:
            latest[each.offer.unit, each.offer.span, each.offer.hour] = each
    if faults := [each.shortfall for each in latest.values() if each.shortfall]:
        raise InputError("\n".join(faults))


def prices_within_bounds(table: Table, price: Floats, settings: Settings) -> Floats:
    """Refuse a price beyond the market's bounds. In a file that is stored already, as when they narrow, clip it."""
    for is_beyond, bound in (
        (price < settings.price_floor, f"below price_floor, {settings.price_floor:g}"),
        (price > settings.shortage_price, f"above price_cap, {settings.shortage_price:g}"),
    ):
        if is_beyond.any() and not table.file.is_stored:
            unit = table.text("unit")[is_beyond.argmax()]
            table.require(~is_beyond, "price_usd_per_mwh", f"for {unit} is {bound}. Correct it, or widen the bound.")
    return price.clip(settings.price_floor, settings.shortage_price)


def _precedence(issued_offer: _IssuedOffer) -> tuple[bool, bool, float]:
    """An offer for a span beats one for an hour of every day, which beats one without a time. Then the later wins."""
    offer = issued_offer.offer
    return offer.span != ALWAYS, offer.hour is not None, issued_offer.issued


def _with_standing_offers(units: Units, standing: dict[int, OfferCurve], excused: Container[str]) -> Units:
    """A thermal unit must have one. Without one, a bid buys nothing and any other unit keeps its curve."""
    lacking = [name for unit, name in enumerate(units.names) if units.kinds[unit] == "thermal" and unit not in standing]
    if lacking := [name for name in lacking if name not in excused]:
        raise InputError(f"No offer without a time for unit {some(lacking)}. Add one to the table of offers.")
    curves = offers.curves_of(units.offers)
    for unit, kind in enumerate(units.kinds):
        if unit in standing:
            curves[unit] = standing[unit]
        elif kind == "bid":
            curves[unit] = offers.flat(0, 0, 0)
    return replace(units, offers=offers.stack(curves))


def _read_offers(table: Table, units: Units, settings: Settings, is_market: bool) -> list[_IssuedOffer]:
    """A row is one segment. The rows that share a unit, a time and an issue make one offer."""
    table.only(*OFFER_COLUMNS)
    table = table.without_absent("unit", units.names)
    holds_from = max(table.file.known, table.file.holds_from)
    row_units = table.positions("unit", index_of(units.names), "a unit in the table of units")
    mw = table.numbers("mw")
    asked = table.numbers("price_usd_per_mwh")
    price = prices_within_bounds(table, asked, settings) if is_market else asked
    hours = table.numbers("hour", blank=EVERY_HOUR, least=0)
    table.require(np.isin(hours, [EVERY_HOUR, *range(24)]), "hour", "must be an hour of the day from 0 to 23.")
    issues, known = read_issues(table, settings)
    spans = read_spans(table, settings)
    rows_by_offer = defaultdict(list)
    for row, key in enumerate(zip(spans, hours.tolist(), row_units.tolist(), issues.tolist(), strict=True)):
        rows_by_offer[key].append(row)
    issued_offers = []
    with Faults() as faults:
        for (span, hour, unit, issued), rows in rows_by_offer.items():
            rows.sort(key=lambda row: mw[row])
            where = f"{table.place(rows[0])}, unit {units.names[unit]}"
            is_judged = bool(table.is_judged(np.array([max(span.start, holds_from)]))[0])
            with faults.noting():
                shortfall = _shortfall(units, unit, mw[rows], where)
                if shortfall and is_judged:
                    raise InputError(shortfall)
                curve = _curve(units, unit, mw[rows], price[rows], where, is_judged)
                offer = TimedOffer(
                    span=span,
                    hour=None if hour == EVERY_HOUR else int(hour),
                    unit=unit,
                    curve=replace(curve, is_clipped=bool((price[rows] != asked[rows]).any())),
                    known=float(known[rows[0]]),
                    withdrawn=table.file.withdrawn,
                )
                issued_offers.append(_IssuedOffer(offer, max(issued, table.file.holds_from), holds_from, shortfall))
    # Where two of one table overlap, the one that begins later wins, or else the one that ends sooner.
    return sorted(issued_offers, key=lambda each: (each.offer.span.start, -each.offer.span.end))


def _shortfall(units: Units, unit: int, mw: Floats, where: str) -> str | None:
    if units.kinds[unit] == "bid" or mw[-1] >= units.pmax_mw[unit]:
        return None
    return f"{where}: the offer ends at {mw[-1]:g} MW, short of max_mw. Extend it, or derate the unit."


def _curve(units: Units, unit: int, mw: Floats, price: Floats, where: str, is_judged: bool) -> OfferCurve:
    """A unit's curve from its segments, in each of which the price holds up to the MW.

    One that was made for the unit at another size is cut to today's, or extended at its last price.
    """
    pmin_mw = units.pmin_mw[unit]
    pmax_mw = units.pmax_mw[unit]
    if (np.diff(mw) == 0).any():
        raise InputError(f"{where}: two segments end at the same MW. Keep one.")
    if units.kinds[unit] == "bid":
        return _bid_curve(mw, price, -pmin_mw, where, is_judged)
    below_all_mw = min(pmin_mw, mw[0], 0) - 1
    edges_mw = np.append(below_all_mw, mw)
    usd_per_h = np.append(0, np.cumsum(price * np.diff(edges_mw)))
    # Shift the curve so that 0 MW costs the no-load cost. If it ends below 0 MW, its last price extends to there.
    at_zero_usd_per_h = np.interp(0, edges_mw, usd_per_h) + price[-1] * max(-mw[-1], 0)
    no_load_usd_per_h = units.offers.start_usd_per_h[unit]
    return offers.piecewise(edges_mw, usd_per_h - at_zero_usd_per_h + no_load_usd_per_h, pmin_mw, pmax_mw, where)


def _bid_curve(mw: Floats, price: Floats, max_mw: float, where: str, is_judged: bool) -> OfferCurve:
    """A demand bid as a curve of negative output, from the most that it buys up to 0 MW."""
    if mw[0] <= 0 or (is_judged and mw[-1] > max_mw) or (np.diff(price) > 0).any():
        raise InputError(f"{where}: a bid's MW must lie above 0 and up to max_mw, and its price must not rise.")
    mw = mw.clip(max=max_mw)
    width_mw = np.diff(mw, prepend=0)
    return OfferCurve(
        start_mw=-mw[-1],
        start_usd_per_h=-float(width_mw @ price),
        width_mw=width_mw[::-1],
        price_usd_per_mwh=price[::-1],
    )
