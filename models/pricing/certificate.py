"""A solved problem's certificate: its duals, and those of its decisions that no table shows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...data.arrays import Floats
from ...data.certificate import ProblemName
from ..intervals.entry import Entry, one_entry
from ..intervals.horizon import DOWN, UP
from ..parts.output_range import OutputRange
from ..parts.problem import Named, Problem
from ..program import Optimum
from ..solve.imbalance import LeastImbalance
from ..solve.recourse import Recourse
from .own_limits import due_to_ramps


@dataclass(frozen=True)
class Certificate:
    """By weak duality, it lets the checker prove a horizon's optimum without solving anything."""

    problem: ProblemName
    entries: list[Entry]
    recourses: Sequence[Recourse]  # by interval, each with its dispatch; none if those of another problem hold

    def with_entries(self, entries: Sequence[Entry]) -> "Certificate":
        return replace(self, entries=[*self.entries, *entries])

    def all_entries(self) -> Iterator[Entry]:
        """Its own, and each interval's decisions."""
        yield from self.entries
        for t, recourse in enumerate(self.recourses):
            for entry in (*_dispatch_entries(recourse), *_recourse_entries(recourse)):
                yield entry._replace(step=t)


def imbalance_certificates(least: LeastImbalance | None) -> list[Certificate]:
    """The proof that the units' limits force a shortage or over-generation, if there is any."""
    if least is None:
        return []
    problem = least.problem
    optimum = least.optimum
    costs = [optimum.duals[problem.balance_rows[problem.horizon.islands_of(t)]] for t in range(len(problem.horizon))]
    entries = [*network_duals(problem, optimum, costs), *unit_duals(problem, optimum, least.reach)]
    return [Certificate("imbalance", entries, ())]


def network_duals(problem: Problem, optimum: Optimum, marginal_costs: Sequence[Floats]) -> list[Entry]:
    """Those of the balance, and of the lazy rows that bind."""
    entries = []
    for t, interval in enumerate(problem.horizon.intervals):
        entries.append(Entry("balance", marginal_costs[t], interval.grid.network.slack_buses, step=t))
        for lazy_rows in problem.lazy_rows[t]:
            entries += [entry._replace(step=t) for entry in lazy_rows.certified(optimum)]
    return entries


def unit_duals(problem: Problem, optimum: Optimum, reach: OutputRange) -> list[Entry]:
    """Those of the rows on units, stores and fixed reserves."""
    entries = [_entry(named, -optimum.duals_of(named.places)) for named in problem.named_rows]
    for number, rows in enumerate(problem.requirement_rows):
        entries.append(Entry("requirement", optimum.duals[rows], number=number, step=np.arange(len(rows))))
    of_bounds = due_to_ramps(optimum.reduced_costs[problem.output.columns], reach, problem.horizon)
    return [*entries, by_interval("reach", -of_bounds)]


def unit_decisions(problem: Problem, values: Floats) -> list[Entry]:
    """The commitment, given or relaxed, and all else on units that a `Dispatch` does not hold."""
    entries = [by_interval("on", problem.on.value(values))]
    for named in problem.named_columns:
        entries.append(_entry(named, np.where(named.places >= 0, values[named.places], 0)))
    return entries


def instructions(problem: Problem) -> list[Entry]:
    """What the market settled for the units before it dispatched them."""
    horizon = problem.horizon
    entries = []
    if horizon.band is not None:
        online = horizon.online[:1]
        entries.append(by_interval("band", (horizon.band.low_mw - horizon.pmin_mw[0]).clip(0) * online, UP))
        entries.append(by_interval("band", (horizon.pmax_mw[0] - horizon.band.high_mw).clip(0) * online, DOWN))
    commitment = problem.commitment
    if commitment is not None and commitment.ceiling_mw is not None:
        entries.append(by_interval("ceiling", (horizon.pmax_mw - commitment.ceiling_mw).clip(0) * horizon.online))
    if commitment is not None and commitment.pushed is not None:
        entries += [by_interval("pushed", 1.0 * (commitment.pushed == sign), sign) for sign in (UP, DOWN)]
    return entries


def by_interval(item: str, values: Floats, number: int = 0) -> Entry:
    """From an array of intervals by elements."""
    step, element = np.nonzero(values)
    return Entry(item, values[step, element], element, number, step=step)


def _entry(named: Named, values: Floats) -> Entry:
    if values.ndim < 3:
        return by_interval(named.item, np.atleast_2d(values), named.number)
    number, step, element = np.nonzero(values)
    return Entry(named.item, values[number, step, element], element, number, step=step)


def _dispatch_entries(recourse: Recourse) -> list[Entry]:
    interval = recourse.point.interval
    dispatch = recourse.point.dispatch
    network = interval.grid.network
    entries = [
        by_interval("output", dispatch.output_mw[None]),
        by_interval("reserve", dispatch.reserve_up_mw[None], UP),
        by_interval("reserve", dispatch.reserve_down_mw[None], DOWN),
        by_interval("transfer", dispatch.link_mw[None]),
        by_interval("energy", dispatch.energy_mwh[None]),
        by_interval("energy_deficit", interval.energy_deficit_mwh[None]),
        Entry("losses", network.by_island(dispatch.loss_mw), network.slack_buses),
        Entry("shortage", interval.shortage_mw, network.slack_buses),
        one_entry("threshold", dispatch.threshold_mw),
    ]
    if dispatch.policy is not None:
        unit, factor = np.nonzero(dispatch.policy)
        entries.append(Entry("policy", dispatch.policy[unit, factor], unit, factor))
    return entries


def _recourse_entries(recourse: Recourse) -> list[Entry]:
    if not recourse.solved:
        return []
    ks = np.array(list(recourse.solved))
    actions = [solution.action for solution in recourse.solved.values()]

    def joined(item: str, elements: Sequence[np.ndarray], values: Sequence[Floats]) -> Entry:
        counts = [len(each) for each in values]
        return Entry(item, np.concatenate(values), np.concatenate(elements), contingency=np.repeat(ks, counts))

    return [
        Entry("recourse", np.ones(len(ks)), contingency=ks),
        joined("move", [each.units for each in actions], [each.move_mw for each in actions]),
        joined("shed", [each.buses for each in actions], [each.shed_mw for each in actions]),
        joined("spill", [np.arange(len(each.spill_mw)) for each in actions], [each.spill_mw for each in actions]),
    ]
