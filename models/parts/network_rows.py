"""Writes sums of flows as rows of the master problem, in PTDFs or in bus angles.

A row in PTDFs has an entry for every unit, which is fastest while rows are few. Once they are many, the network joins
the master as sparse equations in bus angles, and a row needs only the angles at its lines' ends. Duals mean the same
either way.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ...data.arrays import Floats, Ints
from ..algebra import ABSENT
from ..intervals.interval import DispatchInterval
from ..intervals.sensitivity import Sensitivity
from ..program import INF, LinearProgram, RowBlock

DENSE_ENTRIES_A_LINE = 50  # with more than this in its rows, the master is faster with angles
DENSE_ENTRIES = 200_000
QUICK_ANGLES_BUSES = 10_000  # beyond this, the time that angles take grows with the square of the grid


class Injections(NamedTuple):
    """The columns that put power into one interval's network, or take it out."""

    output: Ints
    links: Ints
    losses: Ints  # by island
    loss_shares: Floats | None  # by bus: where an island's losses are drawn


class Expression(NamedTuple):
    """`values @ x[columns] + constant`."""

    columns: Ints
    values: Floats
    constant: float

    def plus(self, columns: Ints, values: Floats) -> "Expression":
        """With more columns, which it must not have already."""
        return Expression(np.concatenate([self.columns, columns]), np.concatenate([self.values, values]), self.constant)


class NetworkRows:
    """One interval's network, as the master problem sees it."""

    def __init__(self, program: LinearProgram, interval: DispatchInterval, injections: Injections) -> None:
        self.program = program
        self.interval = interval
        self.injections = injections
        low_mw = program.low[injections.output]
        has_range = interval.online & (interval.pmax_mw > interval.pmin_mw)  # if a ramp pins it, TLMP needs its dual
        self._moves = (program.high[injections.output] > low_mw) | has_range
        self._fixed_mw = np.where(self._moves, 0, low_mw)
        self._dense_columns = np.concatenate([injections.output[self._moves], injections.links])
        network = interval.grid.network
        entries_a_line = DENSE_ENTRIES_A_LINE * max(network.buses / QUICK_ANGLES_BUSES, 1)
        self._entries_left = max(entries_a_line * network.lines, DENSE_ENTRIES)
        self._angles: tuple[Ints, sp.csr_array] | None = None

    @property
    def uses_angles(self) -> bool:
        """Whether the master has grown large."""
        return self._angles is not None

    def keep_to_ptdfs(self) -> None:
        """However many the rows become."""
        self._entries_left = INF

    def expression(self, sensitivity: Sensitivity) -> Expression:
        """The sensitivity's function, in the master's columns."""
        if len(sensitivity.lines):
            self._entries_left -= len(self._dense_columns)
            if self._entries_left < 0:
                return self._in_angles(sensitivity)
        values = np.concatenate([sensitivity.units[self._moves], sensitivity.links])
        constant = float(sensitivity.shift_mw + sensitivity.units @ self._fixed_mw)
        return self._less_withdrawals(Expression(self._dense_columns, values, constant), sensitivity.buses)

    def weighted_injections(self, on_buses: Floats) -> Expression:
        """A weighted sum of the buses' injections, in a network that has no links."""
        on_units = on_buses[self.interval.grid.case.units.bus]
        expression = Expression(self._dense_columns, on_units[self._moves], float(on_units @ self._fixed_mw))
        return self._less_withdrawals(expression, on_buses)

    def _less_withdrawals(self, expression: Expression, on_buses: Floats) -> Expression:
        constant = float(expression.constant - on_buses @ self.interval.served_mw)
        expression = Expression(expression.columns, expression.values, constant)
        if self.injections.loss_shares is None:
            return expression
        on_losses = self.interval.grid.network.by_island(on_buses * self.injections.loss_shares)
        return expression.plus(self.injections.losses, -on_losses)

    def _in_angles(self, sensitivity: Sensitivity) -> Expression:
        """The angles give the intact flows. Only what differs from those, such as lost injections, remains."""
        self._angles = self._angles or self._add_angles()
        angles, flow_per_angle = self._angles
        case = self.interval.grid.case
        intact = sensitivity.intact
        on_angles = sensitivity.line_weights @ flow_per_angle[sensitivity.lines]
        on_units = sensitivity.units - intact[case.units.bus]
        on_links = sensitivity.links - (intact[case.links.to_bus] - intact[case.links.from_bus])
        columns = np.concatenate([angles, self.injections.output, self.injections.links])
        values = np.concatenate([on_angles, on_units, on_links])
        return self._less_withdrawals(Expression(columns, values, sensitivity.shift_mw), sensitivity.buses - intact)

    def _add_angles(self) -> tuple[Ints, sp.csr_array]:
        """An angle and a balance for each bus but the slack buses."""
        case = self.interval.grid.case
        network = self.interval.grid.network
        injections = self.injections
        buses = np.setdiff1d(np.arange(network.buses), network.slack_buses)
        scale = np.median(np.abs(case.branches.susceptance_mw_per_rad))  # keeps the coefficients near one
        flow_per_angle = sp.csr_array(network.flow_per_angle[:, buses] / scale)
        angles = self.program.add_columns(0, -INF, INF, len(buses))

        outflow = sp.coo_array(network.incidence.T @ flow_per_angle)
        terms = [
            (outflow.row, angles[outflow.col], outflow.data),
            (case.units.bus, injections.output, np.full(len(injections.output), -1.0)),
            (case.links.to_bus, injections.links, np.full(len(injections.links), -1.0)),
            (case.links.from_bus, injections.links, np.ones(len(injections.links))),
        ]
        if injections.loss_shares is not None:
            terms.append((np.arange(network.buses), injections.losses[network.island], injections.loss_shares))
        rows, columns, values = (np.concatenate(part) for part in zip(*terms, strict=True))
        assert (columns != ABSENT).all()
        matrix = sp.csr_array((values, (rows, columns)), shape=(network.buses, self.program.columns))[buses]
        served_mw = self.interval.served_mw[buses]
        block = RowBlock(np.diff(matrix.indptr), matrix.indices, matrix.data)
        self.program.definitions.append((angles, self.program.add_block(block, -served_mw, -served_mw)))
        return angles, flow_per_angle
