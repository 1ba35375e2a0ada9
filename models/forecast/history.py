"""A system's past forecast errors, as far as they were known at gate closure, and samples drawn from them."""

from collections.abc import Iterator

import numpy as np

from ...data.arrays import Floats, Ints
from ...data.clock import MINUTES, Market, minute_of, time_of
from ...data.errors import InputError
from ...data.samples import Samples, Sites
from ...data.schema import LOAD_PREFIX
from ...data.settings import Settings
from ...data.system import DAY_MIN, Profile, Quantity, System
from .learn import History, draw

MARGIN: dict[Market, int] = {"day_ahead": 2, "real_time": 2}  # intervals on either side that count as the same time
LEAST_DAYS = 14


class Uncertainty:
    """The sites are the wind and solar units, and the areas of load, that have both forecasts and actuals."""

    def __init__(self, system: System, settings: Settings) -> None:
        self.system = system
        self.settings = settings
        units = system.case.units
        both = sorted(system.timelines["day_ahead"].keys() & system.timelines["real_time"].keys())
        plants = [at for quantity, at in both if quantity == "pmax" and units.kinds[at] in ("wind", "solar")]
        areas = [at for quantity, at in both if quantity == "load"]
        self.keys: list[tuple[Quantity, int]] = [*(("pmax", at) for at in plants), *(("load", at) for at in areas)]
        if not self.keys:
            raise InputError(f"{system.case.name}: no wind, solar or load has both forecasts and actuals. Add them.")
        self.sites = Sites(
            names=[units.names[at] for at in plants] + [LOAD_PREFIX + system.areas[at] for at in areas],
            kinds=[units.kinds[at] for at in plants] + ["load"] * len(areas),
            unit=np.array(plants + [-1] * len(areas), dtype=np.intp),
            shares=np.vstack(
                [units.bus[plants, None] == np.arange(len(system.case.buses)), system.area_shares[areas].toarray()]
            ),
        )
        is_load = self.sites.unit < 0
        self._bounds_mw = np.where(is_load, -np.inf, 0), np.where(is_load, np.inf, units.pmax_mw[self.sites.unit])

    def levels_mw(self, profile: Profile) -> Floats:
        return np.column_stack([profile.values[quantity][:, at] for quantity, at in self.keys])

    def learn(self, market: Market, profile: Profile, count: int, gate: float) -> Iterator[Samples]:
        """Samples for the profile's first `count` intervals, from nothing later than `gate`."""
        settings = self.settings
        step = MINUTES[market]
        margin = MARGIN[market]
        times = int(minute_of(profile.starts[0])) + step * np.arange(-margin, count + margin)
        history = self._history(market, times, gate)
        seed = [settings.seed, step, int(minute_of(profile.starts[0])) // DAY_MIN + 100_000]
        weights = np.full(settings.samples, 1 / settings.samples)
        numbers = np.arange(settings.samples) + 1
        for error_mw in draw(history, self.levels_mw(profile)[:count], self._bounds_mw, settings.samples, seed):
            yield Samples(
                self.sites, np.trunc(100 * error_mw) / np.where(self.sites.unit < 0, -100, 100), weights, numbers
            )

    def _history(self, market: Market, times: Ints, gate: float) -> History:
        """The same times on earlier days. Each past forecast has the same lead time as today's."""
        system = self.system
        step = MINUTES[market]
        first = max(int(np.ceil((times[-1] + 2 * step - gate) / DAY_MIN)), 1)
        back = DAY_MIN * np.arange(first, first + self.settings.history_days)[:, None]
        past = times - back
        known = np.array(gate)
        if market == "day_ahead":
            level = system.history("day_ahead", self.keys, past, gate - back)
            actual = system.history("real_time", self.keys, past[..., None] + np.arange(0, 60, 5), known).mean(axis=2)
        else:  # a dispatch must hold until the next reading
            level, actual = (system.history("real_time", self.keys, past + ahead, known) for ahead in (0, step))
        whole = ~np.isnan(level + actual).any(axis=(1, 2))
        if whole.sum() < LEAST_DAYS:
            raise InputError(
                f"{system.case.name}: learning forecast errors needs {LEAST_DAYS} whole days of forecasts and actuals "
                f"before {time_of(gate):%Y-%m-%d %H:%M}, and there are {whole.sum()}. Choose a later day, add history, "
                "or give your own samples_file."
            )
        return History(level[whole], (actual - level)[whole], MARGIN[market])
