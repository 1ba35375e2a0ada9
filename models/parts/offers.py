"""Energy offers and bids: output is Pmin plus segments of rising price."""

import numpy as np

from ...data.arrays import Floats
from ..algebra import ABSENT, Variables, in_shape
from ..intervals.horizon import Horizon
from .problem import Named, Problem
from .ramping import limit_to_open_range
from .supply_curve import SupplyCurve
from .tie_rules import ProRata


def add_offers(problem: Problem) -> None:
    """Give each unit its output, between Pmin and Pmax while it is on, at its offered cost."""
    horizon = problem.horizon
    program = problem.program
    pmin_mw = horizon.pmin_mw * horizon.online
    pmax_mw = horizon.pmax_mw * horizon.online
    low_mw = np.where(problem.is_choice, np.minimum(pmin_mw, 0), pmin_mw)
    high_mw = np.where(problem.is_choice, np.maximum(pmax_mw, 0), pmax_mw)

    edges_mw, price, cost_at_pmin = _segments(horizon)
    edges_mw = np.minimum(np.maximum(edges_mw, pmin_mw), pmax_mw)
    width_mw = edges_mw[1:] - edges_mw[:-1]
    is_offered = width_mw > 0

    # A unit whose range lies on one segment needs no column but its output.
    is_stepped = (is_offered.sum(axis=0) > 1) | problem.is_choice
    flat_price = (price * is_offered).sum(axis=0) * ~is_stepped
    problem.output = program.variables(np.ones_like(is_stepped), low_mw, high_mw, flat_price)
    program.add_cost((cost_at_pmin - flat_price * pmin_mw) * problem.on)
    segments = program.variables(is_offered & is_stepped, high=width_mw, cost=price)
    if is_stepped.any():
        own_entry = np.arange(is_stepped.size).reshape(is_stepped.shape)
        above_pmin = segments.sum_by(own_entry, is_stepped.shape)
        is_their_sum = problem.output.equals(pmin_mw * problem.on + above_pmin)
        rows = program.require(is_their_sum, is_stepped)
        if problem.is_choice.any():  # elsewhere an offer is a plain curve, and a proof needs none of this
            problem.named_rows.append(Named("offer_sum", 0, np.where(problem.is_choice, rows, ABSENT)))
            problem.certify("segment", Variables(np.where(problem.is_choice, segments.columns, ABSENT)))
            is_chosen = is_offered & problem.is_choice
            limit_to_open_range(problem, segments, edges_mw[:-1], edges_mw[1:], is_chosen, of="segment_")

    problem.supply_curve = SupplyCurve(pmin_mw, cost_at_pmin, width_mw, price, problem.is_choice)

    # Offers at one price share the dispatch in proportion to their MW, and so do bids.
    segment, t, unit = np.nonzero(is_offered)
    output = problem.output.columns[t, unit]
    problem.ties.shared.append(
        ProRata(
            columns=np.where(is_stepped[t, unit], segments.columns[segment, t, unit], output),
            pool=2 * t + (pmax_mw[t, unit] <= 0),
            price=in_shape(price, is_offered.shape)[segment, t, unit],
            size_mw=width_mw[segment, t, unit],
            empty_mw=np.where(is_stepped[t, unit], 0, edges_mw[segment, t, unit]),
            anchors=output,
        )
    )


def _segments(horizon: Horizon) -> tuple[Floats, Floats, Floats]:
    """The edges and prices of the offers, as segments by intervals by units; and each unit's cost at Pmin."""
    count = max(interval.offers.width_mw.shape[1] for interval in horizon.intervals)
    edges_mw = np.zeros((count + 1, *horizon.online.shape))
    price = np.zeros((count, *horizon.online.shape))
    cost_at_pmin = np.empty(horizon.online.shape)
    for t, interval in enumerate(horizon.intervals):
        offers = interval.offers
        own = offers.width_mw.shape[1]
        edges_mw[0, t] = offers.start_mw
        edges_mw[1 : own + 1, t] = offers.width_mw.T
        price[:own, t] = offers.price_usd_per_mwh.T
        at_start = (interval.pmin_mw == offers.start_mw).all()
        cost_at_pmin[t] = offers.start_usd_per_h if at_start else offers.cost_usd_per_h(interval.pmin_mw)
    return np.cumsum(edges_mw, axis=0), price, cost_at_pmin
