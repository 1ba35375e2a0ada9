"""Weak duality, term by term.

A rule `expression <= 0` with a dual y >= 0 adds y * expression to the cost. That can only lower the cost of a feasible
point. So the least of the sum, over each variable's own bounds, is a lower bound on the optimum. The cost of the
reported point exceeds that bound by exactly: each rule's dual times its slack, plus what each variable would gain by
moving to its best value. Both are zero at an optimum.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...data.arrays import Bools, Floats, Ints
from .certificate import Certificate
from .faults import SLACK_MW, Faults
from .given import Timeline
from .inputs.offers import Curves

DUST = 1e-6  # of a dual, on the wrong side of zero
# Limits on one unit's output. They never count as bounds, since TLMP needs their duals.
ON_OUTPUT = ("reach", "ramp", "first_ramp", "push", "start_limit", "stop_limit")


@dataclass(eq=False)
class Variable:
    """Rows by elements."""

    what: str  # with `{}` for an element's name
    names: Sequence[str]
    value: Floats
    low: Floats
    high: Floats
    reduced_cost: Floats
    curve: Curves | None  # a convex cost, beside that

    def best_and_gain(self) -> tuple[Floats, Floats]:
        """Its best value at the reduced cost, and what moving there would save."""
        if self.curve is None:
            best = np.where(self.reduced_cost < 0, self.high, self.low)
            return best, self.reduced_cost * (self.value - best)
        best = self.curve.wanted(-self.reduced_cost).clip(self.low, self.high)
        return best, self.reduced_cost * (self.value - best) + self.curve.cost(self.value) - self.curve.cost(best)


class Term(NamedTuple):
    """For each entry of an expression: one of a variable's entries, by flat position, times a coefficient."""

    variable: Variable
    place: Ints
    coefficient: Floats


class Expression:
    """A linear expression for each row and element, with its value at the reported point."""

    __array_ufunc__ = None  # so that `array * expression` comes here

    def __init__(self, value: Any, terms: tuple[Term, ...] = ()) -> None:
        self.value: Floats = np.asarray(value, dtype=float)
        self.terms = terms

    def __add__(self, other: Any) -> "Expression":
        if isinstance(other, Expression):
            return Expression(self.value + other.value, self.terms + other.terms)
        return Expression(self.value + other, self.terms)

    def __mul__(self, factor: Any) -> "Expression":
        terms = tuple(term._replace(coefficient=term.coefficient * factor) for term in self.terms)
        return Expression(self.value * factor, terms)

    def __sub__(self, other: Any) -> "Expression":
        return self + other * -1.0

    def __rsub__(self, other: Any) -> "Expression":
        return self * -1.0 + other

    __radd__ = __add__
    __rmul__ = __mul__

    def of(self, elements: Ints) -> "Expression":
        """Only these columns."""
        terms = tuple(Term(each, place[:, elements], factor[:, elements]) for each, place, factor in self.terms)
        return Expression(self.value[:, elements], terms)

    def lag(self, timeline: Timeline, steps: int = 1, outside: Any = 0.0) -> "Expression":
        """As `Timeline.lag`."""
        terms = tuple(
            Term(variable, timeline.lag(place, steps), timeline.lag(coefficient, steps))
            for variable, place, coefficient in (self.terms if abs(steps) < timeline.length else ())
        )
        return Expression(timeline.lag(self.value, steps, outside), terms)


class Rule(NamedTuple):
    """A rule as it was stated, with its duals."""

    item: str
    what: str
    names: Sequence[str]
    expression: Expression
    applies: Bools
    dual: Floats


