"""Seeded small markets with ramps, commitment, storage and planned outages."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
from small_markets import FIRST, Market

COLUMNS = (
    *("unit", "bus", "kind", "min_mw", "max_mw", "ramp_mw_per_min", "committable", "fast_start", "no_load_usd_per_h"),
    *("start_usd", "min_up_h", "min_down_h", "storage_mwh", "initial_mwh", "charge_mw", "efficiency"),
)
LOAD_BUSES = ("B", "C")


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


def shuffled(market, seed):
    """The same market, with the rows of every table in another order."""
    rng = np.random.default_rng(seed)
    tables = {}
    for name, text in market.all_tables().items():
        header, *rows = text.split("|")
        tables[name] = "|".join([header, *rng.permutation(rows)])
    return replace(market, tables=tables)
