"""The Lagrangian relaxation of an instance: with a price on all that ties units together, each can decide alone.

At any prices, what the load and the requirements would pay, less what every unit could earn, is a lower bound on the
cost. It is concave in the prices, and its slope in each is how far the priced rule is broken.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ...data.arrays import Floats
from ...data.instance import Instance, InstancePrices
from ..algebra import shifted
from .line_flows import LineFlows
from .unit_profits import UnitProfits, soft_positive

EXACT = 1e-7  # a softness that changes nothing, in $ a MW
STIFF = 10  # curtailment and overflow are this many times as soft as the units


class Relaxed(NamedTuple):
    """What all would do at some prices. Arrays are steps by units or buses."""

    bound_usd: float
    slopes: InstancePrices
    on: Floats
    injection_mw: Floats
    bus_prices: Floats
    unit_profit_usd: Floats  # by unit


class Lagrangian:
    """Works the bound out for any prices."""

    def __init__(self, instance: Instance, flows: LineFlows) -> None:
        self.instance = instance
        self.flows = flows
        self.units = UnitProfits(instance)
        bus = instance.case.units.bus
        self._at_buses = sp.csr_array(
            (np.ones(len(bus)), (bus, np.arange(len(bus)))), shape=(len(instance.case.buses), len(bus))
        )

    def bound_usd(self, prices: InstancePrices) -> float:
        """No schedule costs less."""
        return self.at(self.within_penalties(prices), EXACT).bound_usd

    def within_penalties(self, prices: InstancePrices) -> InstancePrices:
        """Scaled down where the limits of one line are together priced above its overflow."""
        total, penalty = self._by_line(prices.flow)
        excess = total > penalty
        return replace(prices, flow=prices.flow * np.divide(penalty, total, out=np.ones(total.shape), where=excess))

    def at(self, prices: InstancePrices, softness: float) -> Relaxed:
        """With choices softened by so many $ a MW. It is a true bound only for prices that are `within_penalties`."""
        instance = self.instance
        reserves = instance.reserves
        stores = instance.stores
        known = prices.flow.shape[1]
        on_buses = self.flows.on_buses[:known]
        limit_mw = np.where(np.isfinite(self.flows.limit_mw[:, :known]), self.flows.limit_mw[:, :known], 0)
        bus_prices = self.flows.bus_prices(prices)

        unit_prices = bus_prices[:, instance.case.units.bus]
        unit_prices[:, stores.discharge] -= prices.stored_energy * stores.draw_mwh_per_mw
        unit_prices[:, stores.charge] -= prices.stored_energy * stores.gain_mwh_per_mw
        product_prices = prices.reserve.T[:, :, None] * reserves.eligible[:, None]
        best_reserve_price = product_prices.max(axis=0, initial=0)
        units = self.units.at(unit_prices, best_reserve_price, prices.ramp_up, prices.ramp_down, softness)
        is_best = (product_prices == best_reserve_price) & reserves.eligible[:, None]
        held_mw = (is_best * (units.reserve_mw / np.maximum(is_best.sum(axis=0), 1))).sum(axis=2).T

        curtailing_usd, curtailed_mw = self._curtailment(bus_prices, STIFF * softness)
        storing_usd, missing_mwh = self._storage(prices.stored_energy, units.output_mw, softness)
        overflowing_usd, overflow_mw = self._overflow(prices.flow, softness)
        injection_mw = (self._at_buses @ units.output_mw.T).T + curtailed_mw - instance.load_mw
        paid_usd = np.vdot(bus_prices, instance.load_mw) + np.vdot(prices.reserve, reserves.required_mw)
        paid_usd -= np.vdot(prices.flow, limit_mw)
        slopes = replace(
            prices,
            energy=-injection_mw.sum(axis=1),
            reserve=reserves.required_mw - held_mw,
            stored_energy=missing_mwh,
            ramp_up=units.over_ramp_up_mw,
            ramp_down=units.over_ramp_down_mw,
            flow=injection_mw @ on_buses.T - limit_mw - overflow_mw,
        )
        earned_usd = units.profit_usd.sum() + curtailing_usd + storing_usd + overflowing_usd
        return Relaxed(float(paid_usd - earned_usd), slopes, units.on, injection_mw, bus_prices, units.profit_usd)

    def _curtailment(self, bus_prices: Floats, softness: float) -> tuple[float, Floats]:
        """What curtailing earns where the price is beyond its penalty, and its MW."""
        load_mw = self.instance.load_mw
        penalty = self.instance.curtailment_usd_per_mw
        curtailed_mw = np.zeros(load_mw.shape)
        t, bus = np.nonzero(np.abs(bus_prices) > penalty[:, None] - softness)
        margin, share = soft_positive(np.sign(load_mw[t, bus]) * bus_prices[t, bus] - penalty[t], softness)
        curtailed_mw[t, bus] = share * load_mw[t, bus]
        return float(margin @ np.abs(load_mw[t, bus])), curtailed_mw

    def _storage(self, worth: Floats, output_mw: Floats, softness: float) -> tuple[float, Floats]:
        """What holding energy from step to step earns, and the energy that each step's balance lacks."""
        stores = self.instance.stores
        room_mwh = stores.most_mwh - stores.least_mwh
        holding = shifted(worth * stores.kept_share, -1, 0) - worth
        margin, share = soft_positive(holding, softness)
        earned_usd = np.vdot(holding, stores.least_mwh) + np.vdot(margin, room_mwh)
        earned_usd += worth[0] @ (stores.kept_share[0] * stores.initial_mwh)
        level_mwh = stores.least_mwh + share * room_mwh
        drawn_mwh = output_mw[:, stores.discharge] * stores.draw_mwh_per_mw
        gained_mwh = -output_mw[:, stores.charge] * stores.gain_mwh_per_mw
        kept_mwh = stores.kept_share * shifted(level_mwh, 1, stores.initial_mwh)
        return float(earned_usd), level_mwh - kept_mwh - gained_mwh + drawn_mwh

    def _overflow(self, flow_prices: Floats, softness: float) -> tuple[float, Floats]:
        """A line overflows ever more as the prices of its limits pass its penalty, which holds them near it."""
        total, penalty = self._by_line(flow_prices)
        excess = np.maximum(total - penalty, 0)
        overflow_mw = excess / (STIFF * softness)
        shares = np.divide(flow_prices, total, out=np.zeros(total.shape), where=total > 0)  # a line counts once
        return float(np.sum(shares * excess * overflow_mw) / 2), overflow_mw

    def _by_line(self, flow_prices: Floats) -> tuple[Floats, Floats]:
        """Steps by limits: the sum of the prices on the limit's line, and that line's penalty."""
        line = self.flows.line[: flow_prices.shape[1]]
        lines, which = np.unique(line, return_inverse=True)
        total = np.zeros((len(lines), len(flow_prices)))
        np.add.at(total, which, flow_prices.T)
        return total[which].T, self.instance.lines.overflow_usd_per_mw[:, line]
