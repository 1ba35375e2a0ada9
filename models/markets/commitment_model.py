"""The unit commitment MILP without its network and storage, in Pyomo.

The three-binary formulation: minimum times as in Rajan and Takriti, start and stop limits on each offer segment as in
Knueven, Ostrowski and Watson. Flow rows, Benders cuts and storage rows join it after it is compiled.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...data.arrays import Bools
from ...data.initial_conditions import InitialConditions
from ..clearing.coupling import last_resort_price
from ..clearing.period import DispatchInterval
from ..compile import pyo
from .ramping import edge_hour_mw, ramped_from, ramps_mw

LISTS = ("reserve_total", "transition", "min_up", "min_down", "start_type", "output", "capacity", "headroom", "ramp")


def commitment_model(
    periods: Sequence[DispatchInterval], before: InitialConditions | None, least: Bools, most: Bools
) -> Any:
    """Consecutive hours, with each commitment between `least` and `most`. With no `before`, the first is free."""
    build = _Builder(periods, before, least, most)
    for t in range(len(periods)):
        build.balance(t)
        build.requirements(t)
    for unit, committable in enumerate(build.data.committable):
        if committable:
            build.transitions(unit)
            build.minimum_times(unit)
            build.start_types(unit)
        for t in range(len(periods)):
            build.output(t, unit)
            build.reserve(t, unit)
        build.ramps(unit)
    build.model.cost = pyo.Objective(expr=pyo.quicksum(build.costs))
    return build.model


class _Builder:
    def __init__(
        self, periods: Sequence[DispatchInterval], before: InitialConditions | None, least: Bools, most: Bools
    ) -> None:
        self.periods = periods
        self.before = before
        self.data = periods[0].grid.case.units.commitment
        self.edge_mw = np.array([edge_hour_mw(period) for period in periods])
        self.ramp_mw = ramps_mw(periods, 60)
        self.available = np.array([period.available for period in periods])
        first = periods[0].within(periods[0].pmin_mw, periods[0].high_mw)
        self.first = ramped_from(first, before.online, before.mw, before.mw, 60) if before else None
        self.model = model = pyo.ConcreteModel()
        hours = range(len(periods))
        every = range(least.shape[1])
        links = periods[0].grid.case.links
        committable = np.flatnonzero(self.data.committable).tolist()
        settings = periods[0].grid.settings
        islands = [(t, island) for t in hours for island in range(periods[t].grid.network.islands)]
        model.on = pyo.Var(hours, committable, within=pyo.Binary, bounds=lambda _, *at: (int(least[at]), int(most[at])))
        model.start, model.stop = (pyo.Var(hours, committable, bounds=(0, 1)) for _ in range(2))
        model.dispatch = pyo.Var(hours, every, bounds=lambda _, t, i: (periods[t].low_mw[i], periods[t].high_mw[i]))
        model.reserve_up, model.reserve_down = (
            pyo.Var(hours, every, bounds=lambda _, t, i: (0, periods[t].reserve_cap_mw[i])) for _ in range(2)
        )
        model.total_up, model.total_down, model.short, model.long = (
            pyo.Var(islands, bounds=(0, None)) for _ in range(4)
        )
        model.link = pyo.Var(hours, range(len(links.names)), bounds=lambda _, t, j: (links.min_mw[j], links.max_mw[j]))
        model.threshold = pyo.Var(hours, bounds=(0, None if settings.sheds else 0))
        model.part = pyo.VarList(bounds=(0, None))
        model.balance = pyo.Constraint(islands)
        model.requirement = pyo.ConstraintList()
        for name in LISTS:
            model.add_component(name, pyo.ConstraintList())
        self.costs: list[Any] = [settings.voll * model.threshold[t] for t in hours]
        self.held: dict[tuple[int, int, int], list[Any]] = {}  # awards by hour, unit and direction

    def part(self, most: float | None = None, price: float = 0) -> Any:
        (variable := self.model.part.add()).setub(most)
        self.costs.append(price * variable)
        return variable

    def on(self, t: int, i: int) -> Any:
        return self.model.on[t, i] if self.data.committable[i] else int(self.available[t, i])

    def reach(self, t: int, i: int) -> Any:
        """The output that a unit's ramp must be able to reach."""
        shared = self.held.get((t, i, 1), []) if self.periods[t].grid.settings.reserve_shares_ramp else []
        return self.model.dispatch[t, i] + pyo.quicksum(shared) if shared else self.model.dispatch[t, i]

    def balance(self, t: int) -> None:
        model = self.model
        period = self.periods[t]
        grid = self.periods[t].grid
        links = grid.case.links
        island_of = grid.network.island
        for island, load in enumerate(period.needed_mw.tolist()):
            here = np.flatnonzero(grid.unit_island == island).tolist()
            inflow = (island_of[links.to_bus] == island).astype(int) - (island_of[links.from_bus] == island)
            supply = pyo.quicksum(model.dispatch[t, i] for i in here)
            supply += pyo.quicksum(int(inflow[j]) * model.link[t, j] for j in np.flatnonzero(inflow).tolist())
            model.balance[t, island] = supply + model.short[t, island] - model.long[t, island] == load
            for each, total in ((model.reserve_up, model.total_up), (model.reserve_down, model.total_down)):
                model.reserve_total.add(pyo.quicksum(each[t, i] for i in here) == total[t, island])
            self.costs.append(last_resort_price(period) / 2 * (model.short[t, island] + model.long[t, island]))

    def requirements(self, t: int) -> None:
        for need in self.periods[t].requirements:
            awards = {i: self.part(float(need.cap_mw[i])) for i in np.flatnonzero(need.cap_mw).tolist()}
            self.model.requirement.add(pyo.quicksum(awards.values()) + self.part(price=need.shortage_price) >= need.mw)
            for i, award in awards.items():
                self.held.setdefault((t, i, need.sign), []).append(award)
                if (
                    self.data.committable[i]
                    and need.cap_mw[i] < self.periods[t].pmax_mw[i] - self.periods[t].pmin_mw[i]
                ):
                    self.model.headroom.add(award <= float(need.cap_mw[i]) * self.on(t, i))

    def transitions(self, i: int) -> None:
        model = self.model
        if self.before is None:
            model.start[0, i].setub(0)
            model.stop[0, i].setub(0)
        for t in range(self.before is None, len(self.periods)):
            was_on = model.on[t - 1, i] if t else int(self.before is not None and self.before.online[i])
            model.transition.add(model.on[t, i] - was_on == model.start[t, i] - model.stop[t, i])
            self.costs += [
                float(self.data.startup_usd[i, -1]) * model.start[t, i],
                float(self.data.shutdown_usd[i]) * model.stop[t, i],
            ]

    def minimum_times(self, i: int) -> None:
        """An outage cuts them short."""
        model = self.model
        since = 0
        up_h, down_h = (max(math.ceil(hours), 1) for hours in (self.data.min_up_h[i], self.data.min_down_h[i]))
        for t in range(len(self.periods)):
            since = since if self.available[t, i] else t + 1
            starts, stops = (range(min(max(t - hours + 1, since), t), t + 1) for hours in (up_h, down_h))
            model.min_up.add(pyo.quicksum(model.start[s, i] for s in starts) <= model.on[t, i])
            model.min_down.add(pyo.quicksum(model.stop[s, i] for s in stops) <= 1 - model.on[t, i])

    def start_types(self, i: int) -> None:
        """A start is charged as cold, less a saving that needs a stop recent enough."""
        model = self.model
        cost_usd = self.data.startup_usd[i]
        before = self.before
        off_h = before.since_min[i] / 60 if before and not before.online[i] else np.inf
        kinds = [
            (h, cost_usd[n] - cost_usd[-1])
            for n, h in enumerate(self.data.cools_after_h[i])
            if cost_usd[n] < cost_usd[-1]
        ]
        least_h = max(math.ceil(self.data.min_down_h[i]), 1)
        for t in range(len(self.periods)):
            savings = []
            for within_h, saving_usd in kinds:
                stops = [model.stop[t - h, i] for h in range(least_h, t + 1) if h < within_h]
                if stops or off_h + t < within_h:
                    savings.append(self.part(price=float(saving_usd)))
                    model.start_type.add(savings[-1] <= pyo.quicksum(stops) + int(off_h + t < within_h))
            if savings:
                model.start_type.add(pyo.quicksum(savings) <= model.start[t, i])

    def output(self, t: int, i: int) -> None:
        """Dispatch is Pmin plus offer segments, each cut short in an hour of starting or stopping."""
        period = self.periods[t]
        offers = self.periods[t].offers
        on = self.on(t, i)
        pmin = float(period.pmin_mw[i])
        pmax = float(period.pmax_mw[i])
        edge = float(self.edge_mw[t, i])
        at_pmin = float(offers.start_usd_per_h[i])
        begin = float(offers.start_mw[i])
        segments = []
        for width, price in zip(offers.width_mw[i].tolist(), offers.price_usd_per_mwh[i].tolist(), strict=True):
            low = max(begin, pmin)
            high = min(begin + width, pmax)
            at_pmin = at_pmin + price * min(max(pmin - begin, 0), width)
            begin = begin + width
            if high > low:
                segments.append(self.part(high - low, price))
                for room in self._room(t, i, high - low, high - min(max(edge, low), high)):
                    self.model.capacity.add(segments[-1] <= room)
        if self.data.committable[i] or segments:
            self.model.output.add(self.model.dispatch[t, i] == pmin * on + pyo.quicksum(segments))
        self.costs.append(at_pmin * on)

    def _room(self, t: int, i: int, width: float, barred: float) -> list[Any]:
        if not self.data.committable[i]:
            return []
        model = self.model
        full = width * self.model.on[t, i]
        if not barred:
            return [full]
        may_stop = t + 1 < len(self.periods) and self.available[t + 1, i]
        starting = barred * model.start[t, i]
        stopping = barred * model.stop[t + 1, i] if may_stop else 0
        if self.data.min_up_h[i] > 1:  # it cannot do both in one hour
            return [full - starting - stopping]
        return [full - starting, full - stopping]

    def reserve(self, t: int, i: int) -> None:
        model = self.model
        period = self.periods[t]
        on = self.on(t, i)
        cap = float(period.reserve_cap_mw[i])
        pmin = float(period.pmin_mw[i])
        pmax = float(period.pmax_mw[i])
        for sign, reserve, limit in ((1, model.reserve_up[t, i], pmax), (-1, model.reserve_down[t, i], -pmin)):
            if cap or (t, i, sign) in self.held:
                model.headroom.add(
                    sign * model.dispatch[t, i] + reserve + pyo.quicksum(self.held.get((t, i, sign), [])) <= limit * on
                )
                self.costs.append(float(period.reserve_offer[i]) * reserve)
            if self.data.committable[i] and 0 < cap < pmax - pmin:
                model.headroom.add(reserve <= cap * on)
        if (reach := self.reach(t, i)) is not model.dispatch[t, i]:
            for room in self._room(t, i, pmax, pmax - float(self.edge_mw[t, i])):
                model.headroom.add(reach <= room)

    def ramps(self, i: int) -> None:
        model = self.model
        if self.first is not None and self.first.online[i]:
            model.ramp.add(model.dispatch[0, i] >= float(self.first.low_mw[i]) * self.on(0, i))
            model.ramp.add(self.reach(0, i) <= float(self.first.high_mw[i]))
        for t in np.flatnonzero(np.isfinite(self.ramp_mw[:, i])).tolist():
            for high, low, switch in ((t + 1, t, model.start), (t, t + 1, model.stop)):
                allowed: Any = float(self.ramp_mw[t, i])
                if self.data.committable[i]:
                    allowed = (
                        allowed * (model.on[t + 1, i] - model.start[t + 1, i])
                        + float(self.edge_mw[high, i]) * switch[t + 1, i]
                    )
                top = self.reach(high, i) if high > low else model.dispatch[high, i]
                model.ramp.add(top - model.dispatch[low, i] <= allowed)
