"""A user's own samples: one row a sample and one column a site, in MW."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from .. import limits, offers
from ..arrays import Floats
from ..case import Case
from ..clock import ROW_MINUTES, Market, minute_of
from ..errors import InputError, suggest
from ..samples import Samples, Sites
from ..settings import Settings
from ..units import joined, new_units
from .table import Table, name_finder, read_table
from .times import read_times

NOT_SITES = ("sample", "weight", "time", "market", "note", "issued_at")


def with_renewables(case: Case, path: Path, settings: Settings) -> tuple[Case, Samples]:
    """Read one interval's samples of renewable output, by bus.

    Each site joins the case as a unit called `site:BUS`, fixed at its mean output and free of cost.
    """
    table = read_table(path, settings=settings)
    notes = list(case.notes)
    if table.has("time"):
        raise InputError(f"{path}: the column 'time' is for samples_file. For one interval, remove it.")
    bus_names, output_mw = _read_sites(table, case.buses, "the number of a bus in service")
    weights = _read_weights(table, notes)
    forecast_mw = weights @ output_mw
    bus = np.array([case.buses.index(name) for name in bus_names])
    unit_names = [f"site:{name}" for name in bus_names]
    site_units = new_units(unit_names, "site", bus, [offers.flat(mw, mw, 0) for mw in forecast_mw])
    at_bus = bus[:, None] == np.arange(len(case.buses))
    sites = Sites(
        names=bus_names,
        kinds=unit_names,  # each site is a kind of its own
        unit=len(case.units.names) + np.arange(len(bus)),
        shares=at_bus.astype(float),
    )
    samples = Samples(sites=sites, error_mw=output_mw - forecast_mw, weights=weights, numbers=np.arange(len(table)) + 1)
    return replace(case, units=joined(case.units, site_units), notes=tuple(notes)), samples


class Ensemble:
    """A user's samples for the markets, by market and time. A site without a column has no error."""

    def __init__(self, table: Table, sites: Sites, settings: Settings) -> None:
        self.table = table
        self.sites = sites
        self.notes: list[str] = []
        names, self._mw = _read_sites(table, sites.names, "a unit with a forecast, or load:AREA")
        self._column_sites = [sites.names.index(name) for name in names]
        self._minutes = read_times(table, "time", settings, keys=table.text("sample", optional=True))
        self._markets = np.array(table.choices("market", ["day_ahead", "real_time"], blank="day_ahead"))

    def covers(self, market: Market) -> bool:
        """Whether it has any samples for this market."""
        return market in self._markets

    def at(self, market: Market, start: datetime, forecast_mw: Floats) -> Samples:
        """One interval's samples, as errors against each site's forecast: the latest that hold its start."""
        age_minutes = np.where(self._markets == market, minute_of(start) - self._minutes, np.inf)
        holds_start = (age_minutes >= 0) & (age_minutes < ROW_MINUTES[market])
        rows = holds_start & (age_minutes == age_minutes.min(where=holds_start, initial=np.inf))
        count = rows.sum()
        if not count:
            raise InputError(f"{self.table.path}: a gap: no {market} samples for {start} UTC. Add them.")
        above_forecast_mw = np.zeros((count, len(forecast_mw)))
        above_forecast_mw[:, self._column_sites] = self._mw[rows] - forecast_mw[self._column_sites]
        is_load = self.sites.unit < 0
        return Samples(
            sites=self.sites,
            error_mw=np.where(is_load, -above_forecast_mw, above_forecast_mw),
            weights=_read_weights(self.table.where(rows), self.notes),
            numbers=np.arange(count) + 1,
        )


def _read_sites(table: Table, known: Sequence[str], what: str) -> tuple[list[str], Floats]:
    """The sites that the header names, and their MW as rows by sites."""
    find = name_finder(known)
    columns = [header for key, header in table.headers.items() if key not in NOT_SITES]
    columns = [column for column in columns if find(column) or not table.may_name("series", column)]
    sites = []
    for column in columns:
        site = find(column)
        if site is None:
            hint = suggest(column, known)
            raise InputError(f"{table.path}: unknown site '{column}' in the header. It must be {what}.{hint}")
        sites.append(site)
    if not table.has("time"):
        limits.require_within(len(table), limits.SAMPLES, "samples", table.path)
    if not columns or not len(table):
        raise InputError(f"{table.path}: no samples. Give one column a site, and one row a sample.")
    return sites, np.column_stack([table.numbers(column) for column in columns])


def _read_weights(table: Table, notes: list[str]) -> Floats:
    """Each sample's probability: its `weight`, scaled so that they sum to 1, or else equal."""
    weights = table.numbers("weight", least=0) if table.has("weight") else np.full(len(table), 1 / len(table))
    total = weights.sum()
    if not total:
        raise InputError(f"{table.place(0)}: the weights are all 0. Give at least one sample a positive weight.")
    note = f"The weights in {table.path.name} are scaled to sum to 1."
    if abs(total - 1) > 1e-6 and note not in notes:
        notes.append(note)
    return weights / total
