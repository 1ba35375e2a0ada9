"""Splits an LMP into energy, congestion, loss and security, and applies the shortage rule."""

from dataclasses import replace

import numpy as np

from ...data.arrays import Floats, sum_by
from ...data.errors import InputError, suggest
from ..intervals.interval import DispatchInterval
from ..network.grid import BASE
from ..parts.balance import price_areas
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

    def at_reference(by_bus: Floats) -> Floats:
        return network.by_island(by_bus * weights)[network.island]

    if interval.shortage_mw.any():
        raw = _with_shortage_rule(raw, interval, link_mw)
    terms = [replace(term, usd_per_mwh=term.usd_per_mwh - at_reference(term.usd_per_mwh)) for term in raw.terms]
    base_case = [term.usd_per_mwh for term in terms if term.limit.contingency == BASE]
    return replace(
        raw,
        energy=at_reference(raw.lmp),
        congestion=sum(base_case, np.zeros(network.buses)),
        loss=raw.loss - at_reference(raw.loss),
        terms=terms,
    )


def _with_shortage_rule(raw: Prices, interval: DispatchInterval, link_mw: Floats) -> Prices:
    """Move an area that is short so that its load-weighted price is the cap, and one that is long to the floor."""
    grid = interval.grid
    links = grid.case.links
    area_of_island = price_areas(interval, link_mw)
    areas = int(area_of_island.max()) + 1
    area = area_of_island[grid.network.island]
    shortage_mw = sum_by(area_of_island, interval.shortage_mw, areas)
    load_mw = np.maximum(interval.load_mw, 0)
    weights = np.where(sum_by(area, load_mw, areas)[area] > 0, load_mw, 1.0)
    mean_price = sum_by(area, weights * raw.lmp, areas) / sum_by(area, weights, areas)
    bound = np.where(shortage_mw > 0, grid.settings.shortage_price, grid.settings.price_floor)
    shift = np.where(shortage_mw == 0, 0, bound - mean_price)[area]
    transfer_rent = raw.rents.transfer + float(link_mw @ (shift[links.to_bus] - shift[links.from_bus]))
    return replace(raw, lmp=raw.lmp + shift, rents=replace(raw.rents, transfer=transfer_rent))
