"""A market problem in the making: the program, and the variables through which its parts meet."""

from typing import NamedTuple

import numpy as np

from ...data.arrays import NO_INDEX, Bools, Floats, Ints
from ...data.initial_conditions import InitialConditions
from ..algebra import Constraint, Linear, Variables
from ..intervals.dispatch import Dispatch
from ..intervals.horizon import DOWN, UP, Commitment, Horizon
from ..program import LinearProgram
from .lazy_rows import LazyRows
from .network_rows import NetworkRows
from .supply_curve import SupplyCurve
from .tie_rules import TieRules


class Named(NamedTuple):
    """Rows or columns, as intervals by elements, under their name in `data/certificate.py`.

    A further axis in front counts `number`.
    """

    item: str
    number: int
    places: Ints


class Problem:
    """Costs are in $/h, summed over intervals. Arrays are intervals by units unless they say otherwise.

    What no part has set stays zero.
    """

    def __init__(self, horizon: Horizon, initial: InitialConditions) -> None:
        self.horizon = horizon
        self.initial = initial
        self.program = LinearProgram()
        self.ties = TieRules()
        self.steering_costs: list[Linear] = []  # in the objective, but no part of what a dispatch costs
        self.named_rows: list[Named] = []  # whose duals go into the certificate
        self.named_columns: list[Named] = []  # whose values do
        by_unit = Variables.none(horizon.online.shape)
        by_island = Variables.none((horizon.first_island[-1],))
        by_store = Variables.none((len(horizon), 0))

        # commitment
        self.commitment: Commitment | None = None  # if it is given
        self.is_choice: Bools = np.zeros(horizon.online.shape, dtype=bool)  # where `on` is a variable
        self.on: Linear = by_unit
        self.start: Linear = by_unit
        self.stop: Linear = by_unit
        self.decisions: Variables = by_unit  # the binary columns of `on`
        self.ready: Linear = by_unit  # offline, and free to start

        # offers and ramping
        self.output = by_unit
        self.supply_curve: SupplyCurve | None = None
        self.output_limits: list[tuple[Linear, Bools]] = []  # on each unit alone: at most zero, where they apply
        self.coupling_rows: list[tuple[Linear, Ints]] = []  # tie a unit's intervals together: ramps and stored energy
        self.pushed: list[Variables] = []  # binary: a moving limit takes the unit along

        # reserves
        self.reserve = {UP: by_unit, DOWN: by_unit}
        self.island_reserve = {UP: by_island, DOWN: by_island}
        self.awards: list[Variables] = []  # by fixed requirement, to online units
        self.offline_awards: list[Variables] = []
        self.held: dict[int, Linear] = {UP: by_unit, DOWN: by_unit}  # the online awards each way
        self.requirement_rows: list[Ints] = []

        # storage: intervals by stores
        self.energy = by_store
        self.energy_deficit = by_store
        self.energy_rows: Ints = by_store.columns

        # balance: by island, but transfers are intervals by links
        self.transfers = by_store
        self.losses = by_island
        self.shortage = by_island
        self.export_shortage = by_island
        self.overgeneration = by_island
        self.balance_rows: Ints = NO_INDEX

        # network and risk: by interval
        self.networks: list[NetworkRows] = []
        self.lazy_rows: list[list[LazyRows]] = [[] for _ in horizon.intervals]
        self.threshold = Variables.none((len(horizon),))
        self.policies: dict[int, Variables] = {}  # units by forecast-error factors

    @property
    def imbalance(self) -> Linear:
        """By island: the shortage, or if negative the over-generation, beyond what its interval has already."""
        return self.shortage + self.export_shortage - self.overgeneration

    def require(self, item: str, constraint: Constraint, where: Bools | bool = True, number: int = 0) -> Ints:
        """Add rows, and keep their duals for the certificate."""
        rows = self.program.require(constraint, where)
        self.named_rows.append(Named(item, number, rows))
        return rows

    def limit_output(self, item: str, constraint: Constraint, where: Bools, number: int = 0) -> None:
        """Add limits that each concern one unit alone, and so belong to the range in which it is free to choose."""
        self.couple(item, constraint, where, number)
        self.output_limits.append((constraint.expression, where))

    def couple(self, item: str, constraint: Constraint, where: Bools | bool = True, number: int = 0) -> Ints:
        """Add rows that tie a unit's intervals together. TLMP puts their duals into its price."""
        rows = self.require(item, constraint, where, number)
        self.coupling_rows.append((constraint.expression, rows))
        return rows

    def certify(self, item: str, variables: Variables, number: int = 0) -> None:
        """Keep the values of variables that no dispatch shows, for the certificate."""
        self.named_columns.append(Named(item, number, variables.columns))

    def steer(self, cost: Linear) -> None:
        """Add a cost that only steers the dispatch, such as the worth of the energy left in stores."""
        self.program.add_cost(cost)
        self.steering_costs.append(cost)

    def dispatches(self, values: Floats) -> list[Dispatch]:
        """Each interval's decisions, when the program's columns have these values."""
        horizon = self.horizon
        output_mw = values[self.output.columns]
        link_mw = values[self.transfers.columns]
        energy_mwh = values[self.energy.columns]
        up_mw = np.maximum(self.reserve[UP].value(values), 0)
        down_mw = np.maximum(self.reserve[DOWN].value(values), 0)
        threshold_mw = self.threshold.value(values).tolist()
        awards_mw = np.zeros((len(horizon), len(self.awards), output_mw.shape[1]))
        for number, (online, offline) in enumerate(zip(self.awards, self.offline_awards, strict=True)):
            awards_mw[:, number] = np.maximum((online + offline).value(values), 0)
        return [
            Dispatch(
                output_mw=output_mw[t],
                link_mw=link_mw[t],
                loss_mw=self._loss_mw(t, values),
                energy_mwh=energy_mwh[t],
                reserve_up_mw=up_mw[t],
                reserve_down_mw=down_mw[t],
                threshold_mw=max(threshold_mw[t], 0.0),
                awards_mw=awards_mw[t],
                policy=self.policies[t].value(values) if t in self.policies else None,
            )
            for t in range(len(horizon))
        ]

    def _loss_mw(self, t: int, values: Floats) -> Floats:
        injections = self.networks[t].injections
        network = self.horizon.intervals[t].grid.network
        if injections.loss_shares is None:
            return np.zeros(network.buses)
        return injections.loss_shares * values[injections.losses][network.island]
