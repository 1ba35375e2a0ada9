"""A Pyomo model as a `Program`, so that rows can be added to it at matrix speed."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.environ
import scipy.sparse as sp
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from ..data.arrays import Ints
from .lp import INF, Program

pyo: Any = pyomo.environ  # its components build their operators at run time, beyond a type checker


class Compiled:
    """Every variable gets a column, even one that no constraint uses yet."""

    def __init__(self, model: Any, program: Program) -> None:
        form: Any = LinearStandardFormCompiler().write(model, format=StandardFormFormat.MIXED_STANDARD_FORM)
        self._column = {id(variable): at for at, variable in enumerate(form.columns)}
        unused = [variable for variable in model.component_data_objects(pyo.Var) if id(variable) not in self._column]
        self._column |= {id(variable): at for at, variable in enumerate(unused, len(form.columns))}
        bounds = np.array([variable.bounds for variable in [*form.columns, *unused]], dtype=float)
        low = np.nan_to_num(bounds[:, 0], nan=-INF)
        high = np.nan_to_num(bounds[:, 1], nan=INF)
        program.add_columns(np.append(form.c.toarray(), np.zeros(len(unused))), low, high, len(bounds))
        program.offset += float(form.c_offset[0])
        self._row = {id(row.constraint): at for at, row in enumerate(form.rows)}
        side = np.array([row.bound_type for row in form.rows])
        rhs = np.array(form.rhs, dtype=float)
        program.add_matrix(sp.csr_array(form.A), np.where(side > 0, -INF, rhs), np.where(side < 0, INF, rhs))

    def columns(self, variables: Iterable[Any]) -> Ints:
        return np.array([self._column[id(variable)] for variable in variables], dtype=np.intp)

    def rows(self, constraints: Iterable[Any]) -> Ints:
        return np.array([self._row[id(constraint)] for constraint in constraints], dtype=np.intp)
