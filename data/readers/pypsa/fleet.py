"""PyPSA's generators and storage units."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ... import offers
from ...arrays import Floats
from ...case import Storage, Units
from ...clock import MINUTES_PER_HOUR
from ...errors import InputError
from ...events import OfferCurve
from ...units import joined, new_units, with_storage
from ..naming import index_of
from .attributes import READ_IN_A_MARKET
from .export import Components, Export
from .network import A_BUS

KINDS = {"wind": "wind", "solar": "solar", "hydro": "hydro", "ror": "hydro"}  # by a word in the carrier


class Fleet(NamedTuple):
    """Units, with what varies as snapshots by units or by stores."""

    units: Units
    idle: frozenset[str]
    pmin_mw: Floats
    pmax_mw: Floats
    storage: Storage = Storage()
    inflow_mw: Floats = np.zeros((0, 0))


def read_generators(export: Export, buses: Components, ample_mw: float, snapshot_h: float) -> Fleet:
    """A `sign` scales the power, as for shedding load in kW. One without a real limit can make `ample_mw`."""
    generators = Components(export, "generators")
    table = generators.table
    if not len(table):
        raise InputError(f"{table.path}: no active generator. Add one.")
    generators.note_unmodelled(but=READ_IN_A_MARKET if export.is_market else ())
    capacity = generators.capacity_mw("p_nom")
    sign = generators.static("sign", 1)
    table.require(sign != 0, "sign", "leaves the generator without effect. Remove it.")
    low, high = generators.range_mw(capacity)
    pmin_mw, pmax_mw = np.sort(sign * np.array(generators.held_to_set_points(low, high)), axis=0)
    is_boundless = ~np.isfinite(capacity) | ((sign != 1) & (np.abs(sign) * capacity > ample_mw))
    generators.note(f"the limit is taken as {ample_mw:,.0f} MW, which is more than can be used", is_boundless)
    limit_mw = np.where(is_boundless, ample_mw, np.inf)
    pmin_mw = pmin_mw.clip(-limit_mw, limit_mw)
    pmax_mw = pmax_mw.clip(-limit_mw, limit_mw)

    curves = _curves(generators, pmin_mw.min(axis=0), pmax_mw.max(axis=0), sign, capacity)
    units = new_units(generators.names, "thermal", table.positions("bus", index_of(buses.names), A_BUS), curves)
    units = replace(units, responsive=~is_boundless)
    is_dear = units.offers.price_usd_per_mwh.max(axis=1) > export.settings.violation_price
    generators.note("the cost is above violation_price, so a limit may be exceeded first. Raise that", is_dear)
    if export.is_market:
        units = _over_time(units, generators, np.abs(sign) * capacity, snapshot_h)
    return Fleet(units, generators.idle, pmin_mw, pmax_mw)


def with_storage_units(fleet: Fleet, export: Export, buses: Components) -> Fleet:
    """Energy is counted as what can be delivered, so that both losses fall on charging."""
    stores = Components(export, "storage_units")
    if not stores.names:
        return fleet
    stores.note_unmodelled()
    size_mw = stores.capacity_mw("p_nom")
    low_mw, high_mw = stores.range_mw(size_mw, least_pu=-1)
    delivered = stores.numbers("efficiency_dispatch", 1)
    efficiency = delivered * stores.numbers("efficiency_store", 1)
    capacity_mwh = delivered * size_mw * stores.static("max_hours", 1)
    stores.table.require(np.isfinite(size_mw) & (delivered > 0), "name", "needs a finite p_nom and an efficiency.")
    stores.note("there is no room for energy, so nothing is kept", capacity_mwh <= 0)
    kept = np.flatnonzero(capacity_mwh > 0)
    if not len(kept):
        return fleet
    max_mw = stores.steady("p_max_pu", high_mw)
    price = stores.numbers("marginal_cost", 0)
    names = [f"{name} storage" if name in fleet.units.names else name for name in np.array(stores.names)[kept]]
    bus = stores.table.positions("bus", index_of(buses.names), A_BUS)
    added = new_units(names, "storage", bus[kept], [offers.flat(0, max_mw[n], price[n]) for n in kept])
    units, storage = with_storage(
        joined(fleet.units, added),
        len(fleet.units.names) + np.arange(len(kept)),
        charge_mw=(-stores.steady("p_min_pu", low_mw) * (efficiency > 0)).clip(0)[kept],
        capacity_mwh=capacity_mwh[kept],
        initial_mwh=np.minimum(delivered * stores.static("state_of_charge_initial", 0), capacity_mwh)[kept],
        efficiency=efficiency[kept],
        fill_limit_mw=np.full(len(kept), np.inf),
        start_mwh=np.zeros(len(kept)),
    )
    return fleet._replace(units=units, storage=storage, inflow_mw=(delivered * stores.over_time("inflow", 0))[:, kept])


def _curves(
    generators: Components, pmin_mw: Floats, pmax_mw: Floats, sign: Floats, capacity: Floats
) -> list[OfferCurve]:
    settings = generators.export.settings
    is_whole_cost = settings.cost_terms != "linear"
    quadratic = generators.numbers("marginal_cost_quadratic", 0) / sign**2 * is_whole_cost
    linear = generators.numbers("marginal_cost", 0) / sign
    is_committable = generators.table.flags("committable", blank=False)
    constant = generators.numbers("stand_by_cost", 0) * is_committable * is_whole_cost
    breakpoints = generators.breakpoints("marginal_cost")
    curves = []
    for unit, name in enumerate(generators.names):
        limits_mw = pmin_mw[unit], pmax_mw[unit]
        place = generators.table.place(unit)
        if name not in breakpoints or not capacity[unit]:
            coefficients = np.array([quadratic[unit], linear[unit], constant[unit]])
            curves.append(offers.polynomial(coefficients, *limits_mw, settings.cost_segments, place))
            continue
        if quadratic[unit] or not np.isfinite(capacity[unit]):
            raise InputError(f"{place}: a piecewise marginal_cost needs a finite p_nom, and no quadratic cost.")
        per_unit, price = breakpoints[name]
        power = per_unit * capacity[unit]
        usd_per_h = constant[unit] + np.cumsum(price * np.diff(power, prepend=power[0]))
        rising = slice(None, None, int(np.sign(sign[unit])))
        curves.append(offers.piecewise((sign[unit] * power)[rising], usd_per_h[rising], *limits_mw, place))
    return curves


def _over_time(units: Units, generators: Components, size_mw: Floats, snapshot_h: float) -> Units:
    """With commitment and ramps. PyPSA counts times in snapshots, and ramps per unit of size."""
    committable = generators.table.flags("committable", blank=False)
    up_pu, down_pu = (generators.numbers(f"ramp_limit_{way}", np.nan) for way in ("up", "down"))
    generators.note("the lower of the two ramp limits holds both ways", ~np.isclose(up_pu, down_pu, equal_nan=True))
    ramp_mw_per_min = np.fmin(up_pu, down_pu) * size_mw / (snapshot_h * MINUTES_PER_HOUR)
    up_before, down_before = generators.static("up_time_before", 1), generators.static("down_time_before", 0)
    initial_h = snapshot_h * np.where(up_before > 0, up_before, -np.maximum(down_before, 1))
    initial_mw = generators.static("p_init", np.nan).clip(units.pmin_mw, units.pmax_mw)
    commitment = replace(
        units.commitment,
        committable=committable,
        min_up_h=generators.static("min_up_time", 0) * snapshot_h * committable,
        min_down_h=generators.static("min_down_time", 0) * snapshot_h * committable,
        startup_usd=np.outer(generators.numbers("start_up_cost", 0) * committable, np.ones(3)),
        shutdown_usd=generators.numbers("shut_down_cost", 0) * committable,
        initial_h=np.where(committable, initial_h, np.nan),
        initial_mw=np.where(committable & (initial_h < 0), np.nan, initial_mw),
    )
    carriers = [carrier.lower() for carrier in generators.table.text("carrier", optional=True)]
    kinds = [next((KINDS[word] for word in KINDS if word in carrier), "thermal") for carrier in carriers]
    return replace(
        units,
        kinds=kinds,
        commitment=commitment,
        ramp_mw_per_min=np.where(ramp_mw_per_min > 0, ramp_mw_per_min, np.inf),
        responsive=units.responsive & np.isin(kinds, ["thermal", "hydro"]),
    )
