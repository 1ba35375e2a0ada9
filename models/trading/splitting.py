"""A multilateral trade as bilateral ones, on a radial network (Appendix D).

Each follows the flows of the whole trade from a seller to a buyer, never against them. So any of them together load a
line no more than all of them do, and they are feasible in any order.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ...data.arrays import Floats, Ints, sum_by
from ...data.errors import InputError
from ...data.trading_case import Trade
from ..network.ptdf import Network
from .desk import Desk

NOTHING_MW = 1e-9


def split(desk: Desk, trade: Trade) -> list[Trade]:
    """Of the share of the trade that the desk would accept. The new trades carry no payments."""
    floor = desk.floor
    mw = trade.low_mw * desk.review(trade)[0]
    if not trade.is_firm:
        raise InputError(f"Trade '{trade.name}' is an interval trade, which cannot be split.")
    pairs: dict[tuple[int, int], Floats] = defaultdict(lambda: np.zeros(len(floor.scenarios)))
    for s, network in enumerate(desk.networks):
        for seller, buyer, amount in _paths(network, floor.bus[trade.participants], mw[:, s].copy()):
            pairs[seller, buyer][s] += amount
    trades = []
    for n, (pair, amounts) in enumerate(sorted(pairs.items()), 1):
        who = trade.participants[list(pair)]
        both = np.array([amounts, -amounts])
        if floor.day_ahead[who].any() and np.ptp(amounts) > 1e-6:
            name = floor.participants[who[floor.day_ahead[who].argmax()]]
            raise InputError(
                f"Trade '{trade.name}' cannot be split: day-ahead {name} would meet different partners by scenario."
            )
        trades.append(Trade(f"{trade.name}-{n}", who, both, both, 0 * both))
    return trades


def _paths(network: Network, bus: Ints, mw: Floats) -> Iterator[tuple[int, int, float]]:
    topology = network.topology
    onward = defaultdict(lambda: defaultdict(float))
    ends = np.column_stack([topology.from_bus, topology.to_bus])
    if len(np.unique(np.sort(ends[topology.closed]), axis=0)) != network.buses - network.islands:
        raise InputError(
            "The network has a loop, where bilateral trades need not be feasible. Only a radial one can be split."
        )
    flows_mw = network.transfer(sum_by(bus, mw, network.buses))
    for (start, end), flow in zip(ends.tolist(), flows_mw, strict=True):
        onward[start][end] += flow
        onward[end][start] -= flow
    while mw[seller := int(mw.argmax())] > 1e-7:
        path = [int(bus[seller])]
        while not len(buyers := np.flatnonzero((bus == path[-1]) & (mw < -NOTHING_MW))):
            if max(onward[path[-1]].values(), default=0) <= NOTHING_MW:
                return  # only the rounding that the desk allows is left
            path.append(max(onward[path[-1]], key=onward[path[-1]].__getitem__))
        hops = list(pairwise(path))
        amount = min(mw[seller], -mw[buyers[0]], *(onward[a][b] for a, b in hops))
        for a, b in hops:
            onward[a][b] -= amount
        mw[[seller, buyers[0]]] -= amount, -amount
        yield seller, int(buyers[0]), amount
