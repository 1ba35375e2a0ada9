"""The contingencies that each interval must be secure against, and how likely each is."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ....data.arrays import Bools, Floats
from ....data.events import ALWAYS, ListedContingency
from ..given import Given, Timeline
from ..network.topology import Topology

TOTAL_WITHOUT_RATES = 0.05


class Contingencies:
    """All that a case could have, in one numbering: branches, units, the user's list and forecast scenarios."""

    def __init__(self, given: Given) -> None:
        self.case = given.case
        self.settings = given.settings
        self.first_unit = len(self.case.branches.names)
        self.first_listed = self.first_unit + len(self.case.units.names)
        self.first_scenario = self.first_listed + len(self.case.listed)
        self.scenarios = max((len(each.weights) for each in given.samples), default=0) * given.settings.sheds

    def __len__(self) -> int:
        return self.first_scenario + self.scenarios

    @cached_property
    def names(self) -> list[str]:
        return [
            *(f"branch:{name}" for name in self.case.branches.names),
            *(f"unit:{name}" for name in self.case.units.names),
            *(listed.name for listed in self.case.listed),
            *(f"forecast:{number + 1}" for number in range(self.scenarios)),
        ]

    def failures(self, k: int) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """The branches and the units that fail."""
        if k < self.first_unit:
            return (k,), ()
        if k < self.first_listed:
            return (), (k - self.first_unit,)
        if k < self.first_scenario:
            listed = self.case.listed[k - self.first_listed]
            return listed.branches, listed.units
        return (), ()

    def kinds(self, topology: Topology) -> list[str]:
        """As the table `contingencies` has them."""
        kinds = ["islanding" if line in topology.bridges else "branch" for line in range(self.first_unit)]
        kinds += ["unit"] * len(self.case.units.names) + ["listed"] * len(self.case.listed)
        return kinds + ["forecast"] * self.scenarios

    def can_happen(self, topology: Topology, online: Bools) -> Bools:
        """Rows by contingencies. One cannot happen when all that it would take out is out already."""
        possible = np.ones((len(online), len(self)), dtype=bool)
        possible[:, self.first_unit : self.first_listed] = online
        for k, listed in enumerate(self.case.listed, self.first_listed):
            possible[:, k] = topology.closed[list(listed.branches)].any() | online[:, list(listed.units)].any(axis=1)
        return possible

    def probabilities(self, topology: Topology, timeline: Timeline, scenario_weights: Sequence[Floats]) -> Floats:
        """Rows by contingencies; nan for one that is not on that row's list."""
        probability = np.full((len(timeline), len(self)), np.nan)
        if not self.settings.secures:
            return probability
        is_on_list = self._automatic(topology)[None].repeat(len(timeline), axis=0)
        timed = probability.copy()
        for k, listed in enumerate(self.case.listed, self.first_listed):
            is_on_list[:, k], probability[:, k], timed[:, k] = self._as_stated(listed, timeline)
            if len(listed.branches) + len(listed.units) == 1:  # it takes the automatic one's place
                is_on_list[:, self._alone(listed)] &= ~is_on_list[:, k]
        is_unset = is_on_list & np.isnan(probability)
        probability = np.where(is_unset, self._usual(is_unset), probability)
        probability = np.where(is_on_list, np.where(np.isnan(timed), probability, timed), np.nan)
        for row, weights in enumerate(scenario_weights if self.scenarios else ()):
            without_outage = max(1 - np.nansum(probability[row]), 0)
            probability[row, self.first_scenario : self.first_scenario + len(weights)] = weights * without_outage
        return probability

    def _automatic(self, topology: Topology) -> Bools:
        kinds = self.settings.contingencies
        units = self.case.units
        is_on_list = np.zeros(len(self), dtype=bool)
        is_on_list[: self.first_unit] = topology.closed & ("branch" in kinds)
        is_on_list[list(topology.bridges)] = "islanding" in kinds
        if "unit" in kinds:
            is_on_list[self.first_unit : self.first_listed] = (units.pmax_mw > 0) & (np.array(units.kinds) != "site")
        return is_on_list

    def _alone(self, listed: ListedContingency) -> int:
        return listed.branches[0] if listed.branches else self.first_unit + listed.units[0]

    def _from_rate(self, outages_per_h: Floats | float) -> Floats:
        return -np.expm1(-np.asarray(outages_per_h) * self.settings.exposure_h)

    def _as_stated(self, listed: ListedContingency, timeline: Timeline) -> tuple[Bools, float, Floats]:
        """The rows in which it applies, its standing probability, and by row the highest timed one."""
        stated = {
            chance.span: self._from_rate(chance.outages_per_h) if np.isnan(chance.probability) else chance.probability
            for chance in listed.chances
        }
        applies = np.zeros(len(timeline), dtype=bool)
        timed = np.full(len(timeline), np.nan)
        for span, probability in stated.items():
            rows = timeline.overlaps(span.start, span.end)
            applies |= rows
            if span != ALWAYS:
                timed[rows] = np.fmax(timed[rows], probability)
        standing = stated.get(ALWAYS, np.nan if any(map(np.isnan, stated.values())) else 0.0)
        return applies, float(standing), timed

    def _usual(self, is_unset: Bools) -> Floats | float:
        """From the settings, or else from the rates. An element without a rate then has no contingency."""
        if self.settings.outage_probability is not None:
            return self.settings.outage_probability
        rates = np.full(len(self), np.nan)
        rates[: self.first_listed] = np.append(self.case.branches.outages_per_h, self.case.units.outages_per_h)
        total = self.settings.total_outage_probability
        if total is None and np.isnan(rates).all():
            total = TOTAL_WITHOUT_RATES
        if total is not None:
            return total / np.maximum(is_unset.sum(axis=1, keepdims=True), 1)
        for k, listed in enumerate(self.case.listed, self.first_listed):
            if len(listed.branches) + len(listed.units) == 1:
                rates[k] = rates[self._alone(listed)]
        return self._from_rate(rates)
