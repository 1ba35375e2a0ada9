"""Each runs in a folder, and returns its store."""

from functools import partial
from pathlib import Path

from featured_markets import featured_market
from full_markets import full_market, run_with_corrections
from small_markets import TURBINE, Market, during

from rsced.flows import Book, sql, trade_demo


def turbine(folder: Path) -> Path:
    """A turbine is committed for noon, raises its offer, and is metered at half its dispatch for an hour."""
    tables = {
        "offers": "unit,mw,price_usd_per_mwh,issued_at | base,200,20, | ct,100,50, | ct,100,90,2026-03-02 06:00",
        "meter": "time,unit,mwh,minutes | 2026-03-02 13:00,ct,30,60",
    }
    forecasts = {"load:B": during(12, 16, 230, 150)}
    actuals = {"load:B": during(12, 16, 231, 152)}
    market = Market(TURBINE, "", forecasts, actuals, {"rules": ["s-lmp"]}, tables)
    return run_with_corrections(market, folder, corrections=0)


def ramp(folder: Path) -> Path:
    """A cheap unit takes hours to follow a step in load, while a dear one sets the price."""
    units = "unit,bus,max_mw,ramp_mw_per_min,committable | slow,A,300,0.5,no | peak,B,300,,no"
    settings = {"rules": ["s-lmp"], "real_time_minutes": 30}
    market = Market(units, "slow,300,20 | peak,300,90", {"load:B": during(12, 18, 200, 100)}, None, settings)
    return run_with_corrections(market, folder, corrections=0)


def every_feature(folder: Path) -> Path:
    """A random day under R-SCED, with a trip, changed offers, reserves, rights and a later meter correction."""
    return run_with_corrections(full_market(0), folder, corrections=1)


def trades(folder: Path) -> Path:
    """The trading paper's two buses, whose first trade is curtailed."""
    trade_demo(store=folder / "store")
    (name,) = sql("SELECT DISTINCT book FROM trades", folder / "store")["book"]
    Book(name, folder / "store").settle("windy")
    return folder / "store"


def featured(seed: int, folder: Path) -> Path:
    """A random day with an island, a spur, an interface, reserves, a store and outages. The model goes by the seed."""
    return run_with_corrections(featured_market(seed), folder, corrections=0)


CASES = {
    "turbine": turbine,
    "ramp": ramp,
    "every feature": every_feature,
    "trades": trades,
    "losses": partial(featured, 1),
    "cvar-ed": partial(featured, 2),
    "psced": partial(featured, 3),
    "rsced": partial(featured, 5),
}
