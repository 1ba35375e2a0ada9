"""Each unit's most profitable path of starts and stops, by dynamic programming over all units at once.

The maximum is softened: a path's weight goes as exp(profit / softness). So a unit's answer moves smoothly with prices,
and the profit is never understated. With little softness it is the exact maximum.
"""

from typing import NamedTuple

import numpy as np

from ...data.arrays import Bools, Floats, Ints
from ...data.case import CommitmentParameters

IMPOSSIBLE = -1e30
NEGLIGIBLE = -40  # a path that earns this many times the softness less than the best has no weight
# The four ways of being on in a step.
STEADY, STARTING, STOPPING, BOTH = range(4)


class Paths(NamedTuple):
    """The weighted mean of the paths."""

    profit_usd: Floats  # by unit
    ways: Floats  # four by steps by units: the share of the paths that are on in each way


class UnitPaths:
    """A path is runs of steps on and off, in turn. In a table of runs, row 0 began before the horizon."""

    def __init__(self, parameters: CommitmentParameters, must_be_on: Bools, must_be_off: Bools) -> None:
        self.steps, self.units = must_be_on.shape
        self.stop_usd = parameters.shutdown_usd
        is_on = parameters.initial_h > 0
        since = np.abs(parameters.initial_h)
        t = np.arange(self.steps + 1)[:, None]

        def start_usd(steps_off: Floats) -> Floats:
            coldness = (steps_off[:, :, None] >= parameters.cools_after_h).sum(axis=2)
            usd = parameters.startup_usd[np.arange(self.units), coldness]
            return np.where(steps_off >= parameters.min_down_h, usd, -IMPOSSIBLE)

        self._restart_usd = start_usd(t + 0 * since)  # by the steps off
        self._first_start_usd = np.where(is_on, -IMPOSSIBLE, start_usd(t + since))  # by step
        self._long_enough = np.where(t >= parameters.min_up_h, 0, IMPOSSIBLE)  # by the steps on
        self._first_run = np.where(is_on & (t + since >= parameters.min_up_h), 0, IMPOSSIBLE)  # by its end
        self._first_run[-1] = np.where(is_on, 0, IMPOSSIBLE)
        self._first_start_usd[-1] = np.where(is_on, -IMPOSSIBLE, 0)
        self._first_off_row = _first_rows(must_be_on)
        self._first_on_row = _first_rows(must_be_off)

    def best(self, earned_usd: Floats, softness_usd: Floats) -> Paths:
        """`earned_usd` is four by steps by units: what a step brings in each way of being on."""
        steps = self.steps
        earned = earned_usd / softness_usd
        stop_cost = self.stop_usd / softness_usd
        restart = self._restart_usd / -softness_usd
        steady_so_far = np.vstack([np.zeros(self.units), np.cumsum(earned[STEADY], axis=0)])
        on_runs = np.zeros((steps + 1, self.units))  # the profit up to each run's start, less `steady_so_far` then
        off_runs = np.zeros((steps + 1, self.units))  # the profit up to each run's start
        ending_on: list[Floats] = []  # by step: the weights of the runs that end just before it
        ending_off: list[Floats] = []
        started = np.zeros(self.units)

        for t in range(steps):
            ends = np.empty((t + 1, self.units))
            ends[0] = self._first_run[t]
            if t:
                np.add(on_runs[1 : t + 1], self._long_enough[t:0:-1], out=ends[1:])
                ends += steady_so_far[t - 1] + earned[STOPPING, t - 1]
                ends[t] = started + earned[BOTH, t - 1] + self._long_enough[1]
            off_runs[t + 1] = _soft_maximum(ends, self._first_on_row[t]) - stop_cost
            ending_on.append(ends)

            ends = np.empty((t + 1, self.units))
            ends[0] = self._first_start_usd[t] / -softness_usd
            np.add(off_runs[1 : t + 1], restart[t:0:-1], out=ends[1:])
            started = _soft_maximum(ends, self._first_off_row[t])
            ending_off.append(ends)
            on_runs[t + 1] = started + earned[STARTING, t] - steady_so_far[t + 1]

        on_runs[0] = self._first_run[-1]
        off_runs[0] = self._first_start_usd[-1] / -softness_usd
        on_runs += steady_so_far[-1]
        at_end = np.array(
            [_soft_maximum(on_runs, self._first_on_row[-1]), _soft_maximum(off_runs, self._first_off_row[-1])]
        )
        profit = _soft_maximum(at_end, np.zeros(self.units, dtype=np.intp))
        return self._traced_back(
            profit * softness_usd, on_runs * at_end[0], off_runs * at_end[1], ending_on, ending_off
        )

    def _traced_back(
        self, profit_usd: Floats, on_runs: Floats, off_runs: Floats, ending_on: list[Floats], ending_off: list[Floats]
    ) -> Paths:
        """From the shares of the runs that reach the horizon's end, the share of every run."""
        ways = np.zeros((4, self.steps, self.units))
        for t in reversed(range(self.steps)):
            off_runs[: t + 1] += ending_off[t] * on_runs[t + 1]
            on_runs[: t + 1] += ending_on[t] * off_runs[t + 1]
            if t:
                ways[BOTH, t - 1] = ending_on[t][t] * off_runs[t + 1]
        starts = on_runs[1:]
        stops = off_runs[1:]
        ways[STARTING] = starts - ways[BOTH]
        ways[STOPPING, :-1] = stops[1:] - ways[BOTH, :-1]
        ways[STEADY] = on_runs[0] + np.cumsum(starts - stops, axis=0) - ways.sum(axis=0)
        return Paths(profit_usd, ways)


def _first_rows(breaks_run: Bools) -> Ints:
    """For a run that ends just before each step: the row of the earliest that holds no step that would break it."""
    rows = (np.arange(len(breaks_run))[:, None] + 2) * breaks_run
    return np.vstack([np.zeros_like(rows[0]), np.maximum.accumulate(rows, axis=0)])


def _soft_maximum(values: Floats, first_row: Ints) -> Floats:
    """Of each column from its first row on. This turns the values into their weights."""
    if first_row.any():
        values[np.arange(len(values))[:, None] < first_row] = IMPOSSIBLE
    most = values.max(axis=0)
    values -= most
    np.maximum(values, NEGLIGIBLE, out=values)
    np.exp(values, out=values)
    total = values.sum(axis=0)
    values /= total
    return most + np.log(total)
