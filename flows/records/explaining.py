"""What makes up the price at one bus in one interval."""

from datetime import datetime
from pathlib import Path
from typing import Any

import polars as pl

from ...data.clock import MINUTES, Market
from ...data.errors import InputError, suggest
from ...data.readers.times import parse_time
from ...data.schema import KEY, Tables
from ...data.settings import Settings
from ...data.store.store import DEFAULT_STORE, Store
from .queries import sql

NEEDS = ("intervals", "prices", "price_terms", "violations")
STAGES = {0: "in normal operation", 1: "immediately after {}", 2: "after recourse for {}"}


def explain(
    bus: str | int,
    at: str | datetime | None = None,
    market: Market = "real_time",
    store: str | Path = DEFAULT_STORE,
    case: str | Path | None = None,
    settings: Settings | None = None,
    policy: str | None = None,
) -> dict[str, Any]:
    """Explain a stored interval's S-LMP; or, given a `case`, clear it and explain that."""
    settings = settings or (Settings() if case else _own_zone(Store(store)))
    tables = _from_case(case, settings, at) if case else _from_store(Store(store), market, at, settings, policy)
    prices = tables["prices"].filter(bus=str(bus))
    if prices.is_empty():
        raise InputError(f"There is no bus '{bus}'.{suggest(str(bus), tables['prices']['bus'].unique())}")
    if prices.filter(rule="s-lmp").is_empty():
        raise InputError("The run was not priced under s-lmp. Add it to the setting `rules`.")
    price = prices.filter(rule="s-lmp").row(0, named=True)
    interval = tables["intervals"].row(0, named=True)
    place = ["contingency", "stage", "branch"]
    violated = tables["violations"].select(*place, violated_mw="mw")
    terms = tables["price_terms"].filter(bus=str(bus)).join(violated, place, "left", nulls_equal=True)
    terms = terms.sort(pl.col("usd_per_mwh").abs(), descending=True, maintain_order=True)
    result = {
        "bus": str(bus),
        **{key: None if case else price[key] for key in ("run_id", "market", "interval_start")},
        **{key: value for key, value in price.items() if key.endswith("usd_per_mwh")},
        "shortage_mw": interval["shortage_mw"] - interval["overgeneration_mw"],
        "terms": terms.select(*place, "shadow_usd_per_mwh", "usd_per_mwh", "violated_mw").to_dicts(),
        "prices": dict(prices.select("rule", "price_usd_per_mwh").rows()),
    }
    return result | {"words": _in_words(result)}


def _own_zone(store: Store) -> Settings:
    """A time without an offset is read in the market's zone."""
    manifests = (store.latest("day_ahead", day) for day in store.days("day_ahead")[-1:])
    return Settings(time_zone=next((each.made_by.settings["time_zone"] for each in manifests if each), "UTC"))


def _from_store(
    store: Store, market: Market, at: str | datetime | None, settings: Settings, policy: str | None
) -> Tables:
    if at is None:
        raise InputError("Say which interval, such as --at '2020-07-06 14:00', or give --case.")
    time = parse_time(at, settings)
    where = (
        f"WHERE market = $market AND interval_start <= $at AND $at < interval_start + INTERVAL {MINUTES[market]} MINUTE"
    )
    values = {"market": market, "at": time, "policy": policy}
    schema = "backtest." * bool(policy)
    tables = {
        name: sql(f"FROM {schema}{name} {where} AND ($policy IS NULL OR policy = $policy)", store.root, values)
        for name in NEEDS
    }
    if len(tables["intervals"]) > 1:
        raise InputError("Several backtests hold that interval. Choose one with --policy.")
    if tables["intervals"].is_empty():
        raise InputError(f"{store.root}: no {market} interval holds {time} UTC. List them with: rsced sql 'FROM runs'")
    return tables


def _from_case(case: str | Path, settings: Settings, at: str | datetime | None) -> Tables:
    from ...settlement.records.tabulate import tabulate
    from ..cases.clearing import read_case, solve_case

    solution = solve_case(read_case(case, settings), settings, at)[0]
    return tabulate([solution], pl.DataFrame([[None]] * len(KEY), {name: kind for name, (kind, _) in KEY.items()}), 60)


def _in_words(result: dict[str, Any]) -> list[str]:
    when = (
        f", {result['market'].replace('_', '-')} at {result['interval_start']:%Y-%m-%d %H:%M} UTC,"
        if result["market"]
        else ""
    )
    price, *parts = (result[f"{part}_usd_per_mwh"] for part in ("price", "energy", "congestion", "security"))
    words = [
        f"The S-LMP at bus {result['bus']}{when} is {price:,.2f} $/MWh: "
        "{:,.2f} for energy, {:+,.2f} for congestion and {:+,.2f} for security.".format(*parts)
    ]
    if loss := result["loss_usd_per_mwh"]:
        words.append(f"Marginal losses make up the other {loss:+,.2f} $/MWh.")
    if mw := result["shortage_mw"]:
        cause = "fall short of load" if mw > 0 else "force output above load"
        words.append(f"The units' limits {cause} by {abs(mw):,.1f} MW, so the price is set at the cap or floor.")
    for term in result["terms"][:3]:
        stage = STAGES[term["stage"]].format(f"contingency {term['contingency']}")
        usd = term["usd_per_mwh"]
        what = f"The limit of branch {term['branch']}" if term["branch"] else "Keeping the grid balanced and secure"
        over = f" It is violated by {term['violated_mw']:,.2f} MW, at the penalty price." if term["violated_mw"] else ""
        words.append(f"{what} {stage} {'adds' if usd > 0 else 'takes off'} {abs(usd):,.2f} $/MWh.{over}")
    return words if result["terms"] else [*words, "No line or contingency moves it from the price of energy."]
