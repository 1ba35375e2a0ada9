"""Makes the period for any interval of a case, and factors each network that occurs only once."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from datetime import datetime

import numpy as np

from ...data.arrays import Floats
from ...data.availability import case_in, network_key, offers_in, unit_limits
from ...data.case import Case, Offers
from ...data.clock import as_local, minute_of
from ...data.events import ALWAYS, Span
from ...data.offers import curves_of, stack
from ...data.samples import Samples
from ...data.settings import Settings
from ...data.system import Quantity
from ..network.contingency_list import probability_in, require_total
from ..network.grid import Grid
from .period import DispatchInterval, Requirement

GRIDS_KEPT = 64


class IntervalBuilder:
    def __init__(self, case: Case, settings: Settings) -> None:
        self.case = case
        self.settings = settings
        self._grids: dict[Hashable, Grid] = {}
        self._offers: dict[Hashable, Offers] = {(): case.units.offers}
        self._is_bid = np.array(case.units.kinds) == "bid"

    def period(
        self,
        start: datetime | None = None,
        minutes: int = 5,
        load_mw: Floats | None = None,
        values: Mapping[Quantity, Floats] | None = None,
        samples: Samples | None = None,
        by: float = np.inf,
    ) -> DispatchInterval:
        """As known `by` a time, with every unit that is in service online. What is not given comes from the case."""
        span = Span(minute_of(start), minute_of(start) + minutes) if start else ALWAYS
        units = self.case.units
        weights = samples.weights if samples and self.settings.sheds else np.zeros(0)
        values = values or {}
        grid = self._grid(span, by, len(weights))
        offers = self._offers_at(start, span, by)
        pmin = np.where(self._is_bid, offers.start_mw, values.get("pmin", units.pmin_mw))
        pmax = values.get("pmax", units.pmax_mw)
        low, high = unit_limits(self.case, span, by, pmin, pmax)
        available = (low != 0) | (high != 0) | ((pmin == 0) & (pmax == 0) & ~units.commitment.committable)
        period = DispatchInterval.of(grid, load_mw, (low, high), available, start, offers)
        probability = grid.probability.copy()
        if self.case.listed:
            probability = np.array([probability_in(contingency, span) for contingency in grid.contingencies], float)
            require_total(probability, f" at {start}" if start else "")
        probability[grid.is_forecast] = weights * max(1 - probability.sum(), 0)  # they share the case of no outage
        needs = self._requirements(high - low, values.get("requirement", ()))
        inflow_mw = values.get("inflow", period.inflow_mw)
        return replace(period, probability=probability, samples=samples, requirements=needs, inflow_mw=inflow_mw)

    @property
    def notes(self) -> list[str]:
        return list(dict.fromkeys([*self.case.notes, *(note for grid in self._grids.values() for note in grid.notes)]))

    def _grid(self, span: Span, by: float, scenarios: int) -> Grid:
        key = network_key(self.case, span, by), scenarios
        self._grids[key] = self._grids.pop(key, None) or Grid(case_in(self.case, span, by), self.settings, scenarios)
        if len(self._grids) > GRIDS_KEPT:
            del self._grids[next(iter(self._grids))]
        return self._grids[key]

    def _offers_at(self, start: datetime | None, span: Span, by: float) -> Offers:
        hour = as_local(start, self.settings.time_zone).hour if start and self.case.timed_offers else None
        if (key := offers_in(self.case, span, hour, by)) not in self._offers:
            curves = curves_of(self.case.units.offers)
            for at in key:
                curves[self.case.timed_offers[at].unit] = self.case.timed_offers[at].curve
            self._offers[key] = stack(curves)
        return self._offers[key]

    def _requirements(self, range_mw: Floats, needed_mw: Iterable[float]) -> tuple[Requirement, ...]:
        """A product whose amount is nan is not bought in this market."""
        ramp = self.case.units.ramp_mw_per_min
        kinds = self.settings.fixed_reserves
        return tuple(
            Requirement(
                each.name, each.sign, mw, np.minimum(ramp * each.minutes, range_mw) * each.eligible, each.shortage_price
            )
            for each, mw in zip(self.case.products, needed_mw, strict=False)
            if not np.isnan(mw) and (kinds is None or each.kind in kinds)
        )
