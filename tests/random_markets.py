"""Seeded small markets with ramps, commitment, storage and planned outages."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from small_markets import FIRST, Market

COLUMNS = (
    *("unit", "bus", "kind", "min_mw", "max_mw", "ramp_mw_per_min", "committable", "fast_start", "no_load_usd_per_h"),
    *("start_usd", "min_up_h", "min_down_h", "storage_mwh", "initial_mwh", "charge_mw", "efficiency"),
)
LOAD_BUSES = ("B", "C")


def seeds(quick, every):
    return [seed if seed < quick else pytest.param(seed, marks=pytest.mark.slow) for seed in range(every)]


def hourly(values):
    return lambda hour: values[int(hour)]


def clock(hours):
    return f"{FIRST + timedelta(hours=float(hours)):%F %H:%M}"


def table(columns, rows):
    return "|".join([",".join(columns), *(",".join(str(row.get(name, "")) for name in columns) for row in rows)])


def random_market(seed, days=1, with_store=True, **settings):
    """Three buses in a ring. Each load bus has a dear unit that is always on and has no ramp limit, and a bid that
    takes any surplus, so there is room both ways. The twins are alike, and so tie."""
    rng = np.random.default_rng(seed)
    hours = 24 * (days + 1)
    units = []
    offers = []
    for bus in LOAD_BUSES:
        units.append({"unit": f"flex{bus}", "bus": bus, "max_mw": 400, "committable": "no"})
        units.append({"unit": f"sink{bus}", "bus": bus, "max_mw": 400, "kind": "bid"})
        offers += [f"flex{bus},400,{rng.uniform(90, 120):.2f}", f"sink{bus},400,{rng.uniform(-40, -20):.2f}"]
    for number in range(3):
        max_mw = int(rng.integers(60, 140))
        price = rng.uniform(10, 60)
        unit = {"unit": f"g{number}", "bus": rng.choice(list("ABC")), "max_mw": max_mw}
        unit |= {"min_mw": int(max_mw * rng.uniform(0.1, 0.5)), "ramp_mw_per_min": rng.choice([0.3, 0.6, 2, 10])}
        unit |= {"no_load_usd_per_h": rng.integers(0, 300), "start_usd": rng.integers(0, 1500)}
        units.append(unit | {"min_up_h": rng.integers(0, 5), "min_down_h": rng.integers(0, 5)})
        offers += [f"g{number},{int(0.7 * max_mw)},{price:.2f}", f"g{number},{max_mw},{price + rng.uniform(1, 15):.2f}"]
    for twin in ("twin1", "twin2"):
        units.append({"unit": twin, "bus": "A", "kind": "wind", "max_mw": 80})
    battery = {"unit": "battery", "bus": rng.choice(list("ABC")), "kind": "storage", "max_mw": 30, "charge_mw": 30}
    battery |= {"storage_mwh": 90, "initial_mwh": rng.integers(0, 90), "efficiency": 0.85}
    units += [battery] * with_store

    daily = 1 + 0.4 * np.sin(2 * np.pi * (np.arange(hours) - rng.integers(24)) / 24)
    series = {
        f"load:{bus}": hourly((daily * rng.uniform(60, 110) + rng.normal(0, 8, hours)).round(1)) for bus in LOAD_BUSES
    }
    wind_mw = hourly(np.clip(40 + np.cumsum(rng.normal(0, 12, hours)), 0, 80).round(1))
    outages = []
    for number in rng.choice(3, 2, replace=False):
        start_h = rng.integers(0, 24 * days)
        limit_mw = rng.choice([0, int(0.6 * units[4 + number]["max_mw"])])
        outages.append(f"g{number},{clock(start_h)},{clock(start_h + rng.integers(1, 8))},{limit_mw}")
    lines = [f"{a}{b},{a},{b},{rng.uniform(0.05, 0.2):.3f},{rng.integers(60, 140)}" for a, b in ("AB", "BC", "CA")]
    tables = {
        "buses": "bus | A | B | C",
        "branches": "|".join(["branch,from_bus,to_bus,reactance_pu,rating_mw", *lines]),
        "outages": "|".join(["unit,start,end,limit_mw", *outages]),
    }
    forecasts = series | {"twin1": wind_mw, "twin2": wind_mw}
    return Market(table(COLUMNS, units), "|".join(offers), forecasts, None, settings, tables, days)


def troubled_market(seed, **settings):
    """The same with a fast start, on a day with a trip, a derate, a lull, errors in load and two changed offers."""
    market = random_market(seed, **settings)
    rng = np.random.default_rng([seed, 1])
    turbine = {"unit": "ct", "bus": rng.choice(LOAD_BUSES), "min_mw": 15, "max_mw": 60, "ramp_mw_per_min": 4}
    turbine |= {"fast_start": "yes", "no_load_usd_per_h": 80, "start_usd": rng.integers(0, 400), "min_up_h": 1}
    units = market.units + "|" + table(COLUMNS, [turbine]).split("|")[1]

    first_offers = [*market.offers.split("|"), f"ct,60,{rng.uniform(60, 80):.2f}"]
    offers = [f"{row}," for row in first_offers]
    for unit in rng.choice(["g0", "g1", "g2", "ct"], 2, replace=False):
        factor = rng.choice([0.6, 1.5, 4])
        issued_at = clock(rng.integers(0, 20))
        segments = [row.split(",") for row in first_offers if row.startswith(unit)]
        offers += [f"{unit},{mw},{float(price) * factor:.2f},{issued_at}" for _, mw, price in segments]

    outages = [f"{row}," for row in market.tables["outages"].split("|")[1:]]
    for unit, limit_mw in zip(rng.choice(["g0", "g1", "g2"], 2, replace=False), (0, 55), strict=True):
        start_h = rng.integers(0, 20) + rng.choice([0.25, 0.5])
        outages.append(f"{unit},{clock(start_h)},{clock(start_h + rng.integers(1, 5))},{limit_mw},{clock(start_h)}")

    lull_h = rng.uniform(0, 18)
    load_error = hourly(rng.uniform(0.85, 1.25, 24 * (market.days + 1)))

    def actual(name, forecast):
        if name.startswith("load"):
            return lambda hour: round(forecast(hour) * load_error(hour), 1)
        return lambda hour: 0 if lull_h <= hour < lull_h + 4 else forecast(hour)

    tables = {
        "offers": "|".join(["unit,mw,price_usd_per_mwh,issued_at", *offers]),
        "outages": "|".join(["unit,start,end,limit_mw,issued_at", *outages]),
    }
    actuals = {name: actual(name, forecast) for name, forecast in market.forecasts.items()}
    return replace(market, units=units, actuals=actuals, tables=market.tables | tables)


def shuffled(market, seed):
    """The same market, with the rows of every table in another order."""
    rng = np.random.default_rng(seed)
    tables = {}
    for name, text in market.all_tables().items():
        header, *rows = text.split("|")
        tables[name] = "|".join([header, *rng.permutation(rows)])
    return replace(market, tables=tables)
