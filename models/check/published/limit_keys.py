"""One number for each limit in each interval, by which the rows of sparse tables are matched."""

from typing import Any

import numpy as np
import polars as pl

from ....data.arrays import Ints
from ..certificate import NONE, numbers_of, positions
from ..faults import Unreadable
from ..inputs.conditions import Conditions

STAGES = 4


class LimitKeys:
    """A limit is on a branch, an interface or a unit; with none, it is a contingency's balance."""

    def __init__(self, conditions: Conditions) -> None:
        case = conditions.case
        self.contingencies = conditions.contingencies.names
        self.elements = {"branch": case.branches.names, "interface": case.interfaces.names, "unit": case.units.names}
        self.labels = ["the balance", *(f"{kind} {name}" for kind, names in self.elements.items() for name in names)]
        self.shape = (len(conditions.timeline), 1 + len(self.contingencies), STAGES, len(self.labels))

    def of(self, t: Any, contingency: Any, stage: Any, branch: Any, interface: Any, unit: Any = NONE) -> Ints:
        """From positions, with NONE for what does not apply."""
        first_interface = len(self.elements["branch"])
        first_unit = first_interface + len(self.elements["interface"])
        element = np.where(unit >= 0, first_unit + unit, np.where(interface >= 0, first_interface + interface, branch))
        return np.asarray(np.ravel_multi_index((t, contingency + 1, stage, element + 1), self.shape))

    def of_rows(self, t: Ints, rows: pl.DataFrame, table: str) -> Ints:
        """From a table's columns."""
        named = {}
        is_sound = np.isin(numbers_of(rows["stage"]), range(STAGES))
        for column, names in {"contingency": self.contingencies, **self.elements}.items():
            if column in rows:
                named[column] = positions(rows[column], names)
                is_sound &= (named[column] >= 0) | rows[column].is_null().to_numpy()
        is_sound &= np.sum([named[column] >= 0 for column in self.elements if column in named], axis=0) <= 1
        if not is_sound.all():
            raise Unreadable(f"`{table}` has a row about no limit: {rows.row(int(is_sound.argmin()), named=True)}")
        return self.of(t, stage=rows["stage"].to_numpy(), **named)

    def describe(self, key: int) -> tuple[int, str]:
        """Its interval, and the limit in words."""
        t, contingency, stage, element = np.unravel_index(key, self.shape)
        when = f"in stage {stage} after {self.contingencies[contingency - 1]}" if contingency else f"in stage {stage}"
        return int(t), f"{self.labels[element]} {when if stage else 'in the base case'}"
