"""Refuses numbers that cannot be true, which would otherwise be billed or would stop the solver."""

import numpy as np

from ....data.arrays import Floats
from ....data.case import Case
from ....data.clock import MINUTES_PER_HOUR
from ....data.readers.market.timelines import series_columns
from ....data.readers.table import Table, name_finder
from ....data.settings import Settings
from ....data.units import CHARGING
from ..index.entries import series_times

TIMES_SIZE = 10  # of a unit, or of the whole market
SMALLEST_SIZE_MW = 1
WHOLE_MARKET_SERIES = ("load:", "inflow:", "reserve:")  # a unit's own is held to its size as it is read
LARGEST_MW = 1e6
LARGEST_USD = 1e9
# By kind of table, the most that each column can hold. A rating may be any number that stands for no limit.
LARGEST = {
    "units": {
        **dict.fromkeys(("min_mw", "max_mw", "charge_mw"), LARGEST_MW),
        **dict.fromkeys(("no_load_usd_per_h", "start_usd", "stop_usd", "storage_mwh", "start_mwh"), LARGEST_USD),
    },
    "buses": {"load_mw": LARGEST_MW},
    "branches": {"shift_deg": 360},
    "reserves": {"mw": LARGEST_MW, "shortage_usd_per_mwh": LARGEST_USD},
    "interfaces": {"weight": LARGEST_MW},
    "ftrs": {"mw": LARGEST_MW},
}


def require_plausible(table: Table, case: Case, settings: Settings) -> None:
    """Of a table of series or readings, only the rows of the time in which this case holds are judged."""
    kind = table.file.kind or ""
    for column, most in LARGEST.get(kind, {}).items():
        is_possible = np.abs(table.numbers(column, blank=0)) <= most
        table.require(is_possible, column, f"is beyond {most:,.0f}, which cannot be true. Check its unit.")
    if kind == "meter" and len(table):
        _require_plausible_readings(table, case, settings)
    elif kind in ("forecasts", "actuals") and len(table):
        _require_plausible_series(table, case, settings)


def _require_plausible_readings(table: Table, case: Case, settings: Settings) -> None:
    starts, row_minutes = series_times(table, settings)
    size_mw = dict(zip(case.units.names, _sizes_mw(case).tolist(), strict=True))
    find = name_finder(size_mw)
    names = table.text("unit", optional=True)
    row_size_mw = np.array([_unit_size_mw(size_mw, find(name)) if name else _market_size_mw(case) for name in names])
    mw = np.abs(table.numbers("mwh")) * MINUTES_PER_HOUR / row_minutes
    is_absurd = (mw > TIMES_SIZE * row_size_mw) & table.is_judged(starts)
    if is_absurd.any():
        row = is_absurd.argmax()
        size = f"the {row_size_mw[row]:,.0f} MW of {names[row] or 'the whole market'}"
        table.require(~is_absurd, "mwh", f"is a mean of {mw[row]:,.0f} MW, over ten times {size}. Check its unit.")


def _require_plausible_series(table: Table, case: Case, settings: Settings) -> None:
    is_judged = table.is_judged(series_times(table, settings)[0])
    size_mw = _market_size_mw(case)
    problem = f"is over ten times the {size_mw:,.0f} MW of the whole market. Check its unit."
    if table.has("series"):
        columns = {"mw": np.array([name.lower().startswith(WHOLE_MARKET_SERIES) for name in table.text("series")])}
    else:
        columns = {name: True for name in series_columns(table) if name.lower().startswith(WHOLE_MARKET_SERIES)}
    for column, is_bounded in columns.items():
        is_absurd = np.abs(table.numbers(column, blank=0)) > TIMES_SIZE * size_mw
        table.require(~(is_absurd & is_bounded & is_judged), column, problem)


def _sizes_mw(case: Case) -> Floats:
    return np.maximum(np.abs(case.units.pmin_mw), np.abs(case.units.pmax_mw)).clip(SMALLEST_SIZE_MW)


def _unit_size_mw(size_mw: dict[str, float], name: str | None) -> float:
    """A store's meter may count its charging too. A unit that the market does not have is not read."""
    return np.inf if name is None else max(size_mw[name], size_mw.get(name + CHARGING, 0))


def _market_size_mw(case: Case) -> float:
    return float(max(_sizes_mw(case).sum(), np.abs(case.load_mw).sum()))
