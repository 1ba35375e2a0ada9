"""Writes a market folder to start from."""

import json
import shutil
from collections.abc import Mapping
from dataclasses import replace
from datetime import date, datetime, timedelta
from importlib.resources import files
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
import scipy.sparse as sp

from ...data.case import Case
from ...data.clock import ROW_MINUTES, Market, as_local, as_utc, day_starts, now, parse_day, time_of
from ...data.errors import InputError
from ...data.readers.cases import read_network, with_angle_limits
from ...data.readers.market.writer import SIGNIFICANT_FIGURES, series_table, write_tables
from ...data.readers.pypsa.cases import Snapshots, read_snapshots
from ...data.readers.systems import is_rts, is_system, read_system
from ...data.settings import Settings
from ...data.system import System
from .deployments import prefect_yaml

DAYS = 4  # with the last as look-ahead
SERIES_KINDS: dict[Market, str] = {"day_ahead": "forecasts", "real_time": "actuals"}
EXAMPLE_SETTINGS = {"contingencies": ["branch", "islanding", "unit"], "reserve_price_factor": 0.3}


def init(
    folder: str | Path, case: str | Path | None = None, day: date | str | None = None, settings: Settings | None = None
) -> list[str]:
    """Write the small example market, or a conversion of `case`, with series from `day` (today). Returns notes."""
    folder = Path(folder)
    settings = settings or Settings()
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder}: not an empty folder. Choose a new one.")
    first_day = parse_day(day) if day else as_local(now(), settings.time_zone).date()
    snapshots = read_snapshots(Path(case), settings) if case and Path(case).is_dir() and not is_system(case) else None
    if snapshots:
        system = _without_series(with_angle_limits(snapshots.case, settings), areas=[])
    else:
        system = None if case is None else _system_of(case, settings)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be created ({error.strerror}). Choose another.") from None

    _write_standing_tables(folder, system)
    if snapshots:
        _write_snapshots(folder, snapshots, None if snapshots.first and not day else first_day, settings.time_zone)
    else:
        _write_series(folder, system, first_day, settings.time_zone)
    bounds = _bounds_for_offers(folder, settings)
    _write_settings(folder, system, settings.model_copy(update=bounds))
    return _notes(system, is_recorded=bool(snapshots or (system and system.timelines["day_ahead"]))) + [
        f"{key} is set to {usd:,.0f}, so that it admits the offers." for key, usd in bounds.items()
    ]


def settings_text(values: Mapping[str, Any]) -> str:
    """Settings as the text of a TOML file."""
    text = "".join(f"{key} = {_as_toml(value)}\n" for key, value in values.items() if key != "sources")
    return text + "".join(f"\n[[sources]]\n{settings_text(source)}" for source in values.get("sources", ()))


def _as_toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{json.dumps(key)} = {json.dumps(each)}" for key, each in value.items()) + " }"
    return json.dumps(value)


def _system_of(case: str | Path, settings: Settings) -> System:
    """RTS-GMLC as it is, or any other network as one area of load without series."""
    if is_rts(case):
        return read_system(case, settings)
    return _without_series(read_network(case, settings, costs=False), areas=["all"])


def _without_series(network: Case, areas: list[str]) -> System:
    return System(
        case=replace(network, name="case"),
        areas=areas,
        area_shares=sp.csr_array(np.ones((len(areas), len(network.buses)))),
        fixed_load_mw=np.zeros_like(network.load_mw),
        timelines={"day_ahead": {}, "real_time": {}},
    )


def _write_standing_tables(folder: Path, system: System | None) -> None:
    if system is None:
        shutil.copytree(str(files("rsced.data") / "example"), folder, dirs_exist_ok=True)
        return
    write_tables(system, folder)
    if not system.case.priced:
        offers = pl.read_csv((folder / "offers.csv").read_bytes(), infer_schema=False)
        offers.with_columns(price_usd_per_mwh=None).write_csv(folder / "offers.csv")


def _write_series(folder: Path, system: System | None, first_day: date, zone: str) -> None:
    days = [first_day + timedelta(days=offset) for offset in range(DAYS)]
    for market, kind in SERIES_KINDS.items():
        if system and system.timelines[market]:
            tables = [_recorded_series(system, market, day, zone) for day in days]
        else:
            tables = [_made_up_series(system, market, day, zone) for day in days]
        pl.concat(tables).write_csv(folder / f"{kind}.csv")


