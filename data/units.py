"""Adds units to a case: renewable sites, demand bids and the charging side of storage."""

from collections.abc import Sequence
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np

from . import offers
from .arrays import Floats, Ints
from .case import CommitmentParameters, Storage, Units
from .events import OfferCurve

CHARGING = ":charge"  # ends the name of a store's charging unit


def new_units(names: Sequence[str], kind: str, bus: Ints, curves: list[OfferCurve]) -> Units:
    """Make units whose offers set their range: always on, with no ramp limit, outage rate or frequency response."""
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
    """Join two sets of units or branches, or any field of them, end to end."""
    if one is None:
        return None
    if is_dataclass(one) and not isinstance(one, type):
        parts = {field.name: joined(getattr(one, field.name), getattr(other, field.name)) for field in fields(one)}
        return replace(one, **parts)
    if not isinstance(one, np.ndarray):
        return one + other
    if one.ndim == 2:
        columns = max(one.shape[1], other.shape[1])
        one = _widened(one, columns)
        other = _widened(other, columns)
    return np.concatenate([one, other])


def subset(record: Any, positions: Ints) -> Any:
    """Some of a set of units or stores, or of any field of them."""
    if is_dataclass(record) and not isinstance(record, type):
        parts = {field.name: subset(getattr(record, field.name), positions) for field in fields(record)}
        return replace(record, **parts)
    if isinstance(record, list):
        return [record[position] for position in positions]
    return record[positions] if isinstance(record, np.ndarray) else record


def _widened(matrix: Floats, columns: int) -> Floats:
    return np.pad(matrix, ((0, 0), (0, columns - matrix.shape[1])))


def with_storage(
    units: Units,
    unit: Ints,
    *,
    charge_mw: Floats,
    capacity_mwh: Floats,
    initial_mwh: Floats,
    efficiency: Floats,
    fill_limit_mw: Floats,
    start_mwh: Floats,
) -> tuple[Units, Storage]:
    """Put a store behind each `unit`. One that can charge gets a second unit, `NAME:charge`, of negative output."""
    can_charge = charge_mw > 0
    charging_unit = len(units.names) + np.cumsum(can_charge) - 1
    storage = Storage(
        names=[units.names[position] for position in unit],
        unit=unit,
        charge=np.where(can_charge, charging_unit, -1),
        capacity_mwh=capacity_mwh,
        initial_mwh=initial_mwh,
        efficiency=np.where(can_charge, efficiency, 1),
        fill_limit_mw=fill_limit_mw,
        start_mwh=start_mwh,
    )
    if can_charge.any():
        names = [units.names[position] + CHARGING for position in unit[can_charge]]
        curves = [offers.flat(-mw, 0, 0) for mw in charge_mw[can_charge]]
        charging_units = new_units(names, "storage", units.bus[unit[can_charge]], curves)
        units = joined(units, charging_units)
    return units, storage
