"""Finds today's intervals on earlier days, by the market's own clock."""

from datetime import timedelta

import numpy as np

from ...data.arrays import Floats, Ints
from ...data.clock import as_local, as_utc, minute_of, time_of
from ...data.settings import Settings


def same_local_time(start_minutes: Ints, days_back: range, zone: str) -> Ints:
    """When the clocks showed the same times on earlier days, as days by intervals.

    Of an hour that a past day had twice, the first counts. For one that it skipped, the next stands in.
    """
    on_the_clock = [as_local(time_of(minute), zone).replace(tzinfo=None, fold=0) for minute in start_minutes]
    past_minutes = [
        [minute_of(as_utc(local - timedelta(days=days), zone)) for local in on_the_clock] for days in days_back
    ]
    return np.array(past_minutes, dtype=np.int64)


def own_gate_closures(start_minutes: Ints, days_back: range, settings: Settings) -> Floats:
    """When the day-ahead market closed for the same intervals on earlier days, as days by intervals."""
    local_days = [as_local(time_of(minute), settings.zone_of_eve).date() for minute in start_minutes]
    gate_minutes = [[minute_of(settings.gate(day - timedelta(days=days))) for day in local_days] for days in days_back]
    return np.array(gate_minutes)
