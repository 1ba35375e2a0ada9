"""What each run and day owes, worked out from stored quantities and prices alone, so that an audit can repeat it."""

import polars as pl

from ..data.schema import KEY, LOAD_PREFIX, MERCHANDISE, Tables
from .lines import BOOK, WHEN, balanced, charged_to_load, lump, priced
from .money import from_dollars, share_out, to_cents

NEEDS = (
    "intervals",
    "dispatch",
    "loads",
    "prices",
    "unit_prices",
    "requirements",
    "awards",
    "rights",
    "opportunity",
    "meter",
)
UNIT_CHARGES = {"energy": "mwh", "own_outage": "mwh", "reserve_up": "up_mwh", "reserve_down": "down_mwh"}
HOURS = pl.col("minutes") / 60
RUN = ["run_id", "interval_start"]


def lines_due(tables: Tables, day_ahead: Tables | None, surplus_to: str, whole_day: bool = False) -> pl.DataFrame:
    """Day-ahead; or, given its tables, real time. Make-whole needs the `whole_day`."""
    units = _units(tables)
    loads = _loads(tables)
    units = _net_of(units, day_ahead and _units(day_ahead), ["rule", "resource"], ["mwh", "up_mwh", "down_mwh"])
    loads = _net_of(loads, day_ahead and _loads(day_ahead), ["rule", "resource"], ["served_mwh"])
    owed = tables["opportunity"].select(*WHEN, resource="unit", usd="usd")
    market = [
        priced(loads, "energy", -pl.col("net_served_mwh"), "price_usd_per_mwh"),
        *(priced(units, charge, pl.col(f"net_{mwh}"), f"{charge}_usd_per_mwh") for charge, mwh in UNIT_CHARGES.items()),
        lump(units, "reserve_policy", to_cents(pl.col("policy_usd_per_h") * HOURS)),
        *(lump(each, "uncertainty", to_cents(-pl.col("uncertainty_usd_per_h") * HOURS)) for each in (units, loads)),
        lump(units.join(owed, [*WHEN, "resource"]), "lost_opportunity", to_cents(pl.col("usd"))),
    ]
    lines = pl.concat([*market, _rights(tables["rights"], pl.concat(market))])
    if surplus_to == "load":
        lines = pl.concat([lines, charged_to_load(lines, loads, "surplus_share", WHEN)])
    reserves = _fixed_reserves(tables, day_ahead)
    lines = pl.concat([lines, reserves, charged_to_load(reserves, loads, "fixed_reserve_share", WHEN)])
    if whole_day and day_ahead:
        unmetered = (
            lines_due(tables | {"meter": tables["meter"].clear()}, day_ahead, surplus_to)
            if len(tables["meter"])
            else lines
        )
        make_whole = _make_whole(units, unmetered, day_ahead["ledger"])
        daily = loads.group_by("rule", "participant", "resource", maintain_order=True).agg(pl.col("served_mwh").sum())
        lines = pl.concat([lines, make_whole, charged_to_load(make_whole, daily, "make_whole_share", ["rule"])])
    return balanced(lines)


def _timed(frame: pl.DataFrame, tables: Tables) -> pl.DataFrame:
    return frame.join(tables["intervals"].select(*RUN, "minutes"), RUN, maintain_order="left")


def _metered(frame: pl.DataFrame, tables: Tables, scheduled_mw: pl.Expr, name: str) -> pl.DataFrame:
    readings = tables["meter"].select(*RUN, "resource", read="mwh")
    frame = _timed(frame, tables).join(readings, [*RUN, "resource"], "left", maintain_order="left")
    return frame.with_columns(pl.coalesce("read", scheduled_mw * HOURS).alias(name))


def _units(tables: Tables) -> pl.DataFrame:
    dispatch = _metered(tables["dispatch"].rename({"unit": "resource"}), tables, pl.col("mw"), "mwh")
    dispatch = dispatch.with_columns(up_mwh=pl.col("reserve_up_mw") * HOURS, down_mwh=pl.col("reserve_down_mw") * HOURS)
    prices = tables["unit_prices"].drop(set(KEY) - set(RUN)).rename({"unit": "resource"})
    return prices.join(dispatch, [*RUN, "resource"], maintain_order="left")


