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
SMALLEST_SALE_MW = 1e-7
Flows = dict[int, dict[int, float]]  # MW from each bus to each of its neighbours


def split(desk: Desk, trade: Trade) -> list[Trade]:
    """Split the share of a trade that the desk would accept. The new trades carry no payments."""
    case = desk.case
    share, _ = desk.review(trade)
    if not trade.is_firm:
        raise InputError(f"Trade '{trade.name}' is an interval trade, which cannot be split.")
    accepted_mw = trade.low_mw * share
    bus = case.bus[trade.participants]

    sales_mw: dict[tuple[int, int], Floats] = defaultdict(lambda: np.zeros(len(case.scenarios)))
    for scenario, network in enumerate(desk.networks):
        for seller, buyer, mw in _sales(network, bus, accepted_mw[:, scenario]):
            sales_mw[seller, buyer][scenario] += mw

    trades = []
    for number, ((seller, buyer), sold_mw) in enumerate(sorted(sales_mw.items()), 1):
        pair = trade.participants[[seller, buyer]]
        day_ahead = pair[case.day_ahead[pair]]
        if len(day_ahead) and np.ptp(sold_mw) > 1e-6:
            name = case.participants[day_ahead[0]]
            raise InputError(
                f"Trade '{trade.name}' cannot be split: day-ahead {name} would meet different partners by scenario."
            )
        mw = np.array([sold_mw, -sold_mw])
        trades.append(Trade(f"{trade.name}-{number}", pair, low_mw=mw, high_mw=mw, payment_usd=np.zeros_like(mw)))
    return trades


def _sales(network: Network, bus: Ints, injection_mw: Floats) -> Iterator[tuple[int, int, float]]:
    """One scenario's injections as (seller, buyer, MW), always from the seller that has most left."""
    left_mw = injection_mw.copy()
    flows_mw = _flows_between_buses(network, bus, left_mw)
    while left_mw.max() > SMALLEST_SALE_MW:
        seller = int(left_mw.argmax())
        is_buying = left_mw < -NOTHING_MW
        path = _path_downstream(flows_mw, int(bus[seller]), set(bus[is_buying].tolist()))
        if path is None:
            return  # only the rounding that the desk allows is left
        buyer = int(np.flatnonzero(is_buying & (bus == path[-1]))[0])

        hops = list(pairwise(path))
        mw = min(left_mw[seller], -left_mw[buyer], *(flows_mw[start][end] for start, end in hops))
        for start, end in hops:
            flows_mw[start][end] -= mw
        left_mw[seller] -= mw
        left_mw[buyer] += mw
        yield seller, buyer, mw


def _flows_between_buses(network: Network, bus: Ints, injection_mw: Floats) -> Flows:
    """The flows that the injections cause, with parallel branches as one. Refuses a network that has a loop."""
    topology = network.topology
    ends = np.column_stack([topology.from_bus, topology.to_bus])
    connected_pairs = np.unique(np.sort(ends[topology.closed]), axis=0)
    if len(connected_pairs) != network.buses - network.islands:
        raise InputError(
            "The network has a loop, where bilateral trades need not be feasible. Only a radial one can be split."
        )
    branch_flows_mw = network.transfer(sum_by(bus, injection_mw, network.buses))
    flows_mw: Flows = defaultdict(lambda: defaultdict(float))
    for (start, end), flow_mw in zip(ends.tolist(), branch_flows_mw, strict=True):
        flows_mw[start][end] += flow_mw
        flows_mw[end][start] -= flow_mw
    return flows_mw


def _path_downstream(flows_mw: Flows, start: int, targets: set[int]) -> list[int] | None:
    """The buses along the largest flows from `start` to the first of the `targets`, or None if the flows end first."""
    path = [start]
    while path[-1] not in targets:
        onward_mw = flows_mw[path[-1]]
        if max(onward_mw.values(), default=0) <= NOTHING_MW:
            return None
        path.append(max(onward_mw, key=lambda neighbour: onward_mw[neighbour]))
    return path
