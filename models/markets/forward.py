"""The day-ahead result, as real time needs it."""

from dataclasses import dataclass

import numpy as np

from ...data.arrays import Bools, Floats
from ...data.case import Case
from ...data.initial_conditions import InitialConditions
from ..clearing.coupling import Reservoirs


@dataclass(frozen=True)
class DayAheadSchedule:
    """One row an hour. The last hour is taken to go on."""

    first_minute: float
    online: Bools
    mw: Floats
    reserve_up_mw: Floats  # in all
    energy_mwh: Floats  # by store, as each hour begins and as the last ends
    store_prices: Floats  # at each store's bus

    def hour(self, minute: float) -> int:
        return min(int(minute - self.first_minute) // 60, len(self.online) - 1)

    def wanted(self, standing: InitialConditions, minute: float) -> Bools:
        return self.online[self.hour(minute)] | ((standing.called_from <= minute) & (minute < standing.called_until))

    def stop_minute(self, case: Case, standing: InitialConditions, since_min: Floats, minute: float) -> Floats:
        """When each online unit is due off. It stays on through a gap shorter than its minimum down time."""
        data = case.units.commitment
        stop = minute + np.maximum(60 * data.min_up_h - since_min, 0)
        blocks = [(standing.called_from, standing.called_until, standing.called_until > minute)]
        for h in range(self.hour(minute), len(self.online)):
            begin = self.first_minute + 60 * h
            blocks += [(begin, begin + 60 if h + 1 < len(self.online) else np.inf, self.online[h]), blocks[0]]
        for begin, end, on in blocks:
            stop = np.where(on & ((begin <= stop) | (begin - stop < 60 * data.min_down_h)), np.maximum(stop, end), stop)
        return np.where(data.committable, stop, np.inf)

    def reservoirs(self, standing: InitialConditions, end_minute: float) -> Reservoirs:
        """A store keeps to its day-ahead path unless real-time prices leave the day-ahead range."""
        edges = self.first_minute + 60 * np.arange(len(self.energy_mwh))
        target = np.array([np.interp(end_minute, edges, path) for path in self.energy_mwh.T])
        dear = self.store_prices.max(axis=0).clip(0)
        cheap = self.store_prices.min(axis=0).clip(0)
        return Reservoirs(standing.energy_mwh, target, dear + 0.01, cheap)
