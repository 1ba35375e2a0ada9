"""A user's own samples: one row a sample and one column a site, in MW."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from .. import limits, offers
from ..arrays import Floats
from ..case import Case
from ..clock import Market, minute_of
from ..errors import InputError, suggest
from ..samples import Samples, Sites
from ..settings import Settings
from ..units import joined, new_units
from .table import Table, finder, read_table
from .times import read_times

OWN_COLUMNS = ("sample", "weight", "time", "market", "note", "issued_at")


def _site_columns(table: Table, known: Sequence[str], what: str) -> tuple[list[str], Floats]:
    find = finder(known)
    columns = [name for key, name in table.headers.items() if key not in OWN_COLUMNS]
    for name in columns:
        if find(name) is None:
            raise InputError(
                f"{table.path}: unknown site '{name}' in the header. It must be {what}.{suggest(name, known)}"
            )
    limits.require_within(len(table) if not table.has("time") else 0, limits.SAMPLES, "samples", table.path)
    if not columns or not len(table):
        raise InputError(f"{table.path}: no samples. Give one column a site, and one row a sample.")
    return [find(name) or name for name in columns], np.column_stack([table.numbers(name) for name in columns])


def _weights(table: Table, notes: list[str]) -> Floats:
    weights = table.numbers("weight", least=0) if table.has("weight") else np.full(len(table), 1 / len(table))
    if not weights.sum():
        raise InputError(f"{table.place(0)}: the weights are all 0. Give at least one sample a positive weight.")
    if (
        abs(weights.sum() - 1) > 1e-6
        and (note := f"The weights in {table.path.name} are scaled to sum to 1.") not in notes
    ):
        notes.append(note)
    return weights / weights.sum()


def with_renewables(case: Case, path: Path, settings: Settings) -> tuple[Case, Samples]:
    """Each site joins the case as a unit called `site:BUS`, fixed at its mean output and free of cost."""
    table = read_table(path, settings=settings)
    notes = list(case.notes)
    if table.has("time"):
        raise InputError(f"{path}: the column 'time' is for samples_file. For one interval, remove it.")
    buses, output_mw = _site_columns(table, case.buses, "the number of a bus in service")
    weights = _weights(table, notes)
    bus = np.array([case.buses.index(name) for name in buses])
    forecast_mw = weights @ output_mw
    names = [f"site:{name}" for name in buses]
    added = new_units(names, "site", bus, [offers.flat(mw, mw, 0) for mw in forecast_mw])
    shares = (bus[:, None] == np.arange(len(case.buses))).astype(float)
    sites = Sites(buses, names, len(case.units.names) + np.arange(len(bus)), shares)
    samples = Samples(sites, output_mw - forecast_mw, weights, np.arange(len(table)) + 1)
    return replace(case, units=joined(case.units, added), notes=tuple(notes)), samples


class Ensemble:
    """Samples by market and time. A site without a column has no error."""

    def __init__(self, table: Table, sites: Sites, settings: Settings) -> None:
        self.table = table
        self.sites = sites
        self.notes = []
        names, self._mw = _site_columns(table, sites.names, "a unit with a forecast, or load:AREA")
        self._columns = [sites.names.index(name) for name in names]
        self._minutes = read_times(table, "time", settings, keys=table.text("sample", optional=True))
        self._market = np.array(table.choices("market", ["day_ahead", "real_time"], blank="day_ahead"))

    def covers(self, market: Market) -> bool:
        return market in self._market

    def at(self, market: Market, start: datetime, forecast_mw: Floats) -> Samples:
        here = (self._market == market) & (self._minutes == minute_of(start))
        if not here.any():
            raise InputError(f"{self.table.path}: a gap: no {market} samples for {start} UTC. Add them.")
        error_mw = np.zeros((here.sum(), len(forecast_mw)))
        error_mw[:, self._columns] = self._mw[here] - forecast_mw[self._columns]
        weights = _weights(self.table.where(here), self.notes)
        return Samples(self.sites, error_mw * np.where(self.sites.unit < 0, -1, 1), weights, np.arange(here.sum()) + 1)
