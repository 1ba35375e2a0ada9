"""One problem as the checker states it: what is given, and the variables through which its rules meet."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ....data.arrays import Bools, Floats, Ints
from ..decisions import Decisions
from ..inputs.conditions import Conditions
from ..lagrangian import Expression, Lagrangian
from ..opening import States

Relaxation = Literal["commitment", "fast_starts"]


@dataclass(frozen=True)
class Instructions:
    """What the market settled before it dispatched. Rows by units; the last three by stores, for a horizon's end."""

    floor_mw: Floats  # the band, which holds as far as ramps allow
    roof_mw: Floats
    ceiling_mw: Floats  # in order to stop in time
    pushed: Ints
    target_mwh: Floats
    worth_below_usd_per_mwh: Floats
    worth_above_usd_per_mwh: Floats


class Statement:
    """Arrays and expressions are rows by units. What no rule has set stays zero."""

    def __init__(
        self,
        conditions: Conditions,
        opening: States,
        instructions: Instructions,
        decisions: Decisions,
        online: Bools,
        lagrangian: Lagrangian,
        relaxation: Relaxation | None = None,
    ) -> None:
        self.conditions = conditions
        self.opening = opening
        self.instructions = instructions
        self.decisions = decisions
        self.online = online  # where the commitment is relaxed: every unit that may be
        self.lagrangian = lagrangian
        self.relaxation = relaxation
        self.timeline = conditions.timeline
        self.names = conditions.case.units.names
        self.shares_ramp = conditions.given.market == "day_ahead" and conditions.settings.reserve_shares_ramp

        nothing = Expression(np.zeros(online.shape))
        self.is_choice: Bools = np.zeros(online.shape, dtype=bool)
        self.on = nothing
        self.start = nothing
        self.stop = nothing
        self.ready = nothing  # offline, and free to start
        self.output = nothing
        self.reach_mw = (nothing.value, nothing.value)  # the least and the most that its limits and its ramp allow
        self.reserve = {1: nothing, -1: nothing}
        self.held = {1: nothing, -1: nothing}  # its online awards each way
        self.awards: list[Expression] = []  # by product, online and offline together
        self.reserve_shortage_mw = np.zeros(conditions.required_mw.shape)

    def limit(self, item: str, what: str, excess: Expression, where: Bools | bool = True, number: int = 0) -> None:
        """A limit on each unit."""
        self.lagrangian.at_most_zero(item, what, self.names, excess, where, number)
