"""A system's past forecast errors, as far as they were known at gate closure, and samples drawn from them."""

from collections.abc import Iterator

import numpy as np

from ...data.arrays import Floats, Ints
from ...data.clock import MINUTES_PER_DAY, Market, minute_of, time_of
from ...data.errors import InputError
from ...data.samples import Samples, Sites
from ...data.schema import LOAD_PREFIX
from ...data.settings import Settings
from ...data.system import Profile, Quantity, System
from .learn import History, draw
from .past_days import own_gate_closures, same_local_time

MARGIN: dict[Market, int] = {"day_ahead": 2, "real_time": 2}  # intervals on either side that count as the same time
LEAST_DAYS = 14


class Uncertainty:
    """Learns the forecast errors of a system's sites: the wind, solar and load that have forecasts and actuals."""

    def __init__(self, system: System, settings: Settings) -> None:
        self.system = system
        self.settings = settings
        units = system.case.units
        in_both = sorted(system.timelines["day_ahead"].keys() & system.timelines["real_time"].keys())
        plants = [unit for quantity, unit in in_both if quantity == "pmax" and units.kinds[unit] in ("wind", "solar")]
        areas = [area for quantity, area in in_both if quantity == "load"]
        if not plants and not areas:
            raise InputError(f"{system.case.name}: no wind, solar or load has both forecasts and actuals. Add them.")

        self.keys: list[tuple[Quantity, int]] = [("pmax", unit) for unit in plants]  # of each site's series
        self.keys.extend(("load", area) for area in areas)
        self.sites = _sites(system, plants, areas)
        self._is_load = self.sites.unit < 0
        lowest_mw = np.where(self._is_load, -np.inf, 0)
        highest_mw = np.where(self._is_load, np.inf, units.pmax_mw[self.sites.unit])
        self._bounds_mw = (lowest_mw, highest_mw)

    def levels_mw(self, profile: Profile) -> Floats:
        """Each site's available output or load in a profile, as intervals by sites."""
        return np.column_stack([profile.values[quantity][:, column] for quantity, column in self.keys])

    def learn(self, market: Market, profile: Profile, count: int, gate: float) -> Iterator[Samples]:
        """Samples for each of the profile's first `count` intervals, from nothing later than the minute `gate`."""
        settings = self.settings
        history = self.history(market, profile, count, gate)

        first_minute = int(minute_of(profile.starts[0]))
        day_number = first_minute // MINUTES_PER_DAY + 100_000  # a seed cannot be negative, as days before 1970 are
        seed = [settings.seed, profile.minutes, day_number]
        weights = np.full(settings.samples, 1 / settings.samples)
        numbers = np.arange(settings.samples) + 1
        injection_sign = np.where(self._is_load, -1, 1)
        levels_mw = self.levels_mw(profile)[:count]
        for error_mw in draw(history, levels_mw, self._bounds_mw, settings.samples, seed):
            rounded_mw = np.trunc(100 * error_mw) / 100  # towards zero, which keeps it within the bounds
            yield Samples(self.sites, injection_sign * rounded_mw, weights, numbers)

    def history(self, market: Market, profile: Profile, count: int, gate: float) -> History:
        """The levels and errors of the profile's first `count` intervals, at the same local times on earlier days."""
        system = self.system
        step_minutes = profile.minutes
        margin = MARGIN[market]
        start_minutes = int(minute_of(profile.starts[0])) + step_minutes * np.arange(-margin, count + margin)
        within_day = slice(margin, margin + count)
        days_back = self._days_back(start_minutes, step_minutes, gate)
        past_starts = same_local_time(start_minutes, days_back, self.settings.zone_of_eve)
        known_by = np.array(gate)

        if market == "day_ahead":
            past_gates = own_gate_closures(start_minutes[within_day], days_back, self.settings)
            past_gates = np.pad(past_gates, [(0, 0), (margin, margin)], "edge")  # a margin goes by its day's gate
            level_mw = system.history("day_ahead", self.keys, past_starts, step_minutes, past_gates)
            actual_mw = system.history("real_time", self.keys, past_starts, step_minutes, known_by)
        else:  # a dispatch must hold until the next reading
            level_mw = system.history("real_time", self.keys, past_starts, step_minutes, known_by)
            actual_mw = system.history("real_time", self.keys, past_starts + step_minutes, step_minutes, known_by)

        error_mw = actual_mw - level_mw
        is_whole = ~np.isnan(error_mw[:, within_day]).any(axis=(1, 2))
        if is_whole.sum() < LEAST_DAYS:
            raise InputError(
                f"{system.case.name}: learning forecast errors needs {LEAST_DAYS} whole days of forecasts and actuals "
                f"before {time_of(gate):%Y-%m-%d %H:%M}, and there are {is_whole.sum()}. Choose a later day, "
                "add history, or give your own samples_file."
            )
        return _with_margins_filled(History(level_mw[is_whole], error_mw[is_whole], margin))

    def _days_back(self, start_minutes: Ints, step_minutes: int, gate: float) -> range:
        """How many days ago each day of history was. The nearest had ended, with the next reading, by the `gate`."""
        zone = self.settings.zone_of_eve
        nearest = 1
        while same_local_time(start_minutes, range(nearest, nearest + 1), zone).max() + 2 * step_minutes > gate:
            nearest += 1
        return range(nearest, nearest + self.settings.history_days)


def _with_margins_filled(history: History) -> History:
    """Where nothing was known of an interval beyond the day, its neighbour towards the day stands in."""
    level_mw = history.level_mw.copy()
    error_mw = history.error_mw.copy()
    last = error_mw.shape[1] - 1
    for from_edge in reversed(range(history.margin)):
        for outer, inner in ((from_edge, from_edge + 1), (last - from_edge, last - from_edge - 1)):
            is_unknown = np.isnan(error_mw[:, outer])
            level_mw[:, outer] = np.where(is_unknown, level_mw[:, inner], level_mw[:, outer])
            error_mw[:, outer] = np.where(is_unknown, error_mw[:, inner], error_mw[:, outer])
    return History(level_mw, error_mw, history.margin)


def _sites(system: System, plants: list[int], areas: list[int]) -> Sites:
    """These units, each at its bus, and then these areas of load, each spread over its buses."""
    units = system.case.units
    plant_shares = units.bus[plants, None] == np.arange(len(system.case.buses))
    area_shares = system.area_shares[areas].toarray()
    return Sites(
        names=[units.names[unit] for unit in plants] + [LOAD_PREFIX + system.areas[area] for area in areas],
        kinds=[units.kinds[unit] for unit in plants] + ["load"] * len(areas),
        unit=np.array(plants + [-1] * len(areas), dtype=np.intp),
        shares=np.vstack([plant_shares, area_shares]),
    )
