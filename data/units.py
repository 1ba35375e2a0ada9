"""Adds units to a case: renewable sites, demand bids and the charging side of storage."""

from collections.abc import Sequence
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np

from . import offers
from .arrays import Floats, Ints
from .case import CommitmentParameters, Storage, Units

CHARGING = ":charge"
COLDER_COSTS_MORE = "is below the cost of a warmer start. A colder start cannot cost less; correct one of them."


def new_units(names: Sequence[str], kind: str, bus: Ints, curves: list[offers.OfferCurve]) -> Units:
    """Always online, without a ramp limit, a failure rate or frequency response. Their curves set their range."""
    stacked = offers.stack(curves)
    count = len(names)
    return Units(
        names=list(names),
        kinds=[kind] * count,
        bus=bus,
        pmin_mw=stacked.start_mw,
        pmax_mw=stacked.start_mw + stacked.width_mw.sum(axis=1),
        ramp_mw_per_min=np.full(count, np.inf),
        responsive=np.zeros(count, dtype=bool),
        outages_per_h=np.full(count, np.nan),
        repair_h=np.full(count, np.nan),
        offers=stacked,
        commitment=CommitmentParameters.always_on(count),
    )


def joined(one: Any, other: Any) -> Any:
    """Units or branches, or any part of them, joined end to end."""
    if is_dataclass(one) and not isinstance(one, type):
        return replace(one, **{f.name: joined(getattr(one, f.name), getattr(other, f.name)) for f in fields(one)})
    if not isinstance(one, np.ndarray):
        return None if one is None else one + other
    if one.ndim == 2:
        width = max(one.shape[1], other.shape[1])
        one, other = (np.pad(part, ((0, 0), (0, width - part.shape[1]))) for part in (one, other))
    return np.concatenate([one, other])


def with_storage(units: Units, unit: Ints, charge_mw: Floats, *columns: Floats) -> tuple[Units, Storage]:
    """A store that can charge gets a second unit, `NAME:charge`, whose output is negative."""
    names = [units.names[at] for at in unit]
    fills = charge_mw > 0
    charge = np.where(fills, len(units.names) + np.cumsum(fills) - 1, -1)
    if fills.any():
        curves = [offers.flat(-mw, 0, 0) for mw in charge_mw[fills]]
        added = new_units(
            [name + CHARGING for name in np.array(names)[fills]], "storage", units.bus[unit[fills]], curves
        )
        units = joined(units, added)
    capacity_mwh, initial_mwh, efficiency, *rest = columns
    return units, Storage(names, unit, charge, capacity_mwh, initial_mwh, np.where(fills, efficiency, 1), *rest)
