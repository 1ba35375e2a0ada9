"""From a problem's duals to its S-LMP and the components of that."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components, shortest_path

from ...data.arrays import Bools, Floats, Ints
from .inputs.conditions import Conditions
from .system.duals import NetworkDuals
from .system.outcome import Outcome

FULL_MW = 1e-6


class DeadBuses:
    """A bus that is cut off with no load, link or running unit has the mean price of its nearest live buses."""

    def __init__(self, conditions: Conditions, online: Bools) -> None:
        self.is_dead = np.zeros(conditions.load_mw.shape, dtype=bool)
        self._groups: list[tuple[Ints, Ints, Floats]] = []  # rows, their dead buses, and those buses' weights
        islands = conditions.islands
        if islands.most == 1:
            return
        case = conditions.case
        is_running = online & ((conditions.pmin_mw != 0) | (conditions.pmax_mw != 0))
        in_use = conditions.topologies[0].of_units(1.0 * is_running) + np.abs(conditions.load_mw)
        in_use[:, np.append(case.links.from_bus, case.links.to_bus)] = 1
        is_live = islands.spread(islands.total(in_use)) > 0
        self.is_dead = ~is_live & is_live.any(axis=1, keepdims=True)
        ends = (case.branches.from_bus.astype(np.int32), case.branches.to_bus.astype(np.int32))
        graph = sp.csr_array((np.ones(len(ends[0])), ends), shape=(len(case.buses),) * 2)
        alike: dict[bytes, list[int]] = {}
        for row in np.flatnonzero(self.is_dead.any(axis=1)).tolist():
            alike.setdefault(self.is_dead[row].tobytes(), []).append(row)
        for rows in alike.values():
            dead = np.flatnonzero(self.is_dead[rows[0]])
            hops = shortest_path(graph, directed=False, unweighted=True, indices=dead)
            is_nearest = is_live[rows[0]] & (hops == hops[:, is_live[rows[0]]].min(axis=1, keepdims=True))
            self._groups.append((np.array(rows), dead, is_nearest / is_nearest.sum(axis=1, keepdims=True)))

    def filled(self, by_bus: Floats, rows: Ints | None = None) -> Floats:
        """A price, or a part of one, for all rows or for these."""
        by_bus = by_bus.copy() if self._groups else by_bus
        for own_rows, dead, weights in self._groups:
            own = own_rows if rows is None else np.flatnonzero(np.isin(rows, own_rows))
            by_bus[np.ix_(own, dead)] = by_bus[own] @ weights.T
        return by_bus


@dataclass(frozen=True)
class MarginalPrices:
    """Rows by elements, in $/MWh."""

    lmp: Floats
    energy: Floats
    congestion: Floats
    loss: Floats
    own_congestion: Floats
    own_outage: Floats
    by_rule: Floats  # the cap in an area that is short, the floor in one that is long, and nan elsewhere
    rents: Floats  # in $/h: of phase shifters, links, losses and interfaces


class Reference:
    """Measures the parts of a price from the reference, where they are zero."""

    def __init__(self, conditions: Conditions, online: Bools) -> None:
        self.conditions = conditions
        self.dead = DeadBuses(conditions, online)
        self.weights = reference_weights(conditions, conditions.load_mw.clip(0))

    def at(self, by_bus: Floats) -> Floats:
        islands = self.conditions.islands
        return islands.spread(islands.total(by_bus * self.weights))

    def beyond(self, by_bus: Floats) -> Floats:
        return self.dead.filled(by_bus - self.at(by_bus))

    def beyond_in(self, rows: Ints, by_bus: Floats) -> Floats:
        """The same for some rows of one topology."""
        topology = self.conditions.topologies[self.conditions.topology[rows[0]]]
        at_reference = topology.by_island(by_bus * self.weights[rows])
        return self.dead.filled(
            by_bus - (at_reference[:, topology.island] if at_reference.shape[1] > 1 else at_reference), rows
        )


def reference_weights(conditions: Conditions, usual: Floats) -> Floats:
    """All on the reference bus in its island, if the settings name one; elsewhere in proportion to `usual`."""
    islands = conditions.islands
    weights = islands.shares(usual)
    if (name := conditions.settings.reference_bus) is not None:
        bus = conditions.case.buses.index(name)
        weights *= islands.of_bus != islands.of_bus[:, [bus]]
        weights[:, bus] = 1
    return weights


def marginal_prices(outcome: Outcome, duals: NetworkDuals, reference: Reference) -> MarginalPrices:
    """An area that is short moves so that its load-weighted price is the cap; one that is long, to the floor."""
    conditions = outcome.conditions
    settings = conditions.settings
    links = conditions.case.links
    link_mw = outcome.decisions.link_mw
    by_rule = np.full(duals.lmp.shape, np.nan)
    shift = np.zeros(duals.lmp.shape)
    for row in np.flatnonzero(outcome.decisions.shortage_mw.any(axis=1)).tolist():
        area = _price_areas(conditions, row, link_mw[row])
        shortage_mw = np.bincount(area, outcome.decisions.shortage_mw[row])
        area = area[conditions.islands.of_bus[row]]
        by_rule[row, shortage_mw[area] > 0] = settings.shortage_price
        by_rule[row, shortage_mw[area] < 0] = settings.price_floor
        load_mw = conditions.load_mw[row].clip(0)
        weights = np.where(np.bincount(area, load_mw)[area] > 0, load_mw, 1)
        mean_price = np.bincount(area, weights * duals.lmp[row])[area] / np.bincount(area, weights)[area]
        shift[row] = np.nan_to_num(by_rule[row] - mean_price)
    lmp = duals.lmp + shift
    transfer_rent = (link_mw * (duals.link_price + shift[:, links.to_bus] - shift[:, links.from_bus])).sum(axis=1)
    loss_rent = -(duals.loss * outcome.injection_mw + duals.lmp * outcome.loss_mw).sum(axis=1)
    return MarginalPrices(
        lmp=reference.dead.filled(lmp),
        energy=reference.dead.filled(reference.at(lmp)),
        congestion=reference.beyond(duals.congestion),
        loss=reference.beyond(duals.loss),
        own_congestion=duals.own_congestion,
        own_outage=duals.own_outage,
        by_rule=by_rule,
        rents=np.column_stack([duals.phase_shift_rent, transfer_rent, loss_rent, duals.interface_rent]),
    )


def _price_areas(conditions: Conditions, row: int, link_mw: Floats) -> Ints:
    """By island: those joined by a link that is not full are one."""
    links = conditions.case.links
    has_room = (link_mw > links.min_mw + FULL_MW) & (link_mw < links.max_mw - FULL_MW)
    island = conditions.islands.of_bus[row]
    joined = np.zeros((conditions.islands.most,) * 2)
    joined[island[links.from_bus[has_room]], island[links.to_bus[has_room]]] = 1
    return connected_components(joined, directed=False)[1]