class Lagrangian:
    """Checks each rule as it is stated, and prices it with the certificate's dual."""

    def __init__(self, certificate: Certificate, faults: Faults, has_costs: bool = True) -> None:
        self.certificate = certificate
        self.faults = faults
        self.has_costs = has_costs  # without them, only the shortage costs anything
        self.variables: list[Variable] = []
        self.rules: list[Rule] = []
        self.slack_usd = np.zeros(certificate.rows)  # by row: what the network's limits add to the gap

    def variable(
        self, what: str, names: Sequence[str], value: Floats, low: Any, high: Any, cost: Any = 0.0
    ) -> Expression:
        """A decision between bounds. Its cost is a price for each unit of it, or `Curves`."""
        zeros = np.zeros(value.shape)
        self.faults.beyond(value - high, names, f"{what} is above its limit", unit="")
        self.faults.beyond(low - value, names, f"{what} is below its limit", unit="")
        curve = cost if isinstance(cost, Curves) and self.has_costs else None
        price = 0.0 if isinstance(cost, Curves) else cost * self.has_costs
        variable = Variable(what, names, value, low + zeros, high + zeros, price + zeros, curve)
        self.variables.append(variable)
        return Expression(value, (Term(variable, np.arange(value.size).reshape(value.shape), zeros + 1),))

    def at_most_zero(
        self, item: str, what: str, names: Sequence[str], excess: Expression, where: Any = True, number: int = 0
    ) -> None:
        """A limit. `what` says how it is broken."""
        applies = np.broadcast_to(where, excess.value.shape)
        dual = (
            self.certificate.dense(item, number) if item != "reach" else (number * self.certificate.dense(item)).clip(0)
        )
        self.faults.beyond(np.where(applies, excess.value, 0), names, what, unit="")
        is_wrong = (dual < -DUST) | ((dual > DUST) & ~applies)
        self.faults.where(is_wrong, names, f"the dual `{item}` of {{}} is negative, or of no limit that applies")
        self._add(Rule(item, what, names, excess, applies, dual.clip(0) * applies))

    def equals_zero(
        self, item: str, what: str, names: Sequence[str], difference: Expression, where: Any = True
    ) -> None:
        """An equation."""
        applies = np.broadcast_to(where, difference.value.shape)
        self.faults.beyond(np.abs(difference.value) * applies, names, what, unit="")
        self._add(Rule(item, what, names, difference, applies, self.certificate.dense(item) * applies))

    def charge(self, expression: Expression, price: Floats) -> Floats:
        """Add price times the expression to the cost. Returns what that comes to in each row."""
        if price.any():
            for variable, place, coefficient in expression.terms:
                added = np.bincount(place.ravel(), (coefficient * price).ravel(), variable.value.size)
                variable.reduced_cost += added.reshape(variable.value.shape)
        return (expression.value * price).sum(axis=1)

    def gap_usd_per_h(self) -> Floats:
        """By row: how far the reported cost lies above the lower bound."""
        gap = self.slack_usd.copy()
        for rule in self.rules:
            gap -= (rule.dual * rule.expression.value).sum(axis=1)
        for variable in self.variables:
            gap += variable.best_and_gain()[1].sum(axis=1)
        return gap

    def largest_cause(self, rows: slice, network_in_words: Callable[[int], str]) -> tuple[int, str]:
        """The row, among these, of the term that adds most to the gap, and that term in words."""
        row = int(self.slack_usd[rows].argmax())
        causes = [(self.slack_usd[rows][row], row, network_in_words(rows.start + row))]
        for variable in self.variables:
            best, gain = variable.best_and_gain()
            if gain.size:
                row, element = divmod(int(gain[rows].argmax()), len(variable.names))
                what = variable.what.replace("{}", variable.names[element], 1)
                stated, called_for = (each[rows][row, element] for each in (variable.value, best))
                values = f"{stated:.6g}, where its prices call for {called_for:.6g}"
                causes.append((gain[rows][row, element], row, f"{what} at {values}"))
        for rule in self.rules:
            unused = -(rule.dual * rule.expression.value)[rows]
            if unused.size:
                row, element = divmod(int(unused.argmax()), len(rule.names))
                causes.append((unused[row, element], row, f"`{rule.item}` of {rule.names[element]}, priced but slack"))
        usd_per_h, row, words = max(causes)
        return rows.start + int(row), f"{usd_per_h:.6g} $/h of it comes from {words}"

    def _add(self, rule: Rule) -> None:
        self.rules.append(rule)
        self.charge(rule.expression, rule.dual)
        if rule.item not in ON_OUTPUT:
            _tighten_bounds(rule)


def _tighten_bounds(rule: Rule) -> None:
    """Where only one variable of a limit can move, the limit is a bound on it, and so needs no dual."""
    moving = [
        rule.applies & (coefficient != 0) & (variable.high > variable.low).ravel()[place]
        for variable, place, coefficient in rule.expression.terms
    ]
    is_alone = np.sum(moving, axis=0) == 1
    for (variable, place, coefficient), moves in zip(rule.expression.terms, moving, strict=True):
        if (moves := moves & is_alone).any():
            places = place[moves]
            slack = np.maximum(-rule.expression.value[moves], -SLACK_MW)
            bound = variable.value.ravel()[places] + slack / coefficient[moves]
            is_upper = coefficient[moves] > 0
            np.minimum.at(variable.high.reshape(-1), places[is_upper], bound[is_upper])
            np.maximum.at(variable.low.reshape(-1), places[~is_upper], bound[~is_upper])
