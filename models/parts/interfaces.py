"""Interface and nomogram limits in the base case. They are exceeded and priced as branch limits are."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...data.arrays import Floats, sum_by
from ..intervals.interval import DispatchInterval
from ..intervals.limit import NONE, Limit, Violation
from ..intervals.operating_point import OperatingPoint
from ..intervals.sensitivity import Sensitivity, sensitivity_of
from ..network.overloads import TOLERANCE_MW
from .lazy_rows import FlowLimits
from .problem import Problem


def add_interface_limits(problem: Problem) -> None:
    """min_mw <= sum(weight * flow, transfer or output) <= max_mw"""
    if problem.horizon.case.interfaces.names:
        for network, lazy_rows in zip(problem.networks, problem.lazy_rows, strict=True):
            lazy_rows.append(InterfaceLimits(network))


def interface_flows_mw(point: OperatingPoint) -> Floats:
    """Each interface's weighted sum."""
    interfaces = point.grid.case.interfaces
    on_branches_mw = interfaces.total_mw(interfaces.branches, point.flow_mw)
    on_links_mw = interfaces.total_mw(interfaces.links, point.dispatch.link_mw)
    return on_branches_mw + on_links_mw + interfaces.total_mw(interfaces.units, point.dispatch.output_mw)


def interface_violations(point: OperatingPoint) -> Iterator[Violation]:
    """Each side of an interface that a dispatch exceeds."""
    if not point.grid.case.interfaces.names:
        return
    flow_mw = interface_flows_mw(point)
    for sign in (1, -1):
        excess_mw = sign * flow_mw - point.interval.interface_limit_mw(sign)
        for interface in np.flatnonzero(excess_mw > TOLERANCE_MW).tolist():
            yield Violation(Limit(interface=interface, sign=sign), float(excess_mw[interface]))


def interface_sensitivity(interval: DispatchInterval, limit: Limit) -> Sensitivity:
    """An interface's sum, signed so that its limit is an upper one."""
    interfaces = interval.grid.case.interfaces
    lines, weights = interfaces.branches.of(limit.interface)
    by_flows = sensitivity_of(interval, lines, limit.sign * weights)
    on_links = sum_by(*interfaces.links.of(limit.interface), len(by_flows.links))
    on_units = sum_by(*interfaces.units.of(limit.interface), len(by_flows.units))
    return replace(by_flows, links=by_flows.links + limit.sign * on_links, units=by_flows.units + limit.sign * on_units)


class InterfaceLimits(FlowLimits):
    """The interface rows of one interval."""

    def screen(self, point: OperatingPoint, values: Floats) -> int:
        return sum(self.add(violation.limit) for violation in interface_violations(point))

    def sensitivity(self, limit: Limit) -> Sensitivity:
        return interface_sensitivity(self.network.interval, limit)

    def limit_mw(self, limit: Limit) -> float:
        return self.network.interval.interface_limit_mw(limit.sign)[limit.interface]

    def applies(self, limit: Limit) -> bool:
        return limit.interface != NONE and bool(np.isfinite(self.limit_mw(limit)))
