"""Splits an LMP into energy, congestion, loss and security, and applies the shortage rule."""

from dataclasses import replace

import numpy as np

from ...data.arrays import Floats
from ...data.errors import InputError, suggest
from ..intervals.interval import DispatchInterval
from ..network.grid import BASE
from ..parts.balance import price_areas
from .dead_buses import dead_buses
from .prices import Prices


def reference_weights(interval: DispatchInterval, usual: Floats | None = None) -> Floats:
    """Bus weights that sum to one in each island. Without the reference bus they are `usual`, or else by load."""
    grid = interval.grid
    name = grid.settings.reference_bus
    usual = interval.load_shares if usual is None else usual
    if name is None:
        return usual
    if name not in grid.case.buses:
        raise InputError(f"reference_bus is '{name}', which is not a bus in service.{suggest(name, grid.case.buses)}")
    bus = grid.case.buses.index(name)
    weights = np.where(grid.network.island == grid.network.island[bus], 0, usual)
    weights[bus] = 1
    return weights


def from_the_reference(raw: Prices, interval: DispatchInterval, link_mw: Floats) -> Prices:
    """The prices to publish. In `raw`, each term and the loss part may be measured from any bus."""
    network = interval.grid.network
    weights = reference_weights(interval)
    dead = dead_buses(interval)

    def at_reference(by_bus: Floats) -> Floats:
        return network.by_island(by_bus * weights)[network.island]

    def beyond_reference(by_bus: Floats) -> Floats:
        return dead.filled(by_bus - at_reference(by_bus))

    if interval.shortage_mw.any():
        raw = _with_shortage_rule(raw, interval, link_mw)
    terms = [replace(term, usd_per_mwh=beyond_reference(term.usd_per_mwh)) for term in raw.terms]
    base_case = [term.usd_per_mwh for term in terms if term.limit.contingency == BASE]
    return replace(
        raw,
        lmp=dead.filled(raw.lmp),
        energy=dead.filled(at_reference(raw.lmp)),
        congestion=sum(base_case, np.zeros(network.buses)),
        loss=beyond_reference(raw.loss),
        terms=terms,
    )


def imbalance_price(interval: DispatchInterval, link_mw: Floats) -> Floats:
    """By bus: the cap in an area that is short, the floor in one that is long, and nan elsewhere."""
    grid = interval.grid
    if not interval.shortage_mw.any():
        return np.full(grid.network.buses, np.nan)
    area_of_island = price_areas(interval, link_mw)
    shortage_mw = np.bincount(area_of_island, interval.shortage_mw)[area_of_island[grid.network.island]]
    bounds = [grid.settings.shortage_price, grid.settings.price_floor]
    return np.select([shortage_mw > 0, shortage_mw < 0], bounds, np.nan)


def _with_shortage_rule(raw: Prices, interval: DispatchInterval, link_mw: Floats) -> Prices:
    """Move an area that is short so that its load-weighted price is the cap, and one that is long to the floor."""
    links = interval.grid.case.links
    area = price_areas(interval, link_mw)[interval.grid.network.island]
    load_mw = np.maximum(interval.load_mw, 0)
    weights = np.where(np.bincount(area, load_mw)[area] > 0, load_mw, 1.0)
    mean_price = np.bincount(area, weights * raw.lmp) / np.bincount(area, weights)
    shift = np.nan_to_num(imbalance_price(interval, link_mw) - mean_price[area])
    transfer_rent = raw.rents.transfer + float(link_mw @ (shift[links.to_bus] - shift[links.from_bus]))
    return replace(raw, lmp=raw.lmp + shift, rents=replace(raw.rents, transfer=transfer_rent))
