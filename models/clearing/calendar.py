"""Makes the period for any interval of a case, and factors each network that occurs only once."""

from collections.abc import Hashable
from dataclasses import replace
from datetime import datetime

import numpy as np

from ...data.arrays import Floats
from ...data.case import Case
from ...data.clock import minute_of
from ...data.events import ALWAYS, Span
from ...data.outlook import case_in, network_key, unit_limits
from ...data.samples import Samples
from ...data.settings import Settings
from ..grid.grid import Grid
from ..grid.scenarios import probability_in, require_total
from .period import Period


class Calendar:
    def __init__(self, case: Case, settings: Settings) -> None:
        self.case, self.settings = case, settings
        self._grids: dict[Hashable, Grid] = {}

    def grid(self, span: Span, scenarios: int = 0) -> Grid:
        if (key := (network_key(self.case, span), scenarios)) not in self._grids:
            self._grids[key] = Grid(case_in(self.case, span), self.settings, scenarios)
        return self._grids[key]

    def period(
        self,
        start: datetime | None = None,
        minutes: int = 5,
        load_mw: Floats | None = None,
        limits_mw: tuple[Floats, Floats] | None = None,
        samples: Samples | None = None,
    ) -> Period:
        """Every unit that is in service is online. What is not given comes from the case."""
        span, units = Span(minute_of(start), minute_of(start) + minutes) if start else ALWAYS, self.case.units
        weights = samples.weights if samples and self.settings.sheds else np.zeros(0)
        grid, (pmin, pmax) = self.grid(span, len(weights)), limits_mw or (units.pmin_mw, units.pmax_mw)
        low, high = unit_limits(self.case, span, pmin, pmax)
        available = (low != 0) | (high != 0) | ((pmin == 0) & (pmax == 0) & ~units.commitment.committable)
        period = Period.of(grid, load_mw, (low, high), available, start)
        probability = grid.probability.copy()
        if self.case.listed:
            probability = np.array([probability_in(contingency, span) for contingency in grid.contingencies])
            require_total(probability, f" at {start}" if start else "")
        probability[grid.is_forecast] = weights * max(1 - probability.sum(), 0)  # they share the case of no outage
        return replace(period, probability=probability, samples=samples)

    @property
    def notes(self) -> list[str]:
        return list(dict.fromkeys([*self.case.notes, *(note for grid in self._grids.values() for note in grid.notes)]))
