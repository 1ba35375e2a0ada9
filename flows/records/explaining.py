"""What makes up the price at one bus in one interval."""

from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import polars as pl

from ...data.clock import Market
from ...data.errors import InputError, suggest
from ...data.readers.times import parse_time
from ...data.schema import KEY, Tables
from ...data.settings import Settings
from ...data.store.store import DEFAULT_STORE, Store
from .queries import sql

NEEDS = ("prices", "price_terms", "violations")
STAGES = {0: "in normal operation", 1: "immediately after {}", 2: "after recourse for {}"}
TERMS_IN_WORDS = 3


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
    if case:
        tables = _from_case(case, settings or Settings(), at)
    else:
        opened = Store(store)
        settings = settings or Settings(time_zone=_time_zone(opened))
        tables = _from_store(opened, market, at, settings, policy)

    bus = str(bus)
    by_rule = tables["prices"].filter(bus=bus)
    if by_rule.is_empty():
        raise InputError(f"There is no bus '{bus}'.{suggest(bus, tables['prices']['bus'].unique())}")
    s_lmp = by_rule.filter(rule="s-lmp")
    if s_lmp.is_empty():
        raise InputError("The run was not priced under s-lmp. Add it to the setting `rules`.")

    price = s_lmp.row(0, named=True)
    interval = tables["intervals"].row(0, named=True)
    run = {key: None if case else price[key] for key in ("run_id", "market", "interval_start")}
    components = {key: value for key, value in price.items() if key.endswith("usd_per_mwh")}
    result = {
        "bus": bus,
        **run,
        **components,
        "shortage_mw": interval["shortage_mw"] - interval["overgeneration_mw"],
        "terms": _terms(tables, bus),
        "prices": dict(by_rule.select("rule", "price_usd_per_mwh").rows()),
    }
    return result | {"words": _in_words(result)}


def _time_zone(store: Store) -> str:
    """The zone of the store's latest day-ahead market, in which a time without an offset is read."""
    days = store.days("day_ahead")
    manifest = store.latest("day_ahead", days[-1]) if days else None
    return manifest.made_by.settings["time_zone"] if manifest else "UTC"


def _from_store(
    store: Store, market: Market, at: str | datetime | None, settings: Settings, policy: str | None
) -> Tables:
    """The rows of the stored interval that holds the time `at`."""
    if at is None:
        raise InputError("Say which interval, such as --at '2020-07-06 14:00', or give --case.")
    time = parse_time(at, settings)
    schema = "backtest." if policy else ""
    holds_time = "interval_start BETWEEN $day_before AND $at AND $at < interval_start + to_minutes(minutes)"
    where = f"market = $market AND {holds_time} AND ($policy IS NULL OR policy = $policy)"
    parameters = {"market": market, "day_before": time - timedelta(days=1), "at": time, "policy": policy}
    intervals = sql(f"FROM {schema}intervals WHERE {where}", store.root, parameters)
    if len(intervals) > 1:
        raise InputError("Several backtests hold that interval. Choose one with --policy.")
    if intervals.is_empty():
        raise InputError(f"{store.root}: no {market} interval holds {time} UTC. List them with: rsced sql 'FROM runs'")
    key = intervals.select("operating_day", "run_id", "interval_start").row(0, named=True)
    where = "operating_day = $operating_day AND run_id = $run_id AND interval_start = $interval_start"
    return {"intervals": intervals} | {
        name: sql(f"FROM {schema}{name} WHERE {where}", store.root, key) for name in NEEDS
    }


def _from_case(case: str | Path, settings: Settings, at: str | datetime | None) -> Tables:
    """Clear a case, and give the rows that a store would hold for it."""
    # Imported here, so that explaining a stored price does not load the solver.
    from ...settlement.records.prices import Pricing
    from ...settlement.records.tabulate import tabulate
    from ...settlement.rules import rules_for
    from ..cases.clearing import solve_case
    from ..cases.reading import read_case

    solution = solve_case(read_case(case, settings), settings, at)[0]
    blank_key = pl.DataFrame([[None]] * len(KEY), {name: kind for name, (kind, _) in KEY.items()})
    return tabulate([solution], blank_key, Pricing(rules_for(settings), is_bounded=False))


def _terms(tables: Tables, bus: str) -> list[dict[str, Any]]:
    """What each binding constraint adds to the price at a bus, largest first."""
    constraint = ["contingency", "stage", "branch", "interface"]
    violations = tables["violations"].select(*constraint, violated_mw="mw")
    terms = tables["price_terms"].filter(bus=bus).join(violations, constraint, "left", nulls_equal=True)
    terms = terms.sort(pl.col("usd_per_mwh").abs(), descending=True, maintain_order=True)
    return terms.select(*constraint, "shadow_usd_per_mwh", "usd_per_mwh", "violated_mw").to_dicts()


def _in_words(result: dict[str, Any]) -> list[str]:
    sentences = [_price_in_words(result)]
    loss_usd_per_mwh = result["loss_usd_per_mwh"]
    if loss_usd_per_mwh:
        sentences.append(f"Marginal losses add {loss_usd_per_mwh:+,.2f} $/MWh.")
    shortage_mw = result["shortage_mw"]
    if shortage_mw:
        cause = "fall short of load" if shortage_mw > 0 else "force output above load"
        sentences.append(
            f"The units' limits {cause} by {abs(shortage_mw):,.1f} MW, so the price is set at the cap or floor."
        )
    clipped = result["clipped_usd_per_mwh"]
    if clipped:
        marginal = result["price_usd_per_mwh"] - clipped
        sentences.append(f"That would make {marginal:,.2f} $/MWh, but the market's bounds move it by {clipped:+,.2f}.")
    sentences += [_term_in_words(term) for term in result["terms"][:TERMS_IN_WORDS]]
    if not result["terms"]:
        sentences.append("No line or contingency moves it from the price of energy.")
    return sentences


def _price_in_words(result: dict[str, Any]) -> str:
    when = ""
    if result["market"]:
        market = result["market"].replace("_", "-")
        when = f", {market} at {result['interval_start']:%Y-%m-%d %H:%M} UTC,"
    return (
        f"The S-LMP at bus {result['bus']}{when} is {result['price_usd_per_mwh']:,.2f} $/MWh: "
        f"{result['energy_usd_per_mwh']:,.2f} for energy, "
        f"{result['congestion_usd_per_mwh']:+,.2f} for congestion and "
        f"{result['security_usd_per_mwh']:+,.2f} for security."
    )


def _term_in_words(term: dict[str, Any]) -> str:
    subject = "Keeping the grid balanced and secure"
    for element in ("branch", "interface"):
        if term[element]:
            subject = f"The limit of {element} {term[element]}"
    stage = STAGES[term["stage"]].format(f"contingency {term['contingency']}")
    verb = "adds" if term["usd_per_mwh"] > 0 else "takes off"
    words = f"{subject} {stage} {verb} {abs(term['usd_per_mwh']):,.2f} $/MWh."
    if term["violated_mw"]:
        words += f" It is violated by {term['violated_mw']:,.2f} MW, at the penalty price."
    return words
