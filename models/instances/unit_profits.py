"""What each unit would do at given prices if nothing tied it to the others, and what it would earn."""

from typing import NamedTuple

import numpy as np

from ...data.arrays import Floats
from ...data.instance import Instance
from ..algebra import shifted
from .reach import ROUNDING_MW, reach_of
from .unit_paths import IMPOSSIBLE, UnitPaths

SMALLEST_UNIT_MW = 1e-3


class UnitAnswers(NamedTuple):
    """Steps by units, as means over each unit's paths."""

    profit_usd: Floats  # by unit
    on: Floats
    output_mw: Floats
    reserve_mw: Floats
    over_ramp_up_mw: Floats  # negative within the limit
    over_ramp_down_mw: Floats


def soft_positive(amount: Floats, softness: float) -> tuple[Floats, Floats]:
    """max(amount, 0) with its corner rounded off from above, and its slope."""
    slope = np.clip(amount * (0.5 / softness) + 0.5, 0, 1)
    return slope * (amount + softness - softness * slope), slope


class UnitProfits:
    """Every rule of a unit is kept exactly but its ramps between two steps on, which have prices instead.

    Arrays that begin with an axis of four are by the way of being on. All MW are above Pmin.
    """

    def __init__(self, instance: Instance) -> None:
        reach = reach_of(instance)
        self.paths = UnitPaths(instance.case.units.commitment, reach.must_be_on, instance.must_be_off)
        self.pmin_mw = instance.pmin_mw
        self.size_mw = np.maximum(np.abs([self.pmin_mw, instance.pmax_mw]).max(axis=(0, 1)), SMALLEST_UNIT_MW)
        self.may_hold = instance.reserves.eligible.any(axis=0)
        self.initial_mw = reach.initial_mw
        self.was_on = instance.case.units.commitment.initial_h > 0

        def by_way(stop_mw: Floats) -> Floats:
            return np.array([reach.range_mw, reach.start_mw, stop_mw, np.minimum(reach.start_mw, stop_mw)])

        most_mw = by_way(reach.stop_mw)
        self.with_reserve_mw = by_way(reach.stop_with_reserve_mw)
        width_mw = np.array([each.width_mw.T for each in instance.offers]).swapaxes(0, 1)
        self.segment_usd_per_mw = np.array([each.price_usd_per_mwh.T for each in instance.offers]).swapaxes(0, 1).copy()
        self.segment_mw = np.clip(most_mw[:, None] - (np.cumsum(width_mw, axis=0) - width_mw), 0, width_mw)
        at_pmin_usd = np.array([each.start_usd_per_h for each in instance.offers])
        self.fixed_usd = np.where(most_mw < -ROUNDING_MW, -IMPOSSIBLE, at_pmin_usd)

        # The most that it may have risen to a step, and may fall from it. A start or a stop has a limit of its own.
        next_ramp_down_mw = shifted(reach.ramp_down_mw, -1, 0)
        self.rise_mw = np.array([reach.ramp_up_mw, reach.start_mw] * 2)
        self.fall_mw = np.array([next_ramp_down_mw] * 2 + [reach.stop_mw] * 2)
        self.first_fall_mw = reach.ramp_down_mw[0] * self.was_on

    def at(self, energy: Floats, reserve: Floats, ramp_up: Floats, ramp_down: Floats, softness: float) -> UnitAnswers:
        """Prices are steps by units, and all but those of energy at least zero. Softness is in $ a MW."""
        next_up = shifted(ramp_up, -1, 0)
        next_down = shifted(ramp_down, -1, 0)
        reserve, holds_reserve = soft_positive(reserve - ramp_up, softness)
        reserve *= self.may_hold
        holds_reserve *= self.may_hold
        above_pmin = energy - ramp_up + next_up + ramp_down - next_down

        # What it does not make, it holds as reserve.
        margin, filled = soft_positive(above_pmin - reserve - self.segment_usd_per_mw, softness)
        earned_usd = np.einsum("wstu,stu->wtu", self.segment_mw, margin)
        earned_usd += energy * self.pmin_mw - self.fixed_usd
        earned_usd += reserve * self.with_reserve_mw
        if ramp_up.any() or ramp_down.any():
            earned_usd += ramp_up * self.rise_mw + next_down * self.fall_mw
        paths = self.paths.best(earned_usd, softness * self.size_mw)
        initial_usd = (ramp_up[0] - ramp_down[0]) * self.initial_mw + ramp_down[0] * self.first_fall_mw

        def mean(by_way: Floats) -> Floats:
            return np.einsum("wtu,wtu->tu", by_way, paths.ways)

        on = paths.ways.sum(axis=0)
        above_mw = mean(np.einsum("wstu,stu->wtu", self.segment_mw, filled))
        reserve_mw = (mean(self.with_reserve_mw) - above_mw) * holds_reserve
        moved_mw = above_mw - shifted(above_mw, 1, self.initial_mw)
        return UnitAnswers(
            profit_usd=paths.profit_usd + initial_usd,
            on=on,
            output_mw=above_mw + on * self.pmin_mw,
            reserve_mw=reserve_mw,
            over_ramp_up_mw=moved_mw + reserve_mw - mean(self.rise_mw),
            over_ramp_down_mw=-moved_mw - shifted(mean(self.fall_mw), 1, self.first_fall_mw),
        )