def _loads(tables: Tables) -> pl.DataFrame:
    loads = tables["loads"].with_columns(resource=LOAD_PREFIX + pl.col("bus"))
    loads = _metered(loads, tables, pl.col("mw") - pl.col("unserved_mw"), "served_mwh")
    return tables["prices"].drop(set(KEY) - set(RUN)).join(loads, [*RUN, "bus"], maintain_order="left")


def _net_of(
    frame: pl.DataFrame, forward: pl.DataFrame | Tables | None, on: list[str], columns: list[str]
) -> pl.DataFrame:
    """Add `net_` columns: the MWh left to settle after the interval's share of its day-ahead hour."""
    if not isinstance(forward, pl.DataFrame) or forward.is_empty():
        return frame.with_columns(pl.col(columns).name.prefix("net_"))
    hour = (pl.col("interval_start") - pl.lit(forward["interval_start"].min())).dt.total_hours().alias("hour")
    forward = forward.select(hour, *on, pl.col(columns).name.prefix("net_"))
    joined = frame.with_columns(hour).join(forward, ["hour", *on], "left", maintain_order="left")
    return joined.with_columns(
        (pl.col(name) - pl.col(f"net_{name}").fill_null(0) * HOURS).alias(f"net_{name}") for name in columns
    )


def _fixed_reserves(tables: Tables, day_ahead: Tables | None) -> pl.DataFrame:
    """A product that real time does not buy keeps its day-ahead awards."""

    def awards(of: Tables) -> pl.DataFrame:
        owners = of["dispatch"].select(*RUN, "unit", "participant")
        every = (
            of["requirements"]
            .drop("mw")
            .join(owners, RUN)
            .join(of["awards"].select(*RUN, "reserve", "unit", "mw"), [*RUN, "reserve", "unit"], "left")
        )
        return _timed(every, of).with_columns(resource="unit", detail="reserve", mwh=pl.col("mw").fill_null(0) * HOURS)

    net = _net_of(awards(tables), day_ahead and awards(day_ahead), ["resource", "detail"], ["mwh"]).filter(
        pl.col("net_mwh") != 0
    )
    rules = tables["prices"].select(*WHEN).unique()
    return priced(net.join(rules, RUN), "fixed_reserve", pl.col("net_mwh"), "price_usd_per_mwh")


def _rights(rights: pl.DataFrame, lines: pl.DataFrame) -> pl.DataFrame:
    """Paid from the hour's surplus and from the rights that owe. If that is too little, all are cut in proportion."""
    surplus = lines.filter(pl.col("charge").is_in(MERCHANDISE)).group_by(WHEN).agg(surplus=-pl.col("cents").sum())
    rights = rights.sort(*WHEN, "ftr").join(surplus, WHEN, "left", maintain_order="left")
    rights = rights.with_columns(target=to_cents(pl.col("mw") * pl.col("price_usd_per_mwh")), detail="ftr")
    target = pl.col("target")
    fund = pl.col("surplus").fill_null(0).clip(0) - target.clip(upper_bound=0).sum().over(WHEN)
    rights = rights.with_columns(paid=pl.min_horizontal(fund, target.clip(0).sum().over(WHEN)))
    owing = rights.filter(target < 0).with_columns(cents=target)
    owed = rights.filter(target > 0)
    rights = pl.concat([owing, owed.with_columns(cents=share_out(pl.col("paid"), target, WHEN))])
    return lump(rights, "ftr", pl.col("cents"), pl.col("mw"), pl.col("price_usd_per_mwh") * pl.col("cents") / target)


def _make_whole(units: pl.DataFrame, lines: pl.DataFrame, day_ahead: pl.DataFrame) -> pl.DataFrame:
    """What a committed unit's income over the day leaves of its offered cost. Posted with the day's last run."""
    who = ["rule", "resource"]
    cost = to_cents((pl.col("cost_usd_per_h") * HOURS + pl.col("start_stop_usd")).sum())
    owed = (
        units.group_by(who).agg(pl.col("committed").any(), pl.col("participant").last(), cost=cost).filter("committed")
    )
    earlier = day_ahead.select(*who, cents=from_dollars(pl.col("amount_usd")))
    income = pl.concat([lines.select(*who, "cents"), earlier]).group_by(who).agg(income=pl.col("cents").sum())
    last_run = units.select(BOOK[:-1])[units["interval_start"].arg_max() or 0]
    owed = owed.join(income, who, "left").join(last_run, how="cross")
    return lump(owed, "make_whole", (pl.col("cost") - pl.col("income").fill_null(0)).clip(0))
