"""Trading cases: from a user's tables, from one hour of a system, and the paper's example."""

from datetime import datetime
from importlib.resources import files
from pathlib import Path

import numpy as np

from ...data.arrays import Floats, Ints
from ...data.clock import as_local
from ...data.errors import InputError
from ...data.files import table_in
from ...data.readers.cases import read_network
from ...data.readers.systems import is_system, read_system
from ...data.readers.table import Table, read_table
from ...data.readers.times import parse_time
from ...data.readers.trading import read_preferences, read_trading_case
from ...data.samples import Samples
from ...data.schema import LOAD_PREFIX
from ...data.settings import Settings
from ...data.trading_case import Preferences, TradingCase
from ...models.intervals.interval import DispatchInterval
from ..market.inputs import Inputs

EXAMPLE = Path(str(files("rsced.data") / "two_bus"))
SCENARIOS = 20


def load_trading_case(
    source: str | Path,
    tables: str | Path | None = None,
    at: str | datetime | None = None,
    settings: Settings | None = None,
    with_costs: bool = False,
) -> tuple[TradingCase, Preferences | None, datetime | None]:
    """A trading case on the network `source`, with its participants' preferences and its hour of delivery.

    `tables` is a folder of participants and scenarios, whose costs are read only `with_costs`. Without it, the case
    is made from a system's hour `at`.
    """
    settings = settings or Settings()
    delivery = parse_time(at, settings) if at else None
    if tables is not None:
        case = _case_from_tables(source, Path(tables), settings)
        preferences = _preferences_from_tables(case, Path(tables), settings) if with_costs else None
        return case, preferences, delivery
    if delivery is None or not is_system(source):
        raise InputError("Give --tables DIR with the participants and scenarios, or a system and the hour --at.")
    interval = _day_ahead_hour(source, delivery, settings)
    case, preferences = _from_interval(interval)
    return case, preferences, interval.start


def _table(folder: Path, name: str, settings: Settings) -> Table:
    return read_table(table_in(folder, name), None, settings)


def _case_from_tables(source: str | Path, folder: Path, settings: Settings) -> TradingCase:
    network = read_system(source, settings).case if is_system(source) else read_network(source, settings, costs=False)
    participants = _table(folder, "participants", settings)
    scenarios = _table(folder, "scenarios", settings)
    return read_trading_case(network, participants, scenarios)


def _preferences_from_tables(case: TradingCase, folder: Path, settings: Settings) -> Preferences:
    beliefs = _table(folder, "beliefs", settings) if table_in(folder, "beliefs").exists() else None
    costs = _table(folder, "costs", settings)
    return read_preferences(case, costs, beliefs)


def _day_ahead_hour(system: str | Path, moment: datetime, settings: Settings) -> DispatchInterval:
    """The day-ahead interval that holds a moment, with samples of its forecast errors."""
    with_samples = settings.model_copy(update={"model": "cvar-ed", "scenarios": settings.scenarios or SCENARIOS})
    day = as_local(moment, settings.time_zone).date()
    hours = Inputs.read(system, with_samples).day_ahead(day).intervals
    begun = [hour for hour in hours if hour.start and hour.start <= moment]
    return begun[-1]


def _from_interval(interval: DispatchInterval) -> tuple[TradingCase, Preferences]:
    """Each unit and each bus's load takes part, from 0 MW. Thermal units that cannot start fast are day-ahead."""
    network = interval.grid.case
    units = network.units
    samples = interval.samples
    assert samples is not None
    capacity_mw, load_mw = _by_scenario(interval, samples)
    sellers = np.flatnonzero((capacity_mw > 0).any(axis=1) & ~np.isin(units.kinds, ["storage", "csp"]))
    load_buses = np.flatnonzero(interval.load_mw > 0)
    is_slow = (np.array(units.kinds) == "thermal") & ~units.commitment.fast_start
    seller_names = [units.names[unit] for unit in sellers]
    load_names = [LOAD_PREFIX + network.buses[bus] for bus in load_buses]
    supply_mw = capacity_mw[sellers]
    demand_mw = load_mw[load_buses]

    case = TradingCase(
        name=network.name,
        buses=network.buses,
        branches=network.branches,
        scenarios=[f"sample {number}" for number in samples.numbers],
        probability=samples.weights,
        failed=[[]] * len(samples.weights),
        participants=seller_names + load_names,
        bus=np.append(units.bus[sellers], load_buses),
        day_ahead=np.append(is_slow[sellers], np.zeros(len(load_buses), dtype=bool)),
        min_mw=np.vstack([np.zeros_like(supply_mw), -demand_mw.clip(0)]),
        max_mw=np.vstack([supply_mw.clip(0), np.zeros_like(demand_mw)]),
    )
    return case, _preferences_from_offers(interval, case, sellers)


def _by_scenario(interval: DispatchInterval, samples: Samples) -> tuple[Floats, Floats]:
    """Each unit's capacity and each bus's load, with a column for each sample."""
    sites = samples.sites
    is_plant = sites.unit >= 0
    capacity_mw = np.tile(interval.pmax_mw[:, None], len(samples.weights))
    capacity_mw[sites.unit[is_plant]] += samples.error_mw[:, is_plant].T
    load_error_mw = sites.shares[~is_plant].T @ samples.error_mw[:, ~is_plant].T  # as an injection
    return capacity_mw, interval.load_mw[:, None] - load_error_mw


def _preferences_from_offers(interval: DispatchInterval, case: TradingCase, sellers: Ints) -> Preferences:
    """Sellers' costs are their offers, load is worth VOLL, and everyone believes the scenarios' probabilities."""
    offers = interval.offers
    participants = len(case.participants)
    rows_for_loads = ((0, participants - len(sellers)), (0, 0))
    from_mw = np.pad(offers.edges_mw[sellers], rows_for_loads)
    to_mw = np.pad((offers.edges_mw + offers.width_mw)[sellers], rows_for_loads)
    price_usd_per_mwh = np.pad(offers.price_usd_per_mwh[sellers], rows_for_loads)
    from_mw[:, 0] = case.min_mw.min(axis=1)
    price_usd_per_mwh[len(sellers) :] = interval.grid.settings.voll
    return Preferences(from_mw, to_mw, price_usd_per_mwh, beliefs=np.tile(case.probability, (participants, 1)))
