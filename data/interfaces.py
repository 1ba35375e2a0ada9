"""Interfaces and nomograms: limits on weighted sums of branch flows, link transfers and unit outputs."""

from dataclasses import dataclass, field

import numpy as np

from .arrays import NO_INDEX, NOTHING, Floats, Ints, sum_by


@dataclass(frozen=True)
class Terms:
    """The terms of all interfaces on one kind of element."""

    interface: Ints = field(default_factory=NO_INDEX.copy)
    element: Ints = field(default_factory=NO_INDEX.copy)
    weight: Floats = field(default_factory=NOTHING.copy)

    def of(self, interface: int) -> tuple[Ints, Floats]:
        """One interface's elements, and their weights."""
        is_own = self.interface == interface
        return self.element[is_own], self.weight[is_own]

    def followed_by(self, other: "Terms", first_interface: int) -> "Terms":
        """With the terms of further interfaces, which are numbered from `first_interface`."""
        return Terms(
            np.append(self.interface, other.interface + first_interface),
            np.append(self.element, other.element),
            np.append(self.weight, other.weight),
        )


@dataclass(frozen=True)
class Interfaces:
    """Each limits its sum in the base case. A side without a limit is infinite."""

    names: list[str] = field(default_factory=list)
    min_mw: Floats = field(default_factory=NOTHING.copy)
    max_mw: Floats = field(default_factory=NOTHING.copy)
    branches: Terms = field(default_factory=Terms)
    links: Terms = field(default_factory=Terms)
    units: Terms = field(default_factory=Terms)

    def total_mw(self, terms: Terms, element_mw: Floats) -> Floats:
        """By interface: the sum of these terms."""
        return sum_by(terms.interface, terms.weight * element_mw[terms.element], len(self.names))

    def followed_by(self, other: "Interfaces") -> "Interfaces":
        """These, and then the others."""
        count = len(self.names)
        return Interfaces(
            names=self.names + other.names,
            min_mw=np.append(self.min_mw, other.min_mw),
            max_mw=np.append(self.max_mw, other.max_mw),
            branches=self.branches.followed_by(other.branches, count),
            links=self.links.followed_by(other.links, count),
            units=self.units.followed_by(other.units, count),
        )
