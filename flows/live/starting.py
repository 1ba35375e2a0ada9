"""Writes a market folder to start from."""

import json
import shutil
from collections.abc import Mapping
from dataclasses import replace
from datetime import date, datetime, timedelta
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import scipy.sparse as sp

from ...data.clock import as_local, day_starts, now, parse_day
from ...data.errors import InputError
from ...data.readers.cases import read_network
from ...data.readers.market.writer import series_table, write_tables
from ...data.readers.systems import is_rts, read_system
from ...data.settings import Settings
from ...data.system import System
from .deployments import prefect_yaml

DAYS = 4  # with the last as look-ahead


def settings_text(values: Mapping[str, Any]) -> str:
    return "".join(f"{key} = {json.dumps(value)}\n" for key, value in values.items())


def init(
    folder: str | Path, case: str | Path | None = None, day: date | str | None = None, settings: Settings | None = None
) -> list[str]:
    """The small example, or a conversion of `case`, with series from `day` (today). Returns notes."""
    folder = Path(folder)
    settings = settings or Settings()
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder}: not an empty folder. Choose a new one.")
    first = parse_day(day) if day else as_local(now(), settings.time_zone).date()
    system = None if case is None else read_system(case, settings) if is_rts(case) else _one_area(case, settings)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be created ({error.strerror}). Choose another.") from None
    if system:
        write_tables(system, folder)
        if not system.case.priced:
            pl.read_csv(folder / "offers.csv", infer_schema=False).with_columns(price_usd_per_mwh=None).write_csv(
                folder / "offers.csv"
            )
    else:
        shutil.copytree(str(files("rsced.data") / "example"), folder, dirs_exist_ok=True)
    for market, kind in (("day_ahead", "forecasts"), ("real_time", "actuals")):
        days = [first + timedelta(days=n) for n in range(DAYS)]
        pl.concat([_series(system, market, each, settings) for each in days]).write_csv(folder / f"{kind}.csv")
    chosen = settings.model_dump(mode="json", exclude_defaults=True)
    usual = {} if system else {"contingencies": ["branch", "islanding", "unit"], "reserve_price_factor": 0.3}
    (folder / "settings.toml").write_text(settings_text({"time_zone": settings.time_zone} | usual | chosen))
    (folder / "prefect.yaml").write_text(prefect_yaml(str(Path("rsced-store").resolve()), settings))
    made_up = (
        []
        if system and system.timelines["day_ahead"]
        else ["The forecasts and actuals are made up; replace them with yours."]
    )
    unpriced = ["The case has no costs: fill in the prices in offers.csv."] if system and not system.case.priced else []
    return [*(system.case.notes if system else ()), *made_up, *unpriced]


def _one_area(case: str | Path, settings: Settings) -> System:
    parsed = read_network(case, settings, costs=False)
    shares = sp.csr_array(np.ones((1, len(parsed.buses))))
    return System(replace(parsed, name="case"), ["all"], shares, 0 * parsed.load_mw, {"day_ahead": {}, "real_time": {}})


def _series(system: System | None, market: Any, day: date, settings: Settings) -> pl.DataFrame:
    starts = day_starts(day, market, settings.time_zone)
    if system and system.timelines[market]:
        year = int(str(np.datetime64(int(next(iter(system.timelines[market].values())).minutes[0]), "m"))[:4])
        return series_table(
            system, market, starts, day - date(year, day.month, min(day.day, 28 if day.month == 2 else 31))
        )
    hour = np.array([(start - starts[0]) / timedelta(hours=1) for start in starts]) + (
        0.5 if market == "day_ahead" else 0
    )
    wobble = np.sin(hour * 1.7 + day.toordinal()) * (market == "real_time")
    shape = 0.89 + 0.1 * np.sin((hour - 11) * np.pi / 12) + 0.01 * wobble
    if system:
        columns = {"load:all": system.case.load_mw.sum() * shape}
    else:
        columns = {"load:town": 520 * shape**3, "wind": 70 + 45 * np.cos(hour * np.pi / 12) + 20 * wobble}
    times = [_written(start, settings.time_zone) for start in starts]
    return pl.DataFrame({"time": times, **{name: mw.round(1) for name, mw in columns.items()}})


def _written(start: datetime, zone: str) -> str:
    return as_local(start, zone).isoformat(timespec="minutes")
