"""Trading floors: from a user's tables, from one hour of a system, and the paper's example."""

from datetime import datetime
from importlib.resources import files
from pathlib import Path

import numpy as np

from ...data.clock import as_local
from ...data.errors import InputError
from ...data.files import table_in
from ...data.readers.cases import read_network
from ...data.readers.systems import is_system, read_system
from ...data.readers.table import read_table
from ...data.readers.times import parse_time
from ...data.readers.trading import read_floor, read_preferences
from ...data.schema import LOAD_PREFIX
from ...data.settings import Settings
from ...data.trading_case import Preferences, TradingCase
from ...models.clearing.period import DispatchInterval
from ..market.inputs import Inputs

EXAMPLE = Path(str(files("rsced.data") / "two_bus"))
SCENARIOS = 20


def floor_of(
    source: str | Path,
    tables: str | Path | None = None,
    at: str | datetime | None = None,
    settings: Settings | None = None,
    with_costs: bool = False,
) -> tuple[TradingCase, Preferences | None, datetime | None]:
    """`source` is the network. `tables` is a folder of participants and scenarios; without it, a system's hour `at`."""
    settings = settings or Settings()
    delivery = parse_time(at, settings) if at else None
    if tables is not None:
        case = read_system(source, settings).case if is_system(source) else read_network(source, settings, costs=False)
        floor = read_floor(
            case, *(read_table(table_in(Path(tables), name), None, settings) for name in ("participants", "scenarios"))
        )
        if not with_costs:
            return floor, None, delivery
        beliefs = read_table(path, None, settings) if (path := table_in(Path(tables), "beliefs")).exists() else None
        return (
            floor,
            read_preferences(floor, read_table(table_in(Path(tables), "costs"), None, settings), beliefs),
            delivery,
        )
    if delivery is None or not is_system(source):
        raise InputError("Give --tables DIR with the participants and scenarios, or a system and the hour --at.")
    inputs = Inputs.read(
        source, settings.model_copy(update={"model": "cvar-ed", "scenarios": settings.scenarios or SCENARIOS})
    )
    hours = inputs.day_ahead(as_local(delivery, settings.time_zone).date()).periods
    period = [each for each in hours if each.start and each.start <= delivery][-1]
    return *_of_hour(period), period.start


def _of_hour(period: DispatchInterval) -> tuple[TradingCase, Preferences]:
    """Each unit and each bus's load takes part, from 0 MW. Thermal units that cannot start fast are day-ahead."""
    case = period.grid.case
    samples = period.samples
    offers = period.offers
    assert samples is not None
    units = case.units
    plants = samples.sites.unit >= 0
    count = len(samples.weights)
    high = np.tile(period.pmax_mw[:, None], count)
    high[samples.sites.unit[plants]] += samples.error_mw[:, plants].T
    demand = period.load_mw[:, None] - samples.sites.shares[~plants].T @ samples.error_mw[:, ~plants].T
    sell = np.flatnonzero((high > 0).any(axis=1) & ~np.isin(units.kinds, ["storage", "csp"]))
    buy = np.flatnonzero(period.load_mw > 0)
    slow = (np.array(units.kinds) == "thermal") & ~units.commitment.fast_start
    floor = TradingCase(
        name=case.name,
        buses=case.buses,
        branches=case.branches,
        scenarios=[f"sample {number}" for number in samples.numbers],
        probability=samples.weights,
        failed=[[]] * count,
        participants=[units.names[at] for at in sell] + [LOAD_PREFIX + case.buses[at] for at in buy],
        bus=np.append(units.bus[sell], buy),
        day_ahead=np.append(slow[sell], np.zeros(len(buy), dtype=bool)),
        min_mw=np.vstack([0 * high[sell], -demand[buy].clip(0)]),
        max_mw=np.vstack([high[sell].clip(0), 0 * demand[buy]]),
    )
    begin, end, price = (
        np.pad(part[sell], ((0, len(buy)), (0, 0)))
        for part in (offers.edges_mw, offers.edges_mw + offers.width_mw, offers.price_usd_per_mwh)
    )
    begin[:, 0] = floor.min_mw.min(axis=1)
    price[len(sell) :] = period.grid.settings.voll
    return floor, Preferences(begin, end, price, np.tile(samples.weights, (len(begin), 1)))
