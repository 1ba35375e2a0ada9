"""Makes any interval of a case from its series, outages and offers."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from datetime import datetime

import numpy as np

from ...data.arrays import NOTHING, Floats
from ...data.availability import case_in, limits_from_series, network_key, offers_in, unit_limits
from ...data.case import Case, Offers
from ...data.clock import as_local, minute_of
from ...data.events import ALWAYS, Span
from ...data.offers import curves_of, stack
from ...data.samples import Samples
from ...data.settings import Settings
from ...data.system import Quantity
from ..network.contingency_list import probability_in, require_total
from ..network.grid import Grid
from .interval import DispatchInterval, ReserveRequirement

GRIDS_KEPT = 64


class IntervalBuilder:
    """Builds a case's intervals, and factors each network that occurs among them only once."""

    def __init__(self, case: Case, settings: Settings) -> None:
        self.case = case
        self.settings = settings
        self._grids: dict[Hashable, Grid] = {}  # least recently used first
        self._offers: dict[Hashable, Offers] = {(): case.units.offers}

    def interval(
        self,
        start: datetime | None = None,
        minutes: int | None = None,
        *,
        load_mw: Floats | None = None,
        series: Mapping[Quantity, Floats] | None = None,
        samples: Samples | None = None,
        known_by: float = np.inf,
    ) -> DispatchInterval:
        """The interval as it was known at a time. What is not given comes from the case, or from real time."""
        units = self.case.units
        series = series or {}
        minutes = minutes or self.settings.real_time_minutes
        span = Span(minute_of(start), minute_of(start) + minutes) if start else ALWAYS
        scenario_weights = samples.weights if samples and self.settings.sheds else NOTHING
        grid = self._grid(span, known_by, len(scenario_weights))
        offers = self._offers_in(start, span, known_by)

        pmin_mw = series.get("pmin", units.pmin_mw)
        pmin_mw = np.where(units.is_bid, np.maximum(pmin_mw, offers.start_mw), pmin_mw)  # it takes only what it bid for
        pmin_mw, pmax_mw = limits_from_series(self.case, pmin_mw, series.get("pmax", units.pmax_mw))
        is_idle = (pmin_mw == 0) & (pmax_mw == 0) & ~units.commitment.committable  # as solar is at night
        pmin_mw, pmax_mw = unit_limits(self.case, span, known_by, pmin_mw, pmax_mw)
        available = (pmin_mw != 0) | (pmax_mw != 0) | is_idle

        usual = DispatchInterval.of(grid, pmin_mw, pmax_mw, available)
        return replace(
            usual,
            start=start,
            minutes=minutes,
            load_mw=usual.load_mw if load_mw is None else load_mw,
            offers=offers,
            probability=self._probability(grid, start, span, scenario_weights),
            inflow_mw=series.get("inflow", usual.inflow_mw),
            interface_min_mw=_leading(series.get("interface_min", NOTHING), usual.interface_min_mw),
            interface_max_mw=_leading(series.get("interface_max", NOTHING), usual.interface_max_mw),
            requirements=self._requirements(series.get("requirement", NOTHING)),
            samples=samples,
        )

    def offers(self, start: datetime, minutes: int, known_by: float) -> Offers:
        """An interval's offers as they were known at a time."""
        return self._offers_in(start, Span(minute_of(start), minute_of(start) + minutes), known_by)

    @property
    def notes(self) -> list[str]:
        """What was assumed about the case, and about the networks built so far."""
        about_grids = [note for grid in self._grids.values() for note in grid.notes]
        return list(dict.fromkeys([*self.case.notes, *about_grids]))

    def _grid(self, span: Span, known_by: float, scenarios: int) -> Grid:
        key = network_key(self.case, span, known_by), scenarios
        grid = self._grids.pop(key, None) or Grid(case_in(self.case, span, known_by), self.settings, scenarios)
        self._grids[key] = grid
        if len(self._grids) > GRIDS_KEPT:
            del self._grids[next(iter(self._grids))]
        return grid

    def _offers_in(self, start: datetime | None, span: Span, known_by: float) -> Offers:
        timed_offers = self.case.timed_offers
        hour = as_local(start, self.settings.time_zone).hour if start and timed_offers else None
        applying = offers_in(self.case, span, hour, known_by)
        if applying not in self._offers:
            curves = curves_of(self.case.units.offers)
            for position in applying:
                curves[timed_offers[position].unit] = timed_offers[position].curve
            self._offers[applying] = stack(curves)
        return self._offers[applying]

    def _probability(self, grid: Grid, start: datetime | None, span: Span, scenario_weights: Floats) -> Floats:
        """Forecast scenarios share the probability that no outage occurs."""
        probability = grid.probability.copy()
        if self.case.listed:
            probability = np.array([probability_in(contingency, span) for contingency in grid.contingencies], float)
            require_total(probability, f" at {start}" if start else "")
        probability[grid.is_forecast] = scenario_weights * max(1 - probability.sum(), 0)
        return probability

    def _requirements(self, required_mw: Floats) -> tuple[ReserveRequirement, ...]:
        """A product whose amount is nan is not bought in this market."""
        kinds = self.settings.fixed_reserves
        return tuple(
            ReserveRequirement(product, mw)
            for product, mw in zip(self.case.products, required_mw, strict=False)
            if not np.isnan(mw) and (kinds is None or product.kind in kinds)
        )


def _leading(series_mw: Floats, usual_mw: Floats) -> Floats:
    """Only a folder's own interfaces have series. Those that a setting adds come after them."""
    return np.append(series_mw, usual_mw[len(series_mw) :])
