"""Prices from the duals of the full LP."""

from typing import Any

import numpy as np

from ...data.arrays import Floats, sum_by
from ..intervals.dispatch import Dispatch
from ..intervals.horizon import Horizon
from ..intervals.interval import DispatchInterval
from ..intervals.limit import Limit
from ..intervals.operating_point import OperatingPoint
from ..parts.forecast_risk import line_shadow_prices
from ..parts.interfaces import interface_flows_mw
from ..parts.output_range import OutputRange
from ..pricing.components import from_the_reference
from ..pricing.forecast_errors import policy_prices, scenario_prices
from ..pricing.lmp import reserve_price
from ..pricing.own_limits import due_to_ramps
from ..pricing.prices import SMALLEST_PRICE, Prices, PriceTerm, Rents
from ..program import Optimum
from .compile import Compiled
from .samples import binding_tails


class Duals:
    """Reads a solved model's duals."""

    def __init__(self, model: Any, compiled: Compiled, optimum: Optimum) -> None:
        self.model = model
        self.compiled = compiled
        self.optimum = optimum

    def of(self, constraints: Any) -> Floats:
        return self.optimum.duals[self.compiled.rows(constraints.values())]

    def prices(self, t: int, interval: DispatchInterval, dispatch: Dispatch) -> Prices:
        """Interval t's. Each state of the network gives one term, for all its lines together."""
        block = self.model.intervals[t]
        grid = interval.grid
        branches = grid.case.branches
        pushed_mw = branches.susceptance_mw_per_rad * branches.shift_rad
        parts = {place: self._part_of(state, interval, *place) for place, state in block.states.items()}
        terms = [
            PriceTerm(Limit(*place), np.nan, part) for place, part in parts.items() if np.ptp(part) > SMALLEST_PRICE
        ]
        shift_rent = -sum(self.of(state.flow_law) @ pushed_mw[list(state.flow_law)] for state in block.states.values())

        risk = None
        if dispatch.policy is not None:
            tails = binding_tails(block, interval, self.compiled, self.optimum)
            shadow_prices = line_shadow_prices(interval, tails)
            terms = [
                PriceTerm(each.limit, each.usd_per_mwh, -each.weight * each.sensitivity.buses) for each in shadow_prices
            ]
            risk = policy_prices(interval, dispatch.policy, tails)
        elif interval.samples is not None:
            risk = scenario_prices(interval, [(k, part, 1.0) for (k, stage), part in parts.items() if stage == 2])

        lmp = self.of(block.demand_is)
        own_outage = self.of(block.delivered_is) - lmp[grid.case.units.bus]
        transfer_rent = -self.optimum.reduced_costs[self.compiled.columns(block.link.values())] @ dispatch.link_mw
        stored = self.compiled.rows(self.model.stored[t, s] for s in range(len(grid.case.storage.names)))
        own_congestion, interface_rent = self._interface_prices(block, interval, dispatch)
        raw = Prices(
            lmp=lmp,
            energy=lmp,
            congestion=np.zeros(len(lmp)),
            loss=np.zeros(len(lmp)),
            terms=terms,
            own_congestion=own_congestion,
            own_outage=np.where(np.abs(own_outage) < SMALLEST_PRICE, 0, own_outage),
            reserve_up=self._reserve_price(block, interval, 1),
            reserve_down=self._reserve_price(block, interval, -1),
            requirements=np.maximum(self.of(block.requirement), 0),
            stored_energy=-self.optimum.duals[stored] * interval.hours,
            rents=Rents(float(shift_rent), float(transfer_rent) + 0.0, loss=0.0, interface=interface_rent),
            risk=risk,
        )
        return from_the_reference(raw, interval, dispatch.link_mw)

    def own_limit_prices(self, horizon: Horizon, reach: OutputRange) -> Floats:
        """Intervals by units: the duals of each unit's own ramp and storage limits, for TLMP."""
        model = self.model
        output = np.array([self.compiled.columns(block.output.values()) for block in model.intervals.values()])

        def on_output(constraints: Any) -> Floats:
            return (self.of(constraints) @ self.compiled.matrix[self.compiled.rows(constraints.values())])[output]

        of_bounds = due_to_ramps(self.optimum.reduced_costs[output] + on_output(model.band), reach, horizon)
        return on_output(model.ramp) + on_output(model.stored) + on_output(model.fill_limits) + of_bounds

    def _part_of(self, state: Any, interval: DispatchInterval, k: int, stage: int) -> Floats:
        """What one state adds to each bus's price. In stage 1, load that goes dark is priced where the GDFs act."""
        network = interval.grid.network
        part = np.zeros(network.buses)
        part[list(state.balance)] = self.of(state.balance)
        if stage == 1:
            outage = interval.grid.outage(k)
            picked_up = network.by_island(part * interval.gdf(outage))
            part[outage.dark_buses] = picked_up[network.island[outage.dark_buses]]
        return part

    def _interface_prices(self, block: Any, interval: DispatchInterval, dispatch: Dispatch) -> tuple[Floats, float]:
        """What the interfaces add to each unit's own price, and their rent."""
        interfaces = interval.grid.case.interfaces
        sides = np.array(list(block.interface_limit), dtype=np.intp).reshape(-1, 2)
        price = sum_by(sides[:, 0], -sides[:, 1] * self.of(block.interface_limit), len(interfaces.names))
        terms = interfaces.units
        own_congestion = sum_by(terms.element, -price[terms.interface] * terms.weight, len(interval.online))
        return own_congestion, float(price @ interface_flows_mw(OperatingPoint(interval, dispatch)))

    def _reserve_price(self, block: Any, interval: DispatchInterval, sign: int) -> Floats:
        columns = self.compiled.columns(block.reserve[sign, :])
        return reserve_price(interval.reserve_offer, self.optimum, np.where(interval.reserve_cap_mw > 0, columns, -1))
