"""Seeded small markets with every feature that bears on money, run to the end with meter readings and corrections."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
from helpers import store_at, write_rows
from random_markets import clock, troubled_market
from small_markets import FIRST

from rsced.data.settings import load_settings
from rsced.flows import sql
from rsced.flows.market import whole_day
from rsced.flows.market.inputs import Inputs
from rsced.flows.market.settling import settle_day

BOUNDS = {"voll": 600, "price_floor": -45}
MODELS = [
    {"model": "rsced", "contingencies": ["branch", "unit"], **BOUNDS},
    {"model": "ed", "reserve_shares_ramp": True},
    {"model": "cvar-ed"},
    {"model": "psced", "contingencies": ["branch", "unit"], **BOUNDS},
]
RESERVES = """reserve,kind,direction,minutes,mw,shortage_usd_per_mwh | spin,spinning,up,10,30,500
    | lower,regulation,down,5,8,300 | standby,non_spinning,up,30,25,200"""
OWNERS = "participant,unit,bus | North,g0, | North,twin1, | North,battery, | Town,,B | Town,sinkB,"


def full_market(seed, **settings):
    """A troubled market with fixed reserves, rights, owners and costs of stopping. The model goes by the seed."""
    rng = np.random.default_rng([seed, 2])
    usual = {"real_time_minutes": 30, "mip_gap": 0.02, "look_ahead_h": 2, "recommit_h": 1}
    usual["surplus_to"] = "operator" if seed % 3 == 2 else "load"
    market = troubled_market(seed, **usual | MODELS[seed % len(MODELS)] | settings)

    header, *units = market.units.split("|")
    units = [f"{row},{rng.integers(0, 200) if row.startswith(('g', 'ct')) else ''}" for row in units]
    reserve_offers = [
        f"{unit},{reserve},{rng.uniform(0, 9):.2f}"
        for unit in ("g0", "g1", "g2", "flexB", "flexC", "ct", "battery")
        for reserve in ("spin", "lower", "standby")
    ]
    rights = [f"{a}{b},trader {a},{a},{b},{rng.uniform(5, 150):.1f}" for a, b in ("AB", "AC", "CB", "BA")]
    tables = {
        "reserves": RESERVES,
        "reserve_offers": "|".join(["unit,reserve,price_usd_per_mwh", *reserve_offers]),
        "ftrs": "|".join(["ftr,participant,source,sink,mw", *rights]),
        "participants": OWNERS,
    }
    if market.settings["model"] == "cvar-ed":
        tables["samples"] = _samples(market)
    return replace(market, units="|".join([f"{header},stop_usd", *units]), tables=market.tables | tables)


def _samples(market):
    """The first twin makes a fifth less than expected, or a tenth more."""
    rows = ["market,time,twin1"]
    for name, series, minutes in (("day_ahead", market.forecasts, 60), ("real_time", market.actuals, 5)):
        for hour in np.arange(0, 24 * 60 * (market.days + 1), minutes) / 60:
            rows += [f"{name},{clock(hour)},{series['twin1'](hour) * factor:.2f}" for factor in (0.8, 1.1)]
    return "|".join(rows)


def readings(store, rng, issued_at):
    """Hourly readings for half the units' and loads' dispatched hours: some true, some a little off, some far."""
    query = """
        SELECT date_trunc('hour', interval_start), unit, '', avg(mw)
        FROM dispatch WHERE market = 'real_time' GROUP BY ALL
        UNION ALL
        SELECT date_trunc('hour', interval_start), '', bus, avg(mw)
        FROM loads WHERE market = 'real_time' GROUP BY ALL
        ORDER BY ALL"""
    rows = ["time,unit,bus,mwh,minutes,issued_at"]
    for start, unit, bus, mw in sql(query, store).rows():
        if rng.random() < 0.5:
            factor = rng.choice([1, 0.97, 1.02, 0, 0.6, 1.3], p=[0.3, 0.2, 0.2, 0.1, 0.1, 0.1])
            rows.append(f"{start:%F %H:%M},{unit},{bus},{mw * factor:.3f},60,{issued_at}")
    return "|".join(rows)


def run_with_corrections(market, folder, seed=0, corrections=2):
    """Each day is settled without readings, and then again for each new issue of them. Returns the store."""
    rng = np.random.default_rng([seed, 3])
    inputs = market.inputs(folder)
    store = store_at(folder / "store")
    days = [FIRST.date() + timedelta(days=day) for day in range(market.days)]
    for day in days:
        whole_day.run_day(inputs, store, day)
    for issue in range(corrections):
        write_rows(folder / f"market/meter-{issue}.csv", readings(store.root, rng, clock(100 + issue)))
        inputs = Inputs.read(folder / "market", load_settings(folder / "market/settings.toml", []))
        for day in days:
            settle_day(inputs, store, day)
    return store.root
