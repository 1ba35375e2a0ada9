"""What a part leaves in a problem if its rows are too many to state at once."""

from collections.abc import Hashable, Iterable
from typing import NamedTuple

import numpy as np

from ...data.arrays import NOTHING, Floats
from ..intervals.entry import Entry, one_entry
from ..intervals.limit import NONE, Limit
from ..intervals.operating_point import OperatingPoint
from ..intervals.sensitivity import Sensitivity
from ..program import INF, Optimum
from .network_rows import NetworkRows


class ShadowPrice(NamedTuple):
    """A limit that binds. It takes `weight * sensitivity` off the price at each bus and of each unit."""

    limit: Limit
    usd_per_mwh: float
    sensitivity: Sensitivity
    weight: float


def limit_entry(limit: Limit, usd_per_mwh: float) -> Entry:
    """The shadow price of a branch or an interface, as a certificate has it."""
    if limit.interface != NONE:
        return one_entry("interface_limit", limit.sign * usd_per_mwh, limit.interface)
    return one_entry("flow_limit", limit.sign * usd_per_mwh, limit.branch, limit.stage, limit.contingency)


class LazyRows:
    """One interval's rows of one kind. They join the master problem only once a dispatch violates them."""

    is_costly = False  # if so, it is not screened while cheaper kinds are still adding rows

    def __init__(self, network: NetworkRows) -> None:
        self.network = network
        self.program = network.program

    def screen(self, point: OperatingPoint, values: Floats) -> int:
        """Add rows that this dispatch violates, and count them. `values` are all the master's columns."""
        return 0

    def reads(self, values: Floats) -> Floats:
        """What `screen` reads of these values, beyond the dispatch."""
        return NOTHING

    def shadow_prices(self, optimum: Optimum) -> list[ShadowPrice]:
        """Its part in the prices."""
        raise NotImplementedError

    def certified(self, optimum: Optimum) -> list[Entry]:
        """Its part in the certificate."""
        raise NotImplementedError

    def binding(self, optimum: Optimum) -> list[Hashable]:
        """The rows that bind, in a form that holds in any interval on the same grid."""
        return []

    def carry(self, rows: Iterable[Hashable]) -> None:
        """Start from those of these rows that are of its kind: a warm start from another interval or problem."""

    def restate(self) -> None:
        """Take up the new GDFs of the network's interval."""


class FlowLimits(LazyRows):
    """Upper limits on sums of flows. A market always clears: each may be exceeded at `violation_price`."""

    def __init__(self, network: NetworkRows) -> None:
        super().__init__(network)
        self.row_of: dict[Limit, int] = {}

    def sensitivity(self, limit: Limit) -> Sensitivity:
        """What the limit is on."""
        raise NotImplementedError

    def limit_mw(self, limit: Limit) -> float:
        """The most that it may be."""
        raise NotImplementedError

    def applies(self, limit: Limit) -> bool:
        """Whether a limit found elsewhere is of this kind, and holds in this interval."""
        raise NotImplementedError

    def add(self, limit: Limit) -> bool:
        """Add its row. False if it has one already."""
        if limit in self.row_of:
            return False
        flow = self.network.expression(self.sensitivity(limit))
        violation = self.program.add_columns(self.network.interval.grid.settings.violation_price, 0, INF)
        flow = flow.plus(violation, np.array([-1.0]))
        self.row_of[limit] = self.program.add_row(flow.columns, flow.values, -INF, self.limit_mw(limit) - flow.constant)
        return True

    def shadow_prices(self, optimum: Optimum) -> list[ShadowPrice]:
        prices = {limit: -optimum.duals[row] for limit, row in self.row_of.items() if optimum.duals[row]}
        return [ShadowPrice(limit, price, self.sensitivity(limit), price) for limit, price in prices.items()]

    def certified(self, optimum: Optimum) -> list[Entry]:
        return [limit_entry(limit, -optimum.duals[row]) for limit, row in self.row_of.items() if optimum.duals[row]]

    def binding(self, optimum: Optimum) -> list[Hashable]:
        return [limit for limit, row in self.row_of.items() if optimum.duals[row]]

    def carry(self, rows: Iterable[Hashable]) -> None:
        for limit in rows:
            if isinstance(limit, Limit) and self.applies(limit):
                self.add(limit)
