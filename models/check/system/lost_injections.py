"""The outages of one unit, or of one branch that cuts off buses but no link. All that they lose entered at one bus.

So each is a transfer to that bus from the pools that make up the loss, and all can be screened together.
"""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from ....data.arrays import NO_INDEX, Bools, Floats, Ints
from ..network.screening import DUST_MW, Overloads, Response, Stage, screen_lost_injections
from .recourse import OperatingPoints

NOTHING_LEFT = 1e-12  # of a pool


class LostInjections:
    """Arrays are rows by these outages, which are the contingencies `ks`."""

    def __init__(self, points: OperatingPoints, is_listed: Bools) -> None:
        """`is_listed` is by contingency: first the branches, then the units."""
        self.points = points
        self.topology = points.topology
        case = self.topology.case
        branches = case.branches
        terminals = {*case.links.from_bus.tolist(), *case.links.to_bus.tolist()}
        splits = {
            line: buses
            for line, buses in sorted(self.topology.bridges.items())
            if is_listed[line] and (not terminals or terminals.isdisjoint(buses.tolist()))
        }
        lines = np.array(list(splits), dtype=np.intp)
        units = np.flatnonzero(is_listed[len(branches.names) :][: len(case.units.names)])
        self.ks = np.append(lines, len(branches.names) + units)

        from_is_dark = np.array([branches.from_bus[line] in buses for line, buses in splits.items()], dtype=bool)
        live_end = np.where(from_is_dark, branches.to_bus[lines], branches.from_bus[lines])
        self._bus = np.append(live_end, case.units.bus[units])
        self._dark = _membership([*splits.values(), *[NO_INDEX] * len(units)], len(case.buses))
        tripped = _membership([*[NO_INDEX] * len(lines), *units[:, None]], len(case.units.names))
        self._lost_units = self._dark[:, case.units.bus] + tripped
        self._sink = self.topology.shares(self.topology.of_units(case.units.pmax_mw.clip(0)[None]))[0]
        self.lost_mw = points.output_mw @ self._lost_units.T - points.withdrawal_mw @ self._dark.T
        self.cut_off_mw = points.served_mw.clip(0) @ self._dark.T

    def stage_1(self, counts: Bools) -> Stage:
        """The GDFs pick up the loss. It counts only where some unit responds."""
        pool_mw, left_mw = self._pool_of_units(self.points.response_mw)
        pick_up = self._response(pool_mw, left_mw, self.lost_mw)
        return Stage(1, counts & (left_mw > 0), -pick_up.used_mw, [pick_up])

    def stage_2(self, counts: Bools) -> tuple[Stage, Floats]:
        """Reserve and then shedding, pro rata, with what that sheds. It counts only where it makes up the loss."""
        up_pool_mw, up_mw = self._pool_of_units(self.points.up_mw)
        down_pool_mw, down_mw = self._pool_of_units(self.points.down_mw)
        load_pool_mw = self.points.sheddable_mw
        load_mw = self._left_of(load_pool_mw, load_pool_mw @ self._dark.T)
        raised_mw = self.lost_mw.clip(0, up_mw)
        lowered_mw = (-self.lost_mw).clip(0, down_mw)
        shed_mw = (self.lost_mw - raised_mw).clip(0, load_mw)
        counts = counts & (np.abs(raised_mw + shed_mw - lowered_mw - self.lost_mw) <= DUST_MW)
        responses = [
            self._response(up_pool_mw, up_mw, raised_mw * counts),
            self._response(down_pool_mw, down_mw, -lowered_mw * counts),
            self._response(load_pool_mw, load_mw, shed_mw * counts),
        ]
        return Stage(2, counts, -np.sum([each.used_mw for each in responses], axis=0), responses), shed_mw * counts

    def overloads(self, stages: Sequence[Stage]) -> Overloads:
        """On the lines that stay live."""
        found = screen_lost_injections(self.topology, self.points.flow_mw, self.ks, self._bus, self._sink, stages)
        if not len(found.row):
            return found
        outage = np.searchsorted(self.ks, found.contingency)
        branches = self.topology.case.branches
        dark_ends = self._dark[outage, branches.from_bus[found.line]] + self._dark[outage, branches.to_bus[found.line]]
        return found.where(dark_ends == 0)

    def _pool_of_units(self, by_unit: Floats) -> tuple[Floats, Floats]:
        """By bus; and what each outage leaves of it."""
        pool_mw = self.topology.of_units(by_unit)
        return pool_mw, self._left_of(pool_mw, by_unit @ self._lost_units.T)

    def _in_island(self, pool_mw: Floats) -> Floats:
        return self.topology.by_island(pool_mw)[:, self.topology.island[self._bus]]

    def _left_of(self, pool_mw: Floats, gone_mw: Floats) -> Floats:
        whole_mw = self._in_island(pool_mw)
        return np.where(whole_mw - gone_mw > NOTHING_LEFT * whole_mw, whole_mw - gone_mw, 0)

    def _response(self, pool_mw: Floats, left_mw: Floats, given_mw: Floats) -> Response:
        """A pool is called on as a whole, and the part of it that is gone is taken back at the outage's bus."""
        fraction = np.divide(given_mw, left_mw, out=np.zeros(left_mw.shape), where=left_mw > 0)
        flow_per_mw = self.topology.transfers(self.topology.shares(pool_mw) - self._sink)
        return Response(flow_per_mw, fraction * self._in_island(pool_mw))


def _membership(members: list[Ints], width: int) -> sp.csr_array:
    starts = np.cumsum([0, *map(len, members)])
    return sp.csr_array((np.ones(starts[-1]), np.concatenate([NO_INDEX, *members]), starts), (len(members), width))
