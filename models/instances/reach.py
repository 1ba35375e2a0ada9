"""What an instance's ramps add to its start and stop limits, and to the steps in which a unit must be on or off."""

from typing import NamedTuple

import numpy as np

from ...data.arrays import Bools, Floats
from ...data.instance import Instance
from ..algebra import shifted

ROUNDING_MW = 1e-6


class Reach(NamedTuple):
    """Steps by units. The limits are on output above Pmin, and are negative where a start or a stop is impossible."""

    range_mw: Floats
    ramp_up_mw: Floats  # finite: no more than could ever bind
    ramp_down_mw: Floats
    start_mw: Floats  # with reserve
    stop_mw: Floats
    stop_with_reserve_mw: Floats
    initial_mw: Floats  # by unit
    must_be_on: Bools
    is_stranded: Bools  # by unit: it begins too high to ramp down to its own Pmax in time


def reach_of(instance: Instance) -> Reach:
    """A unit that begins high must stay on until it can have ramped down to its stop limit."""
    moves = instance.moves
    parameters = instance.case.units.commitment
    pmin_mw = instance.pmin_mw
    range_mw = instance.pmax_mw - pmin_mw
    stated_stop_mw = np.minimum(moves.stop_mw - pmin_mw, range_mw)
    stop_mw = np.minimum(stated_stop_mw, shifted(moves.ramp_down_mw, -1, np.inf))
    is_on = parameters.committable & (parameters.initial_h > 0)
    initial_mw = np.where(is_on, parameters.initial_mw - pmin_mw[0], 0)

    lowest_mw = np.maximum(initial_mw - np.cumsum(moves.ramp_down_mw, axis=0), 0)
    at_once_mw = np.minimum(moves.stop_mw[0] - pmin_mw[0], moves.ramp_down_mw[0])
    cannot_stop = shifted(lowest_mw > stop_mw + ROUNDING_MW, 1, initial_mw > at_once_mw + ROUNDING_MW)
    is_ramping_down = is_on & np.logical_and.accumulate(cannot_stop, axis=0)
    return Reach(
        range_mw=range_mw,
        ramp_up_mw=np.minimum(moves.ramp_up_mw, range_mw - np.minimum(initial_mw, 0)),
        ramp_down_mw=np.minimum(moves.ramp_down_mw, shifted(range_mw, 1, np.maximum(initial_mw, 0))),
        start_mw=np.minimum.reduce([moves.start_mw - pmin_mw, moves.ramp_up_mw, range_mw]),
        stop_mw=stop_mw,
        stop_with_reserve_mw=stated_stop_mw if moves.stop_counts_reserve else range_mw,
        initial_mw=initial_mw,
        must_be_on=instance.must_be_on | is_ramping_down | ~parameters.committable,
        is_stranded=np.logical_or.reduce(is_ramping_down & (lowest_mw > range_mw + ROUNDING_MW)),
    )