def _write_snapshots(folder: Path, snapshots: Snapshots, moved_to: date | None, zone: str) -> None:
    """As both forecasts and actuals. The first is on the market's clock, and the rest follow evenly."""
    first = snapshots.first or datetime.min
    first = datetime.combine(moved_to, first.timetz()) if moved_to else first
    begins = as_utc(first if first.tzinfo else first.replace(tzinfo=ZoneInfo(zone)))
    count = len(next(iter(snapshots.series_mw.values()), ()))
    starts = [begins + timedelta(minutes=snapshots.minutes * n) for n in range(count)]
    rows = {"time": [_local_text(start, zone) for start in starts], "minutes": [snapshots.minutes] * count}
    table = pl.DataFrame(rows | snapshots.series_mw).with_columns(
        pl.col(pl.Float64).round_sig_figs(SIGNIFICANT_FIGURES)
    )
    for kind in SERIES_KINDS.values():
        table.write_csv(folder / f"{kind}.csv")


def _bounds_for_offers(folder: Path, settings: Settings) -> dict[str, float]:
    """Those of the price bounds that must be wider for the offers written, in whole dollars."""
    prices = pl.read_csv((folder / "offers.csv").read_bytes(), infer_schema=False)["price_usd_per_mwh"].cast(pl.Float64)
    prices = prices.drop_nulls().to_numpy()
    bounds = {}
    if (prices < settings.price_floor).any():
        bounds["price_floor"] = float(np.floor(prices.min()))
    if (prices > settings.shortage_price).any():
        bounds["price_cap"] = float(np.ceil(prices.max()))
    return bounds


def _write_settings(folder: Path, system: System | None, settings: Settings) -> None:
    values: dict[str, Any] = {"time_zone": settings.time_zone}
    values["surplus_to"] = settings.surplus_to if "surplus_to" in settings.model_fields_set else "load"
    if system is None:
        values |= EXAMPLE_SETTINGS
    values |= settings.model_dump(mode="json", exclude_defaults=True)
    (folder / "settings.toml").write_text(settings_text(values))
    store = Path("rsced-store").resolve()
    (folder / "prefect.yaml").write_text(prefect_yaml(str(store), settings))


def _notes(system: System | None, is_recorded: bool) -> list[str]:
    notes = list(system.case.notes) if system else []
    if system and system.case.angle_limits.names:
        notes.append("The case's angle limits are left out. With --set angle_limits=true they become interfaces.")
    if not is_recorded:
        notes.append("The forecasts and actuals are made up; replace them with yours.")
    if system and not system.case.priced:
        notes.append("The case has no costs: fill in the prices in offers.csv.")
    return notes


def _recorded_series(system: System, market: Market, day: date, zone: str) -> pl.DataFrame:
    """A day's series, taken from the same date in the year that the system's own series begin."""
    any_series = next(iter(system.timelines[market].values()))
    year = time_of(any_series.minutes[0]).year
    day_of_month = min(day.day, 28) if day.month == 2 else day.day
    shift = day - date(year, day.month, day_of_month)
    return series_table(system, market, day_starts(day, ROW_MINUTES[market], zone), shift)


def _made_up_series(system: System | None, market: Market, day: date, zone: str) -> pl.DataFrame:
    """A smooth daily curve of load, and for the example of wind, about which the actuals wobble."""
    starts = day_starts(day, ROW_MINUTES[market], zone)
    hour = np.array([(start - starts[0]) / timedelta(hours=1) for start in starts])
    if market == "day_ahead":
        hour += 0.5  # a forecast is for the middle of its hour
        wobble = 0.0
    else:
        wobble = np.sin(hour * 1.7 + day.toordinal())
    load_shape = 0.89 + 0.1 * np.sin((hour - 11) * np.pi / 12) + 0.01 * wobble

    if system:
        series_mw = {"load:all": system.case.load_mw.sum() * load_shape}
    else:
        wind_mw = 70 + 45 * np.cos(hour * np.pi / 12) + 20 * wobble
        series_mw = {"load:town": 520 * load_shape**3, "wind": wind_mw}
    times = {"time": [_local_text(start, zone) for start in starts]}
    return pl.DataFrame(times | {name: mw.round(1) for name, mw in series_mw.items()})


def _local_text(start: datetime, zone: str) -> str:
    return as_local(start, zone).isoformat(timespec="minutes")
