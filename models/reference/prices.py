"""Prices from the duals of the full LP."""

from typing import Any

import numpy as np

from ...data.arrays import Floats, sum_by
from ..intervals.dispatch import Dispatch
from ..intervals.entry import Entry
from ..intervals.interval import DispatchInterval
from ..intervals.limit import Limit
from ..intervals.operating_point import OperatingPoint
from ..intervals.sensitivity import branch_sensitivity, sensitivity_of
from ..network.outage import first_live_buses
from ..parts.forecast_risk import line_shadow_prices, tail_entries
from ..parts.interfaces import interface_flows_mw, interface_sensitivity
from ..parts.lazy_rows import ShadowPrice, limit_entry
from ..parts.recourse import BendersCut
from ..pricing.forecast_errors import policy_prices, scenario_prices
from ..pricing.prices import SMALLEST_PRICE, PriceTerm, Rents, RiskPrices
from ..program import Optimum
from .compile import Compiled
from .samples import binding_tails


class NetworkDuals:
    """The duals of one interval's network, in a solved model."""

    def __init__(self, block: Any, interval: DispatchInterval, compiled: Compiled, optimum: Optimum) -> None:
        self.block = block
        self.interval = interval
        self.compiled = compiled
        self.optimum = optimum
        self.lmp = self._of(block.demand_is)
        self.unit_price = self._of(block.delivered_is) + self.own_congestion
        self.tails = binding_tails(block, interval, compiled, optimum) if interval.has_policy else []
        self.cuts = [self._cut(k, state) for (k, stage), state in block.states.items() if stage == 2]
        self.cuts = [cut for cut in self.cuts if cut.size > SMALLEST_PRICE]

    @property
    def own_congestion(self) -> Floats:
        """What the interfaces add to each unit's own price."""
        terms = self.interval.grid.case.interfaces.units
        by_term = -self._interface_prices()[terms.interface] * terms.weight
        return sum_by(terms.element, by_term, len(self.interval.online))

    def terms(self) -> list[PriceTerm]:
        """Each binding limit's part in the prices."""
        interval = self.interval
        prices = line_shadow_prices(interval, self.tails)
        for limit, price in self._limits().items():
            sensitivity = (branch_sensitivity if limit.branch >= 0 else interface_sensitivity)(interval, limit)
            prices.append(ShadowPrice(limit, price, sensitivity, price))
        prices += [price for cut in self.cuts for price in cut.shadow_prices(interval)]
        return [PriceTerm(each.limit, each.usd_per_mwh, -each.weight * each.sensitivity.buses) for each in prices]

    def certified(self) -> list[Entry]:
        """As a certificate has them."""
        slack_buses = self.interval.grid.network.slack_buses
        entries = [Entry("balance", self.lmp[slack_buses], slack_buses)]
        entries += [limit_entry(limit, price) for limit, price in self._limits().items()]
        entries += [entry for cut in self.cuts for entry in cut.certified(self.interval)]
        return entries + (tail_entries(self.interval, self.tails) if self.tails else [])

    def rents(self, dispatch: Dispatch) -> Rents:
        """Those of phase shifters, links and interfaces."""
        branches = self.interval.grid.case.branches
        pushed_mw = branches.susceptance_mw_per_rad * branches.shift_rad
        shift = -sum(self._of(state.flow_law) @ pushed_mw[list(state.flow_law)] for state in self.block.states.values())
        transfer = -self._reduced_costs(self.block.link) @ dispatch.link_mw
        interface = self._interface_prices() @ interface_flows_mw(OperatingPoint(self.interval, dispatch))
        return Rents(float(shift), float(transfer) + 0.0, loss=0.0, interface=float(interface))

    def risk_prices(self, dispatch: Dispatch) -> RiskPrices | None:
        """The money that goes with forecast errors, if there are any."""
        if dispatch.policy is not None:
            return policy_prices(self.interval, dispatch.policy, self.tails)
        if self.interval.samples is None:
            return None
        worths = [(k, self._worth(state)) for (k, stage), state in self.block.states.items() if stage == 2]
        return scenario_prices(self.interval, worths)

    def _of(self, constraints: Any) -> Floats:
        return self.optimum.duals[self.compiled.rows(constraints.values())]

    def _reduced_costs(self, variables: Any) -> Floats:
        return self.optimum.reduced_costs[self.compiled.columns(variables.values())]

    def _worth(self, state: Any) -> Floats:
        worth = np.zeros(len(self.lmp))
        worth[list(state.balance)] = self._of(state.balance)
        return worth

    def _line_prices(self, state: Any) -> dict[int, float]:
        """Of the lines that bind in one state; negative against a line's direction."""
        prices = zip(state.within, (-self._reduced_costs(state.within)).tolist(), strict=True)
        return {line: price for line, price in prices if abs(price) > SMALLEST_PRICE}

    def _interface_prices(self) -> Floats:
        sides = np.array(list(self.block.interface_limit), dtype=np.intp).reshape(-1, 2)
        count = len(self.interval.interface_max_mw)
        return sum_by(sides[:, 0], -sides[:, 1] * self._of(self.block.interface_limit), count)

    def _limits(self) -> dict[Limit, float]:
        """The shadow prices of the base case and of stage 1."""
        prices = {}
        for (k, stage), state in self.block.states.items():
            for line, price in self._line_prices(state).items() if stage < 2 else ():
                prices[Limit(k, stage, branch=line, sign=1 if price > 0 else -1)] = abs(price)
        for (interface, sign), dual in zip(
            self.block.interface_limit, self._of(self.block.interface_limit), strict=True
        ):
            if dual:
                prices[Limit(interface=interface, sign=sign)] = -dual
        return prices

    def _cut(self, k: int, state: Any) -> BendersCut:
        """Stage 2's duals, in the form that the decomposition has."""
        by_line = self._line_prices(state)
        lines = np.array(list(by_line), dtype=np.intp)
        line_prices = np.array(list(by_line.values()))
        outage = self.interval.grid.outages[k]
        first_live = first_live_buses(self.interval.grid.network, outage)
        on_flows = sensitivity_of(self.interval, lines, line_prices, outage).intact
        threshold_price = -float(self._of(state.tail)[0])
        return BendersCut(k, lines, line_prices, (self._worth(state) + on_flows)[first_live], threshold_price)
