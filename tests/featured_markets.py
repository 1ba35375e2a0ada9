"""Seeded small markets that between them have every feature that bears on dispatch and prices."""

from dataclasses import replace

import numpy as np
from full_markets import full_market
from helpers import store_at
from random_markets import clock
from small_markets import FIRST

from rsced.flows.market import steps
from rsced.flows.market.checking import given_for
from rsced.flows.market.run import Run
from rsced.flows.market.stored import StoredDay

SECURED = {"contingencies": ["branch", "islanding", "unit"], "outage_probability": 0.003}
VARIANTS = [
    {"model": "rsced", "forecast_risk": True, "rt_look_ahead": 1, **SECURED},
    {"model": "ed", "losses": True, "reserve_shares_ramp": True, "reference_bus": "B"},
    {"model": "cvar-ed", "rt_look_ahead": 1},
    {"model": "psced", "day_ahead_minutes": 30, "real_time_minutes": 15, "losses": True, **SECURED},
    {"model": "csced", "method": "extensive", "reserve_cap_mw": 30, "rt_look_ahead": 1, **SECURED},
    {"model": "rsced", "alpha": 0.5, "reserve_price_factor": 0.1, "voll": 600, "price_floor": -45, **SECURED},
    {"model": "cvar-ed", "method": "extensive", "policy_by": "site"},
]


def featured_market(seed, **settings):
    """A full market with a spur, an island behind a link, an interface, a phase shifter and a contingency of its own.

    The island is short at its peak, the spur is out for a while, and for an hour the ring cannot carry what the
    shifter drives. The model goes by the seed.
    """
    rng = np.random.default_rng([seed, 4])
    variant = VARIANTS[seed % len(VARIANTS)] | settings
    market = _with_samples(seed, variant)
    ring = [
        f"{row},0.01,{shift}" for row, shift in zip(market.tables["branches"].split("|")[1:], (0, 0, 1), strict=True)
    ]
    header, *outages = market.tables["outages"].split("|")
    out_h = rng.integers(2, 18)
    outages = [f"{row}," for row in outages]
    outages += [
        f",{clock(out_h)},{clock(out_h + 2)},0,,AD",
        f",{clock(out_h + 1.5)},{clock(out_h + 5)},50,{clock(out_h)},BC",
    ]
    outages += [f",{clock(21)},{clock(22)},1,,{line}" for line in ("AB", "BC", "CA")]
    tables = {
        "buses": "bus,area | A,west | B,west | C,east | D,east | E,isle",
        "branches": "|".join(
            ["branch,from_bus,to_bus,reactance_pu,rating_mw,resistance_pu,shift_deg", *ring, "AD,A,D,0.1,70,0.02,0"]
        ),
        "links": "link,from_bus,to_bus,min_mw,max_mw | cable,C,E,-20,20",
        "outages": "|".join([f"{header},branch", *outages]),
        "interfaces": "interface,branch,unit,link,weight,min_mw,max_mw | west,AB,,,1,-60,55 | west,,g0,,0.2,, "
        "| west,,,cable,0.5,,",
        "contingencies": "contingency,branch,unit,probability | storm,AB,,0.001 | storm,CA,, | storm,,g1,",
        "zones": "zone,bus,weight | hub,A,1 | hub,D,3",
        "offers": market.tables["offers"] + f"|spur,50,{rng.uniform(5, 50):.2f},|diesel,15,200,",
    }
    commas = "," * (market.units.split("|")[0].count(",") - 6)
    units = market.units + f"|spur,D,,,50,,yes{commas}|diesel,E,,,15,,no{commas}"
    island = {"load:E": lambda hour: 40 if 17 <= hour % 24 < 19 else 12}
    series = {"forecasts": market.forecasts | island, "actuals": market.actuals | island}
    return replace(market, units=units, tables=market.tables | tables, **series)


def _with_samples(seed, variant):
    """`full_market` gives samples only to `cvar-ed`."""
    market = full_market(seed, **{"contingencies": []} | variant | {"model": "cvar-ed", "forecast_risk": False})
    tables = dict(market.tables)
    if variant["model"] != "cvar-ed" and not variant.get("forecast_risk"):
        del tables["samples"]
    return replace(market, settings=market.settings | variant, tables=tables)


def checked_runs(market, folder):
    """By market: what the checker is given for the first day, and the tables that passed it."""
    inputs = market.inputs(folder)
    store = store_at(folder / "store")
    runs = {}
    for name in ("day_ahead", "real_time"):
        run = Run.plan(name, inputs, StoredDay(store, FIRST.date()), inputs.settings.starts(name, FIRST.date()))
        runs[name] = given_for(run), steps.execute(run).tables
    return runs
