"""A Pyomo model as a `LinearProgram`, so that it is solved, and its duals read, as any other."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.environ
import scipy.sparse as sp
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from ...data.arrays import Ints
from ..program import INF, LinearProgram, RowBlock

pyo: Any = pyomo.environ  # its components build their operators at run time, beyond a type checker


class Compiled:
    """The program, and where each variable and constraint is in it. Even an unused variable gets a column."""

    def __init__(self, model: Any) -> None:
        form: Any = LinearStandardFormCompiler().write(model, format=StandardFormFormat.MIXED_STANDARD_FORM)
        used = {id(variable) for variable in form.columns}
        unused = [variable for variable in model.component_data_objects(pyo.Var) if id(variable) not in used]
        variables = [*form.columns, *unused]
        self._column = {id(variable): column for column, variable in enumerate(variables)}
        self._row = {id(row.constraint): number for number, row in enumerate(form.rows)}
        self.integers = self.columns(variable for variable in variables if variable.is_integer())

        bounds = np.array([variable.bounds for variable in variables], dtype=float)
        low = np.where(np.isnan(bounds[:, 0]), -INF, bounds[:, 0])
        high = np.where(np.isnan(bounds[:, 1]), INF, bounds[:, 1])
        self.program = LinearProgram()
        self.program.add_columns(np.append(form.c.toarray(), np.zeros(len(unused))), low, high, len(variables))
        self.program.offset = float(form.c_offset[0])

        matrix = sp.csr_array(form.A)
        self.matrix = matrix
        side = np.array([row.bound_type for row in form.rows])
        rhs = np.array(form.rhs, dtype=float)
        block = RowBlock(np.diff(matrix.indptr), matrix.indices, matrix.data.astype(float))
        self.program.add_block(block, np.where(side > 0, -INF, rhs), np.where(side < 0, INF, rhs))

    def columns(self, variables: Iterable[Any]) -> Ints:
        return np.array([self._column[id(variable)] for variable in variables], dtype=np.intp)

    def rows(self, constraints: Iterable[Any]) -> Ints:
        return np.array([self._row[id(constraint)] for constraint in constraints], dtype=np.intp)
