"""What the network's duals make of each injection, by the checker's own factors.

A limit with the dual m adds m * (flow - rating) to the cost. That is linear in the injections, so it takes a part off
the price at each bus. The parts add up to the S-LMP, and with the constants to the network's share of the lower bound.
"""

from typing import NamedTuple

import numpy as np

from ....data.arrays import Bools, Floats, Ints, sum_by
from ....data.interfaces import Terms
from ..certificate import NO_ENTRIES, NONE, Certificate, Entries
from ..faults import Faults
from ..inputs.conditions import Conditions
from ..network.topology import Aftermath, Topology
from .losses import on_lines
from .outcome import Outcome
from .recourse import scenario_errors_mw

DUST = 1e-6
STAGE_2_ITEMS = ("recourse_balance", "recourse_threshold")


class Term(NamedTuple):
    """One limit's part in the price at each bus, in the rows in which it binds."""

    rows: Ints
    contingency: int
    stage: int
    branch: int
    interface: int
    dual: Floats  # negative for a lower limit
    part: Floats


class NetworkDuals:
    """Prices in $/MWh, as rows by elements; and amounts in $/h, by row."""

    def __init__(
        self, conditions: Conditions, outcome: Outcome, certificate: Certificate, faults: Faults, keeps_terms: bool
    ) -> None:
        self.conditions = conditions
        self.outcome = outcome
        self.certificate = certificate
        self.faults = faults
        self.terms: list[Term] | None = [] if keeps_terms else None
        by_unit = outcome.decisions.output_mw.shape
        rows = by_unit[0]
        self.lmp = np.zeros(conditions.load_mw.shape)
        self.congestion = np.zeros(self.lmp.shape)  # this and the loss part are measured from any bus
        self.loss = np.zeros(self.lmp.shape)
        self.own_congestion = np.zeros(by_unit)
        self.own_outage = np.zeros(by_unit)
        self.beyond_ends = np.zeros(outcome.decisions.link_mw.shape)  # a link's worth beyond its buses' prices
        self.reserve_worth = {1: np.zeros(by_unit), -1: np.zeros(by_unit)}
        self.threshold_worth = np.zeros((rows, 1))
        self.loss_worth = np.zeros(conditions.islands.exists.shape)
        self.constant_usd = np.zeros(rows)
        self.phase_shift_rent = np.zeros(rows)
        self.interface_rent = np.zeros(rows)
        samples = conditions.given.samples
        self.site_usd = np.zeros((rows, len(samples[0].sites.names) if samples else 0))

    @property
    def unit_price(self) -> Floats:
        return self.lmp[:, self.conditions.case.units.bus] + self.own_congestion + self.own_outage

    @property
    def link_price(self) -> Floats:
        links = self.conditions.case.links
        return self.lmp[:, links.to_bus] - self.lmp[:, links.from_bus] + self.beyond_ends

    def add_limits(self) -> None:
        """Those on branches, in every stage, and on interfaces."""
        for topology, rows in self.conditions.by_topology():
            own = self.certificate.take(rows)
            by_item = {item: own[item].by(own[item].contingency) for item in ("flow_limit", *STAGE_2_ITEMS)}
            for k in sorted({k for each in by_item.values() for k in each}):
                lines, balances, thresholds = (each.get(k, NO_ENTRIES) for each in by_item.values())
                self._add_contingency(topology, rows, k, lines, balances, thresholds)
            for interface, entries in own["interface_limit"].by(own["interface_limit"].element).items():
                for side in entries.by(entries.value > 0).values():
                    self._add_interface(topology, rows[side.row], interface, side.value)

    def add_base_limit(self, topology: Topology, rows: Ints, line: int, dual: Floats, ptdf: Floats) -> None:
        """A branch's normal rating, with its PTDFs."""
        part = -dual[:, None] * ptdf
        self.congestion[rows] += part
        self._add_flow(rows, dual * topology.shift_flow_mw[line], np.abs(dual) * topology.rating_mw[0, line])
        self._add_term(Term(rows, NONE, 0, line, NONE, dual, part))

    def add_losses(self) -> None:
        """Each tangent: sum(r * (2 * at * flow - at ** 2)) <= losses."""
        conditions = self.conditions
        per_mw = conditions.case.branches.loss_per_mw * conditions.settings.losses
        for number in np.unique(self.certificate["loss_tangent"].number).tolist():
            dual = conditions.islands.at_first_buses(self.certificate.dense("loss_tangent", number))
            at_mw = self.certificate.dense("loss_point", number)
            self.loss_worth += dual
            self.constant_usd -= (dual * on_lines(conditions, per_mw * at_mw**2)).sum(axis=1)
            for topology, rows in conditions.by_topology():
                line_weights = 2 * per_mw * at_mw[rows] * dual[rows][:, topology.line_island]
                self.loss[rows] -= topology.ptdf(line_weights)
                self.constant_usd[rows] += line_weights @ topology.shift_flow_mw
        self.lmp += self.loss

    def add_balance(self) -> None:
        """Last, since the certificate gives the whole price at each island's first bus."""
        islands = self.conditions.islands
        self.lmp += islands.spread(islands.at_first_buses(self.certificate.dense("balance") - self.lmp))

    def _add_contingency(
        self, topology: Topology, rows: Ints, k: int, lines: Entries, balances: Entries, thresholds: Entries
    ) -> None:
        """The entries' rows count within `rows`."""
        contingencies = self.conditions.contingencies
        name = "the base case" if k == NONE else contingencies.names[k]
        if not self._are_of_limits(topology, rows, k, lines, np.append(balances.row, thresholds.row), name):
            return
        branches, units = ((), ()) if k == NONE else contingencies.failures(k)
        after = topology.aftermath(branches, units)
        in_stage_2 = np.unique(np.concatenate([lines.row[lines.number == 2], balances.row, thresholds.row]))
        worth = np.zeros((len(in_stage_2), topology.buses))
        for term in self._add_lines(topology, rows, k, after, lines):
            worth[np.searchsorted(rows[in_stage_2], term.rows)] += term.part
        if len(in_stage_2):
            by_island = topology.by_island(balances.within(in_stage_2).dense(*worth.shape))
            part = by_island[:, topology.island] * after.live
            largest = by_island[np.arange(len(by_island)), np.abs(by_island).argmax(axis=1)]
            self._add_term(Term(rows[in_stage_2], k, 2, NONE, NONE, largest * after.loses_injection, part), after)
            threshold = thresholds.within(in_stage_2).dense(len(in_stage_2), 1)
            self._add_recourse(topology, rows[in_stage_2], k, after, worth + part, threshold)

    def _add_lines(self, topology: Topology, rows: Ints, k: int, after: Aftermath, lines: Entries) -> list[Term]:
        """Returns the terms of stage 2, which are measured from each island's first live bus."""
        first_live = (topology.member & after.live).argmax(axis=1)[topology.island]
        stage_2 = []
        for line, on_line in lines.by(lines.element).items():
            as_intact = after.rerouting.as_intact(line) * after.carries[line]
            ptdf = topology.ptdf(as_intact[None])[0]
            ptdf = (ptdf - ptdf[first_live]) * after.live
            for limit in on_line.by(2 * on_line.number + (on_line.value > 0)).values():  # each stage and side
                stage = int(limit.number[0])
                dual = limit.value
                if stage == 0:
                    self.add_base_limit(topology, rows[limit.row], line, dual, ptdf)
                    continue
                part = -dual[:, None] * ptdf
                if stage == 1 and after.loses_injection:
                    gdf = topology.gdf(after, self.outcome.response_mw[rows[limit.row]])
                    part = (part - topology.by_island(part * gdf)[:, topology.island]) * after.live
                term = Term(rows[limit.row], k, stage, line, NONE, dual, part)
                by_shifters_usd = dual * (as_intact @ topology.shift_flow_mw)
                self._add_flow(term.rows, by_shifters_usd, np.abs(dual) * topology.rating_mw[stage, line])
                self._add_term(term, after)
                stage_2 += [term] * (stage == 2)
        return stage_2

    def _are_of_limits(self, topology: Topology, rows: Ints, k: int, lines: Entries, others: Ints, name: str) -> bool:
        """A dual proves something only for a limit that the problem has, and up to the price of exceeding it."""
        conditions = self.conditions
        settings = conditions.settings
        row = rows[np.append(lines.row, others)]
        stage = np.append(lines.number, np.full(len(others), 2))
        if k == NONE:
            is_sound: Bools = (stage == 0) & ~conditions.has_policy[row]
        else:
            is_sound = (stage == 1) & (k < conditions.contingencies.first_scenario)
            is_sound = (is_sound | ((stage == 2) & settings.has_recourse)) & self.outcome.counts[row, k]
        is_sound[: len(lines)] &= np.isfinite(topology.rating_mw[lines.number.clip(0, 2), lines.element])
        is_sound[: len(lines)] &= np.abs(lines.value) <= settings.violation_price * (1 + DUST)
        if not is_sound.all():
            self.faults.add(
                row[is_sound.argmin()], f"a dual in {name} is of no limit that applies, or above its penalty"
            )
        return bool(is_sound.all())

    def _add_recourse(
        self, topology: Topology, rows: Ints, k: int, after: Aftermath, worth: Floats, threshold: Floats
    ) -> None:
        """With this worth of power by bus, each action after the contingency goes as far as it may, or stays put."""
        conditions = self.conditions
        name = conditions.contingencies.names[k]
        faults = self.faults.of_rows(rows)
        at_gdfs = topology.by_island(worth * topology.gdf(after, self.outcome.response_mw[rows]))
        penalty = conditions.settings.violation_price
        too_high = np.abs(at_gdfs).max(axis=1) - penalty
        faults.beyond(too_high, [], f"power after {name} is worth more than its penalty,", "$/MWh", DUST * penalty)
        out_of_range = np.maximum(threshold[:, 0] - conditions.shed_price[rows, k], -threshold[:, 0])
        faults.beyond(out_of_range, [], f"the price of shedding after {name} is out of range", "$/MWh", 10 * DUST)

        at_units = worth[:, conditions.case.units.bus] * after.survives
        for sign in (1, -1):
            self.reserve_worth[sign][rows] += (sign * at_units).clip(0)
        self.threshold_worth[rows] += threshold
        if conditions.settings.sheds:
            self.constant_usd[rows] -= ((worth - threshold).clip(0) * self.outcome.served_mw[rows].clip(0)).sum(axis=1)
        if k >= conditions.contingencies.first_scenario:
            sites = conditions.given.samples[0].sites
            error_mw = scenario_errors_mw(conditions, rows, k)
            at_sites = worth @ sites.shares.T
            cost_usd = -at_sites * error_mw + at_sites.clip(max=0) * error_mw.clip(0) * (sites.unit >= 0)
            self.site_usd[rows] += cost_usd
            self.constant_usd[rows] += cost_usd.sum(axis=1)

    def _add_interface(self, topology: Topology, rows: Ints, interface: int, dual: Floats) -> None:
        conditions = self.conditions
        interfaces = conditions.case.interfaces
        limit_mw = np.where(
            dual > 0, conditions.interface_max_mw[rows, interface], conditions.interface_min_mw[rows, interface]
        )
        is_sound = np.isfinite(limit_mw) & (np.abs(dual) <= conditions.settings.violation_price * (1 + DUST))
        if not is_sound.all():
            name = interfaces.names[interface]
            self.faults.add(
                int(rows[is_sound.argmin()]), f"the dual of interface {name} is of no limit, or above its penalty"
            )
            return

        def weights(terms: Terms, count: int) -> Floats:
            return sum_by(terms.element, terms.weight * (terms.interface == interface), count)

        on_lines = weights(interfaces.branches, len(topology.closed))
        part = -dual[:, None] * topology.ptdf(on_lines[None])
        self.congestion[rows] += part
        self.own_congestion[rows] -= dual[:, None] * weights(interfaces.units, len(conditions.case.units.names))
        self.beyond_ends[rows] -= dual[:, None] * weights(interfaces.links, len(conditions.case.links.names))
        self.interface_rent[rows] += dual * self.outcome.interface_mw[rows, interface]
        self._add_flow(rows, dual * (on_lines @ topology.shift_flow_mw), dual * limit_mw)
        self._add_term(Term(rows, NONE, 0, NONE, interface, dual, part))

    def _add_flow(self, rows: Ints, by_shifters_usd: Floats, by_limit_usd: Floats) -> None:
        self.constant_usd[rows] += by_shifters_usd - by_limit_usd
        self.phase_shift_rent[rows] -= by_shifters_usd

    def _add_term(self, term: Term, after: Aftermath | None = None) -> None:
        """What an outage takes away has no part in its term."""
        case = self.conditions.case
        self.lmp[term.rows] += term.part
        if after is not None and after.loses_injection:
            self.own_outage[term.rows] -= term.part[:, case.units.bus] * ~after.survives
            across = term.part[:, case.links.to_bus] - term.part[:, case.links.from_bus]
            self.beyond_ends[term.rows] -= across * ~after.link_survives
        if self.terms is not None:
            self.terms.append(term)
