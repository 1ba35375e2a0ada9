"""How the checker words what it finds: the interval, the element and the size of each fault."""

from collections.abc import Sequence
from copy import copy
from typing import Any

import numpy as np

from ...data.arrays import Bools, Floats, Ints

SLACK_MW = 1e-3  # by which a limit may be exceeded
ROUNDING = 1e-4  # by which a published MW or price may differ from the checker's
ROUNDING_USD = 0.004
RELATIVE_ROUNDING = 1e-8
FAULTS_OF_A_KIND = 3


class Unreadable(Exception):
    """A fault after which nothing more can be checked."""


class Faults:
    """Gathers faults. Arrays have a row for each of its intervals, and a column for each name."""

    def __init__(self, labels: Sequence[str]) -> None:
        self.labels = labels
        self.found: list[str] = []

    def of_rows(self, rows: Ints, suffix: str = "") -> "Faults":
        """The same list, for arrays that have only these rows."""
        part = copy(self)
        part.labels = [f"{self.labels[row]}{suffix}" for row in rows.tolist()]
        return part

    def add(self, row: int, text: str) -> None:
        """Once, though several problems may break the same rule."""
        fault = f"{self.labels[row]}: {text}"
        if fault not in self.found:
            self.found.append(fault)

    def where(self, is_wrong: Any, names: Sequence[str], what: str) -> None:
        """`what` has `{}` in place of the name."""
        for row, column in _first_few(is_wrong):
            self.add(row, _named(what, names, column))

    def beyond(
        self, excess: Floats, names: Sequence[str], what: str, unit: str = "MW", slack: float = SLACK_MW
    ) -> None:
        """A fault for each excess that is more than the slack, or no number."""
        for row, column in _first_few(~(excess <= slack)):
            self.add(row, f"{_named(what, names, column)} by {_at(excess, row, column):.6g} {unit}".rstrip())

    def differ(self, stated: Floats, right: Floats, names: Sequence[str], what: str, slack: float = ROUNDING) -> None:
        """A fault for each stated value that is not the right one. nan stands for NULL."""
        for row, column in _first_few(differs(stated, right, slack)):
            self.add(row, mismatch(_named(what, names, column), _at(stated, row, column), _at(right, row, column)))


def differs(stated: Floats, right: Floats, slack: float = ROUNDING) -> Bools:
    """Where two values are further apart than rounding explains."""
    is_close = np.abs(stated - right) <= slack + RELATIVE_ROUNDING * np.abs(right)
    return ~is_close if is_close.all() else ~(is_close | (np.isnan(stated) & np.isnan(right)))


def mismatch(what: str, stated: Any, right: Any) -> str:
    """Word one wrong value."""
    if np.isnan(stated) or np.isnan(right):
        return f"{what} is {_or_null(stated)}, and should be {_or_null(right)}"
    return f"{what} is {stated:.10g}, and should be {right:.10g}: off by {abs(stated - right):.4g}"


def _or_null(value: float) -> str:
    return "no number" if np.isnan(value) else f"{value:.10g}"


def _first_few(is_wrong: Bools) -> list[list[int]]:
    if not is_wrong.any():
        return []
    return np.argwhere(is_wrong.reshape(len(is_wrong), -1))[:FAULTS_OF_A_KIND].tolist()


def _at(values: Floats, row: int, column: int) -> float:
    return float(np.ravel(values[row])[column])


def _named(what: str, names: Sequence[str], column: int) -> str:
    return what.replace("{}", names[column], 1) if "{}" in what else what
