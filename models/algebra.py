"""Arrays of linear expressions, so that a rule is written once, as its equation, for all intervals and units.

An entry may be a variable or a plain number. So the same statement of a rule holds whether the commitment is being
chosen or is given.
"""

from math import prod
from typing import Any, NamedTuple

import numpy as np

from ..data.arrays import NO_INDEX, NOTHING, Bools, Floats, Ints, sum_by

ABSENT = -1  # in place of a column: this entry has no variable
Numbers = Any  # an array, or one number for every entry


class Term(NamedTuple):
    """One variable for each entry, times a coefficient. With `groups`, it is summed into the entries named there."""

    columns: Ints
    coefficients: Numbers
    groups: Ints | None = None


class Linear:
    """An array whose entries are each a constant plus variables times coefficients. It broadcasts as NumPy does."""

    __slots__ = ("constant", "terms")
    __array_ufunc__ = None  # so that `array * linear` comes here

    def __init__(self, constant: Numbers, terms: tuple[Term, ...] = ()) -> None:
        self.constant: Floats = np.asarray(constant, dtype=float)
        self.terms = terms

    @property
    def is_constant(self) -> bool:
        """Whether it has no variable at all."""
        return not self.terms

    def has_variables(self) -> Bools:
        """Which entries have any."""
        found = np.zeros(self.constant.shape, dtype=bool)
        for columns, coefficients, _ in self.terms:
            found |= (columns != ABSENT) & (coefficients != 0)
        return found

    def __add__(self, other: "Linear | Numbers") -> "Linear":
        if isinstance(other, Linear):
            return Linear(self.constant + other.constant, self.terms + other.terms)
        return Linear(self.constant + other, self.terms)

    def __mul__(self, factor: Numbers) -> "Linear":
        terms = tuple(Term(term.columns, term.coefficients * factor, term.groups) for term in self.terms)
        return Linear(self.constant * factor, terms)

    def __neg__(self) -> "Linear":
        return self * -1.0

    def __sub__(self, other: "Linear | Numbers") -> "Linear":
        return self + -other if isinstance(other, Linear) else Linear(self.constant - other, self.terms)

    def __rsub__(self, other: Numbers) -> "Linear":
        return -self + other

    __radd__ = __add__
    __rmul__ = __mul__

    def __le__(self, other: "Linear | Numbers") -> "Constraint":
        return Constraint(self - other, is_equality=False)

    def __ge__(self, other: "Linear | Numbers") -> "Constraint":
        return Constraint(other - self, is_equality=False)

    def equals(self, other: "Linear | Numbers") -> "Constraint":
        """An equation. Its dual is the rise in cost when `other` rises by one."""
        return Constraint(self - other, is_equality=True)

    def __getitem__(self, key: Any) -> "Linear":
        terms = tuple(Term(columns[key], coefficients[key]) for columns, coefficients, _ in self._in_full())
        return Linear(self.constant[key], terms)

    def lagged(self, steps: int = 1, outside: Numbers = 0.0) -> "Linear":
        """In each interval, its value `steps` intervals earlier, or later if negative; `outside` beyond the ends."""
        terms = ()
        if abs(steps) < len(self.constant):
            terms = tuple(
                Term(shifted(columns, steps, ABSENT), shifted(coefficients, steps, 0.0))
                for columns, coefficients, _ in self._in_full()
            )
        return Linear(shifted(self.constant, steps, outside), terms)

    def sum_by(self, groups: Ints, shape: tuple[int, ...]) -> "Linear":
        """Sum each entry into the flat position that `groups` gives it, in an array of this shape.

        The result can be added, scaled by a number and constrained, but not indexed or evaluated.
        """
        groups = in_shape(groups, self.constant.shape)
        terms = tuple(Term(columns, coefficients, groups) for columns, coefficients, _ in self._in_full())
        return Linear(sum_by(groups.ravel(), self.constant.ravel(), prod(shape)).reshape(shape), terms)

    def value(self, values: Floats) -> Floats:
        """What it comes to when the program's columns have these values."""
        total = self.constant
        for columns, coefficients, _ in self.terms:
            total = total + np.where(columns != ABSENT, values[columns], 0) * coefficients
        return total

    def entries(self, where: Bools | None = None) -> tuple[Ints, Ints, Floats]:
        """Its nonzero coefficients: the flat position of each one's entry, its column and its value."""
        found = [(NO_INDEX, NO_INDEX, NOTHING)]
        for columns, coefficients, groups in self._in_full():
            used = (columns != ABSENT) & (coefficients != 0)
            if where is not None:
                used &= where if groups is None else where.ravel()[groups]
            positions = np.flatnonzero(used) if groups is None else groups[used]
            found.append((positions, columns[used], coefficients[used]))
        if len(found) == 2:
            return found[1]
        positions, columns, coefficients = zip(*found, strict=True)
        return np.concatenate(positions), np.concatenate(columns), np.concatenate(coefficients)

    def _in_full(self) -> list[Term]:
        """The terms, with a column and a coefficient for every entry."""
        terms = []
        for columns, coefficients, groups in self.terms:
            shape = self.constant.shape if groups is None else groups.shape
            terms.append(Term(in_shape(columns, shape), in_shape(coefficients, shape), groups))
        return terms


class Variables(Linear):
    """An array of a program's columns. Where there is none, the entry is zero."""

    __slots__ = ("columns",)

    def __init__(self, columns: Ints, any_present: bool = True) -> None:
        super().__init__(np.zeros(columns.shape), (Term(columns, 1.0),) if any_present else ())
        self.columns = columns

    @classmethod
    def none(cls, shape: tuple[int, ...]) -> "Variables":
        """An array that is all zero."""
        return cls(np.full(shape, ABSENT), any_present=False)


class Constraint(NamedTuple):
    """For each entry, `expression` is at most zero, or equal to it."""

    expression: Linear
    is_equality: bool


def in_shape(values: Numbers, shape: tuple[int, ...]) -> Any:
    """The values for every entry of that shape."""
    if isinstance(values, np.ndarray):
        return values if values.shape == shape else np.broadcast_to(values, shape)
    return np.full(shape, values)


def shifted(values: Any, steps: int, outside: Numbers) -> Any:
    """In each row, the row `steps` earlier, or later if negative; `outside` where there is none."""
    moved = np.empty_like(values)
    moved[...] = outside
    kept = len(values) - abs(steps)
    if kept > 0 and steps >= 0:
        moved[steps:] = values[:kept]
    elif kept > 0:
        moved[:kept] = values[-kept:]
    return moved
