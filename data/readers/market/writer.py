"""Writes any system as a market folder."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from ...clock import Market, minute_of
from ...system import System
from ...units import CHARGING
from ..security import HOURS_PER_YEAR
from .network import BASE_MVA
from .timelines import series_names


def write_tables(system: System, folder: Path) -> None:
    """All but the series. A column that holds only its default is left out."""
    case = system.case
    buses = np.array(system.case.buses)
    branches = system.case.branches
    area = np.full(len(buses), None)
    for name, shares in zip(area_names(system), system.area_shares.toarray() if system.areas else [], strict=True):
        area[shares != 0] = name
    x, y = (np.full((len(buses), 2), np.nan) if case.places is None else case.places).T
    _write(folder / "buses.csv", {"bus": buses}, area=area.tolist(), load_mw=case.load_mw, x=x, y=y)
    _write(
        folder / "branches.csv",
        {"branch": branches.names, "from_bus": buses[branches.from_bus], "to_bus": buses[branches.to_bus]}
        | {"reactance_pu": BASE_MVA / branches.susceptance_mw_per_rad},
        resistance_pu=branches.loss_per_mw * BASE_MVA,
        shift_deg=np.degrees(branches.shift_rad),
        rating_mw=branches.normal_mw,
        emergency_mw=branches.emergency_mw,
        drastic_mw=branches.drastic_mw,
        outages_per_year=branches.outages_per_h * HOURS_PER_YEAR,
        repair_h=branches.repair_h,
    )
    if (links := case.links).names:
        ends = {"from_bus": buses[links.from_bus], "to_bus": buses[links.to_bus]}
        _write(folder / "links.csv", {"link": links.names, **ends, "min_mw": links.min_mw, "max_mw": links.max_mw})
    _write_units(system, folder)


def area_names(system: System) -> list[str]:
    return [f"area{name}" if name.isdigit() or name in system.case.buses else name for name in system.areas]


def _write_units(system: System, folder: Path) -> None:
    units = system.case.units
    storage = system.case.storage
    data = system.case.units.commitment
    offers = system.case.units.offers
    own = np.array([not name.endswith(CHARGING) for name in units.names])
    stored = {"storage_mwh": storage.capacity_mwh, "initial_mwh": storage.initial_mwh, "efficiency": storage.efficiency}
    stored |= {"fill_limit_mw": storage.fill_limit_mw, "start_mwh": storage.start_mwh}
    stored["charge_mw"] = np.where(storage.charge >= 0, -units.pmin_mw[storage.charge], 0)
    columns = {name: np.full(len(own), np.nan) for name in stored}
    for name, values in stored.items():
        columns[name][storage.unit] = values
    ends_mw = offers.edges_mw + offers.width_mw
    to_zero = np.clip(-offers.edges_mw, 0, offers.width_mw) * offers.price_usd_per_mwh
    beyond = offers.price_usd_per_mwh[:, -1] * np.maximum(-ends_mw[:, -1], 0) - offers.price_usd_per_mwh[
        :, 0
    ] * offers.start_mw.clip(0)
    columns |= {
        "min_mw": units.pmin_mw,
        "ramp_mw_per_min": units.ramp_mw_per_min,
        "no_load_usd_per_h": offers.start_usd_per_h + to_zero.sum(axis=1) + beyond,
        **{name: getattr(data, name) for name in ("must_run", "fast_start", "min_up_h", "min_down_h", "notice_h")},
        **dict(zip(("hot_start_usd", "warm_start_usd", "start_usd"), data.startup_usd.T, strict=True)),
        **dict(zip(("warm_after_h", "cold_after_h"), data.cools_after_h.T, strict=True)),
        "stop_usd": data.shutdown_usd,
        "outages_per_year": units.outages_per_h * HOURS_PER_YEAR,
        "repair_h": units.repair_h,
    }
    names = np.array(units.names)
    bus = np.array(system.case.buses)[units.bus]
    always = {"unit": names, "bus": bus, "kind": np.array(units.kinds), "max_mw": units.pmax_mw}
    always |= {"committable": data.committable, "responsive": units.responsive}
    _write(folder / "units.csv", {k: v[own] for k, v in always.items()}, **{k: v[own] for k, v in columns.items()})
    unit, segment = np.nonzero(own[:, None] & ((offers.width_mw > 1e-9) | (np.arange(ends_mw.shape[1]) == 0)))
    mw = np.where(np.append(np.diff(unit) > 0, True), units.pmax_mw[unit], ends_mw[unit, segment])
    _write(
        folder / "offers.csv",
        {"unit": names[unit], "mw": mw, "price_usd_per_mwh": offers.price_usd_per_mwh[unit, segment]},
    )


def series_table(
    system: System, market: Market, starts: Sequence[datetime], shift: timedelta = timedelta()
) -> pl.DataFrame:
    """The wide table for these intervals, from the system's values `shift` earlier."""
    minutes = np.array([minute_of(start - shift) for start in starts], dtype=np.int64)
    names = {key: name for name, key in series_names(system.case, area_names(system)).items()}
    columns = {names[key]: series.at(minutes) for key, series in system.timelines[market].items()}
    return pl.DataFrame({"time": [f"{start:%Y-%m-%dT%H:%M}Z" for start in starts], **columns}, nan_to_null=True)


def _write(path: Path, always: dict[str, Any], **optional: Any) -> None:
    frame = pl.DataFrame(always | optional)
    floats = pl.col(pl.Float64)
    frame = frame.with_columns(pl.when(floats.is_finite()).then(floats.round_sig_figs(13)))
    frame.drop(name for name in optional if not any(frame[name].to_list())).write_csv(path)
