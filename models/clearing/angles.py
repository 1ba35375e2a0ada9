"""Bus angles in a master problem.

A row in shift factors has an entry for every unit, which is fastest while rows are few. Once they are many, the
network joins the master as sparse equations, and a flow row needs only the angles at its lines' ends. Duals mean the
same either way.
"""

import numpy as np
import scipy.sparse as sp

from ...data.arrays import Floats, Ints
from ..lp import INF, Program
from .master import Columns
from .period import DispatchInterval
from .rows import Form


class Angles:
    def __init__(self, program: Program, period: DispatchInterval, columns: Columns) -> None:
        case = period.grid.case
        network = period.grid.network
        self.period = period
        self.columns = columns
        free = np.setdiff1d(np.arange(network.buses), np.unique(network.island, return_index=True)[1])
        scale = np.median(np.abs(case.branches.susceptance_mw_per_rad))  # keeps the coefficients near one
        self.flow_per_angle = sp.csr_array(network.flow_per_angle[:, free] / scale)
        self.angles = program.add_columns(0, -INF, INF, len(free))
        outflow = sp.coo_array(network.incidence.T @ self.flow_per_angle)
        rows = np.concatenate([outflow.row, case.units.bus, case.links.to_bus, case.links.from_bus])
        entries = np.concatenate([self.angles[outflow.col], columns.dispatch, columns.links, columns.links])
        signs = np.repeat([-1.0, -1.0, 1.0], [len(columns.dispatch), len(columns.links), len(columns.links)])
        matrix = sp.csr_array((np.append(outflow.data, signs), (rows, entries)), shape=(network.buses, program.columns))
        program.define(self.angles, program.add_matrix(matrix[free], -period.served_mw[free], -period.served_mw[free]))

    def in_columns(self, form: Form) -> tuple[Ints, Floats, float]:
        """The form as columns, their coefficients and a constant. Only lost injections differ from the flows."""
        case = self.period.grid.case
        plain = form.intact
        on_units = form.units - plain[case.units.bus]
        on_links = form.links - (plain[case.links.to_bus] - plain[case.links.from_bus])
        columns = np.concatenate([self.angles, self.columns.dispatch, self.columns.links])
        values = np.concatenate([form.line_weights @ self.flow_per_angle[form.lines], on_units, on_links])
        return columns, values, float(form.shift - (form.buses - plain) @ self.period.served_mw)
