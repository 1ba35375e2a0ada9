"""Power balance in each island, with the HVDC links between them.

Shortage and over-generation are allowed only where the units' limits cannot meet the load. They are found first, with
no regard to flows, and then fixed. So they never relieve a line.
"""

import numpy as np

from ...data.arrays import Floats, Ints
from ..intervals.horizon import Horizon
from ..intervals.interval import DispatchInterval
from ..network.topology import label_islands
from ..program import INF
from .losses import loss_shares
from .network_rows import Injections, NetworkRows
from .problem import Problem
from .tie_rules import ProRata

OVERGENERATION_WEIGHT = 0.5  # against a MW of shortage
EXPORT_SHORTAGE_WEIGHT = 2  # an island goes short of its own load before a link's least transfer fails
ENERGY_DEFICIT_WEIGHT = 20  # and long before a store gives what it does not hold
FULL_MW = 1e-6


def add_power_balance(problem: Problem) -> None:
    """In each island, output and imports equal load and losses."""
    horizon = problem.horizon
    program = problem.program
    links = horizon.case.links
    islands = np.ones(horizon.first_island[-1], dtype=bool)
    supply = problem.output.sum_by(horizon.island_at(horizon.case.units.bus), islands.shape)
    if links.names:
        every_link = np.ones((len(horizon), len(links.names)), dtype=bool)
        problem.transfers = program.variables(every_link, links.min_mw, links.max_mw)
        supply += problem.transfers.sum_by(horizon.island_at(links.to_bus), islands.shape)
        supply -= problem.transfers.sum_by(horizon.island_at(links.from_bus), islands.shape)
    if horizon.intervals[0].losses:
        problem.losses = program.variables(islands, low=-INF)
    problem.shortage = program.variables(islands, high=0)  # see `allow_imbalance`
    problem.export_shortage = program.variables(islands, high=0)
    problem.overgeneration = program.variables(islands, high=0)

    served_mw = np.concatenate([each.grid.network.by_island(each.served_mw) for each in horizon.intervals])
    problem.balance_rows = program.require((supply - problem.losses + problem.imbalance).equals(served_mw))
    program.offset += sum(interval.imbalance_cost for interval in horizon.intervals)

    for t, interval in enumerate(horizon.intervals):
        injections = Injections(
            output=problem.output.columns[t],
            links=problem.transfers.columns[t],
            losses=problem.losses.columns[horizon.islands_of(t)],
            loss_shares=loss_shares(interval),
        )
        problem.networks.append(NetworkRows(program, interval, injections))


def allow_imbalance(problem: Problem, usd_per_mwh: float) -> None:
    """Let the balance be missed, at about this price for a shortage. Sooner costs more than later."""
    horizon = problem.horizon
    program = problem.program
    urgency = 1 + 1 / np.arange(1, len(horizon) + 1)
    price = usd_per_mwh * np.repeat(urgency, np.diff(horizon.first_island))
    for slack, most_mw, cost in (
        (problem.shortage, _island_load_mw(horizon), price),
        (problem.export_shortage, INF, EXPORT_SHORTAGE_WEIGHT * price),
        (problem.overgeneration, INF, OVERGENERATION_WEIGHT * price),
        (problem.energy_deficit, INF, ENERGY_DEFICIT_WEIGHT * usd_per_mwh * urgency[:, None] / horizon.hours),
    ):
        program.high[slack.columns] = most_mw
        program.cost[slack.columns] = cost


def imbalance_shares(problem: Problem) -> list[ProRata]:
    """Islands that links join share a shortage, or over-generation, in proportion to load."""
    horizon = problem.horizon
    every_link = np.ones(len(horizon.case.links.names), dtype=bool)
    pools = [horizon.first_island[t] + _joined(each, every_link) for t, each in enumerate(horizon.intervals)]
    pool = np.concatenate(pools)
    load_mw = _island_load_mw(horizon)
    has_load = load_mw > 0
    zeros = np.zeros(has_load.sum())
    return [
        ProRata(columns, pool[has_load], zeros, load_mw[has_load], empty_mw=zeros, anchors=columns)
        for columns in (problem.shortage.columns[has_load], problem.overgeneration.columns[has_load])
    ]


def price_areas(interval: DispatchInterval, link_mw: Floats) -> Ints:
    """By island: islands joined by a link that is not full count as one in a shortage."""
    links = interval.grid.case.links
    return _joined(interval, (link_mw > links.min_mw + FULL_MW) & (link_mw < links.max_mw - FULL_MW))


def _joined(interval: DispatchInterval, by_links: np.ndarray) -> Ints:
    links = interval.grid.case.links
    network = interval.grid.network
    from_island = network.island[links.from_bus[by_links]]
    to_island = network.island[links.to_bus[by_links]]
    return label_islands(network.islands, from_island, to_island)


def _island_load_mw(horizon: Horizon) -> Floats:
    return np.concatenate([each.grid.network.by_island(np.maximum(each.served_mw, 0)) for each in horizon.intervals])
